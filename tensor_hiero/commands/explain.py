"""Write a page that shows why each sentence came out as it did.

tensor-hiero explain model=model input=test.ja output=page.html
"""

from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from tensor_hiero.commands.config import Config
from tensor_hiero.commands.files_read import files_for_decoding
from tensor_hiero.corpus.annotations import annotate, find_annotations
from tensor_hiero.corpus.text import read_lines, require_file
from tensor_hiero.decoding.derivation_tree import Analyser, Analysis, Node
from tensor_hiero.decoding.lines import LineTranslator, Translation
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.model.model import Model
from tensor_hiero.reordering.base import Reordering
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import check_outputs, open_output
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import Positive, from_plain

_CHOICES = 100  # the translations among which each reordering model names its favourite
_LARGEST_GRID = 6400  # cells


@dataclass(frozen=True)
class ExplainSettings:
    model: list[Path]
    input: Path
    output: Path
    annotations: Path | None
    glossary: Path | None
    encoding: str
    nbest: Positive
    limit: Positive


def explain(settings: ExplainSettings) -> None:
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
        translator = LineTranslator.load(path, Backend.choose(), glossary=settings.glossary)
        model = translator.model
        files = find_annotations(source, settings.annotations, model.needs, "annotations")
        annotated = list(annotate(lines, str(source), files, model.needs, settings.encoding))
        found = translator.translate(annotated[: settings.limit], max(_CHOICES, settings.nbest))
        analyse = Analyser(model)
        columns.append(
            [
                _article(str(path), model, each, analyse(each.derivations), settings.nbest)
                for each in found
            ]
        )

    style = Path(__file__).with_name("pages").joinpath("explain.css").read_text("utf-8")
    with open_output(settings.output) as out:
        out.write(
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width">'
            '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
            "style-src 'unsafe-inline'\">"
            f"<title>{escape(source.name)}: "
            f"translations</title><style>{style}</style></head><body>\n"
        )
        for number, (line, *articles) in enumerate(zip(lines, *columns, strict=False), 1):
            heading = f'<h2 dir="auto"><small>{number}</small> {escape(line[:2000])}</h2>'
            out.write(
                f'<section>{heading}<div class="models">{"".join(articles)}</div></section>\n'
            )
        out.write("</body></html>\n")


def _article(name: str, model: Model, best: Translation, analysis: Analysis, nbest: int) -> str:
    head = (
        f'<h3>{escape(name)}</h3><p class="best" dir="auto">{escape(best.error or best.text)}</p>'
    )
    if not best.derivations:
        return f"<article>{head}</article>"
    panels = {
        "Derivation": f'<ul class="tree">{"".join(map(_tree, analysis.trees))}</ul>',
        "Alignment": _alignment(analysis),
        f"Features: score {best.score:.3f}": _features(model, best),
        "Runners-up": _runners_up(model, best, nbest),
        "What the reordering models preferred": _preferences(model, best),
    }
    shown = "".join(f"<div><h4>{title}</h4>{body}</div>" for title, body in panels.items() if body)
    return f'<article>{head}<div class="panels">{shown}</div></article>'


def _tree(node: Node) -> str:
    rule = f"{escape(node.source)} <b>→</b> {escape(node.target)} " * bool(node.source)
    note = f"<small>{node.kind}, tokens {node.span[0] + 1}–{node.span[1]}</small>"
    return f"<li>{rule}{note}<ul>{''.join(map(_tree, node.children))}</ul></li>"


def _alignment(analysis: Analysis) -> str:
    source, target, links = analysis.source, analysis.target, set(analysis.links)
    if len(source) * len(target) > _LARGEST_GRID:
        return (
            "<p>"
            + ", ".join(escape(f"{source[i]} – {target[j]}") for i, j in analysis.links)
            + "</p>"
        )
    rows = [
        "<tr><td></td>"
        + "".join(f'<th scope="col"><span>{escape(word)}</span></th>' for word in source)
        + "</tr>"
    ]
    for j, word in enumerate(target):
        cells = (
            '<td class="link">■</td>' if (i, j) in links else "<td></td>"
            for i in range(len(source))
        )
        rows.append(f'<tr><th scope="row">{escape(word)}</th>{"".join(cells)}</tr>')
    return f'<table class="grid">{"".join(rows)}</table>'


def _features(model: Model, best: Translation) -> str:
    scores = {name: model.weights[name] * value for name, value in best.features.items() if value}
    total, rows = sum(map(abs, scores.values())) or 1, []
    for name, score in sorted(scores.items(), key=lambda pair: -abs(pair[1])):
        share = abs(score) / total
        kind, width = "gain" if score > 0 else "loss", f"{12 * share:.2f}em"
        bar = f'<span class="bar {kind}" style="width:{width}"></span> {share:.0%}'
        rows.append([escape(name), best.features[name], model.weights[name], score, bar])
    return _table(["Feature", "Value", "Weight", "Score", "Share"], rows)


def _runners_up(model: Model, best: Translation, nbest: int) -> str:
    rows = []
    for other in best.alternatives[: nbest - 1]:
        gaps = {n: model.weights[n] * (v - best.features[n]) for n, v in other.features.items()}
        rows.append(
            [escape(other.text), best.score - other.score, escape(min(gaps, key=gaps.__getitem__))]
        )
    return _table(["Translation", "Behind by", "Loses most on"], rows)


def _preferences(model: Model, best: Translation) -> str:
    rows, notes, ranked = [], "", [best, *best.alternatives]
    for feature in (feature for feature in model.features if isinstance(feature, Reordering)):
        scores = [
            sum(model.weights[n] * each.features[n] for n in feature.names) for each in ranked
        ]
        place = max(range(len(ranked)), key=lambda place: round(scores[place], 4))
        if feature.names:
            rows.append(
                [feature.kind, escape(ranked[place].text), place + 1, scores[place] - scores[0]]
            )
        for part in best.derivations:
            for key, text in feature.describe(model.grammar, part).items():
                notes += f"<p><small>{key.replace('_', ' ')}</small> {escape(text)}</p>"
    return (
        _table(["Model", f"Its favourite of the best {len(ranked)}", "Rank", "Its lead"], rows)
        + notes
    )


def _table(headings: list[str], rows: list[list[Any]]) -> str:
    """Text in the rows is markup already."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return f"<td>{value}</td>"
        return f'<td class="number">{value if isinstance(value, int) else f"{value:.2f}"}</td>'

    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>{body}</table>" * bool(rows)


def run(config: Config) -> int:
    explain(from_plain(ExplainSettings, config))
    return 0
