"""Tag and parse a text into CoNLL-U with a spaCy model.

tensor-hiero annotate model=en_core_web_sm input=corpus/train.en
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from tensor_hiero.commands.config import Config
from tensor_hiero.corpus.text import read_lines, require_file, without_compression
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import check_outputs, open_output
from tensor_hiero.util.progress import log, progress
from tensor_hiero.util.storage import STANDARD_STREAM
from tensor_hiero.util.typed import from_plain


@dataclass(frozen=True)
class AnnotateSettings:
    """The checked form of conf/annotate.yaml."""

    model: str
    input: Path
    output: Path | None
    overwrite: bool
    tokenize: Literal["spacy", "none"]
    encoding: str


def write_conllu(settings: AnnotateSettings) -> Path:
    """One sentence for each line that has text. If spaCy splits a line, it has several roots."""
    source = require_file(settings.input)
    beside = source if source == STANDARD_STREAM else Path(f"{without_compression(source)}.conllu")
    output = settings.output or beside
    check_outputs({"output": output}, [("input", source)])
    if output.is_file() and not settings.overwrite:
        raise InputError(f"{output} exists; add overwrite=true to replace it")
    lines = [words for line in read_lines(source, settings.encoding) if (words := line.split())]
    try:
        import spacy
    except ImportError:
        raise InputError(
            "annotate needs spaCy: install this package with its extra [annotate]"
        ) from None
    try:
        parser = spacy.load(settings.model)
    except (OSError, ValueError):
        raise InputError(
            f"spaCy cannot load '{settings.model}'. Name an installed model or a folder; "
            f"python -m spacy download {settings.model} installs one of spaCy's own"
        ) from None
    parser.max_length = max((sum(map(len, words)) + len(words) for words in lines), default=0) + 1
    texts = (
        spacy.tokens.Doc(parser.vocab, words) if settings.tokenize == "none" else " ".join(words)
        for words in lines
    )
    sentences = list(map(_conllu, progress(parser.pipe(texts), "parsing", " lines", len(lines))))
    with open_output(output) as out:
        out.writelines(sentences)
    return output


def _conllu(document: Any) -> str:
    rows = []
    for token in document:
        head = 0 if token.head.i == token.i else token.head.i + 1
        relation = token.dep_ if head else "root"
        fields = (
            token.i + 1,
            token.text,
            token.lemma_,
            token.pos_,
            token.tag_,
            "",
            str(head) * bool(token.dep_),
            relation * bool(token.dep_),
            "",
            "",
        )
        rows.append("\t".join(str(field) or "_" for field in fields) + "\n")
    return "".join(rows) + "\n"


def run(config: Config) -> int:
    log.info("wrote %s", write_conllu(from_plain(AnnotateSettings, config)))
    return 0
