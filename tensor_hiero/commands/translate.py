"""Translate a catalogue, a page, subtitles or a document; or a folder of them.

tensor-hiero translate model=model input=app.pot output=gl.po

The suffix names the format: .po .pot .xlf .xliff .json .arb .html .htm .xhtml .md .markdown .srt
.vtt .docx .txt .usfm .sfm. Only the text changes.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from tensor_hiero.commands.config import Config
from tensor_hiero.commands.files_read import files_for_decoding
from tensor_hiero.decoding.lines import SearchChanges
from tensor_hiero.decoding.translator import Translator
from tensor_hiero.documents.jobs import plan
from tensor_hiero.util.outputs import check_outputs
from tensor_hiero.util.typed import Positive, from_plain


@dataclass(frozen=True)
class TranslateSettings:
    """The checked form of conf/translate.yaml."""

    model: Path
    input: Path
    output: Path
    target: str | None
    encoding: str
    glossary: Path | None
    protect: tuple[str, ...]
    split_sentences: bool
    mend_words: bool | None
    use_memory: bool
    threads: Positive | None
    memory: Positive | None
    paged: bool | None
    device: str
    kernels: Literal["auto", "torch"]
    search: SearchChanges


def run(config: Config) -> int:
    settings = from_plain(TranslateSettings, config)
    # A wrong name should show before the wait for the model.
    read = list(files_for_decoding(settings.input, [settings.model], None, settings.glossary))
    for job in plan(settings.input, settings.output):
        if job.output.exists():
            check_outputs({"output": job.output}, read)
    translator = Translator.load(
        settings.model,
        beam=settings.search.beam,
        table_limit=settings.search.table_limit,
        glossary=settings.glossary,
        device=settings.device,
        kernels=settings.kernels,
        threads=settings.threads,
        memory=settings.memory,
        paged=settings.paged,
        split_sentences=settings.split_sentences,
        protect=settings.protect,
        mend_words=settings.mend_words,
        encoding=settings.encoding,
        use_memory=settings.use_memory,
    )
    summary = translator.translate_file(
        settings.input, settings.output, target=settings.target, encoding=settings.encoding
    )
    return 1 if summary.failed else 0
