"""Write a page that shows why each sentence came out as it did.

tensor-hiero explain model=model input=test.ja output=page.html
"""

from dataclasses import dataclass
from pathlib import Path

from tensor_hiero.commands.config import Config
from tensor_hiero.commands.files_read import files_for_decoding
from tensor_hiero.corpus.annotations import annotate, find_annotations
from tensor_hiero.corpus.text import read_lines, require_file
from tensor_hiero.decoding.explanation.facts import CHOICES, Explainer
from tensor_hiero.decoding.explanation.page import render_page
from tensor_hiero.decoding.lines import LineTranslator
from tensor_hiero.decoding.source_line import TextSettings
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import check_outputs, write_output
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import Positive, from_plain


@dataclass(frozen=True)
class ExplainSettings:
    """The checked form of conf/explain.yaml."""

    model: list[Path]
    input: Path
    output: Path
    annotations: Path | None
    glossary: Path | None
    encoding: str
    nbest: Positive
    limit: Positive


def explain(settings: ExplainSettings) -> None:
    """Translate the input with each model, and write the page."""
    source = require_file(settings.input)
    read = files_for_decoding(source, settings.model, settings.annotations, settings.glossary)
    check_outputs({"output": settings.output}, read)
    if not settings.model:
        raise InputError("model needs at least one directory")
    lines = list(read_lines(source, settings.encoding))
    if len(lines) > settings.limit:
        log.warning("only the first %d lines are shown; limit= raises that", settings.limit)
    columns = []
    for path in settings.model:
        text = TextSettings(glossary_encoding=settings.encoding)
        translator = LineTranslator.load(
            path, Backend.choose(), glossary=settings.glossary, text=text
        )
        model = translator.model
        files = find_annotations(source, settings.annotations, model.needs, "annotations")
        annotated = list(annotate(lines, str(source), files, model.needs, settings.encoding))
        found = translator.translate(annotated[: settings.limit], max(CHOICES, settings.nbest))
        columns.append(list(map(Explainer(model, str(path), settings.nbest), found)))
    by_line = zip(lines, zip(*columns, strict=True), strict=False)
    write_output(settings.output, render_page(f"{source.name}: translations", by_line))


def run(config: Config) -> int:
    explain(from_plain(ExplainSettings, config))
    return 0
