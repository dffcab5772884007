"""An experiment's results as Markdown, JSON and a plot."""

import json
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

from tensor_hiero.evaluate.metrics import Metrics, filled
from tensor_hiero.evaluate.significance import p_value, resampled_bleu
from tensor_hiero.training.diagnosis.measures import LENGTHS
from tensor_hiero.util.outputs import write_output
from tensor_hiero.util.progress import log
from tensor_hiero.util.storage import staged_file

_LONG = 30  # words of the first reference


class Result(NamedTuple):
    """What one system gave."""

    settings: list[str]
    paper: str
    runs: list[dict[str, Any]]  # one for each seed


def write_report(
    folder: Path,
    title: str,
    results: dict[str, Result],
    references: Sequence[Sequence[str]],
    scored: Sequence[int],  # the sentences that have a reference
    metrics: Metrics,
) -> str:
    """Score the systems against the first, and write the report's files. Returns its text."""
    names = list(dict.fromkeys(["bleu", *metrics.metrics]))
    references = [[lines[sentence] for sentence in scored] for lines in references]
    split_references = [metrics.split(lines) for lines in filled(references)]
    long = [n for n, words in enumerate(split_references[0]) if len(words) > _LONG]
    long_references = [[lines[n] for n in long] for lines in references]
    rows: dict[str, dict[str, Any]] = {}
    samples = []
    for system, (settings, paper, runs) in results.items():
        outputs = [[run["translations"][sentence] for sentence in scored] for run in runs]
        row = rows[system] = {"settings": settings, "paper_gain": paper}
        for name in names:
            scores = [metrics.score(name, lines, references)[0] for lines in outputs]
            row[name] = {
                "mean": fmean(scores),
                "spread": stdev(scores) if len(scores) > 1 else None,
                "seeds": scores,
            }
        if long:
            row["long_bleu"] = fmean(
                metrics.score("bleu", [lines[n] for n in long], long_references)[0]
                for lines in outputs
            )
        if diagnosis := runs[0].get("diagnosis"):
            row["diagnosis"] = diagnosis
        samples.append(resampled_bleu(list(map(metrics.split, outputs)), split_references))
        row["gain"] = row["bleu"]["mean"] - next(iter(rows.values()))["bleu"]["mean"]
        row["p"] = p_value(samples[-1], samples[0])

    signature = metrics.score("bleu", outputs[0], references)[1].rpartition(" ")[2]
    report = {"title": title, "signature": signature, "systems": rows}
    write_output(folder / "report.json", json.dumps(report, indent=1) + "\n")
    text = (
        f"# {title}\n\n{_table(rows, names)}\n\nMeans and standard deviations over {len(outputs)} "
        f"seed(s). p is by the paired bootstrap, on BLEU against the first system. The paper's "
        f"gains are on its own corpus. BLEU: {signature}\n{_diagnosis(rows)}"
    )
    write_output(folder / "report.md", text)
    if find_spec("matplotlib"):
        _plot(folder / "report.png", title, rows)
    else:
        log.warning(
            "there is no plot, because matplotlib is not installed; the extra [plot] has it"
        )
    return text


def _table(rows: dict[str, dict[str, Any]], names: Sequence[str]) -> str:
    def cell(score: dict[str, Any]) -> str:
        return f"{score['mean']:.2f}" + (
            "" if score["spread"] is None else f" ± {score['spread']:.2f}"
        )

    lines = [["System", "BLEU", "Gain", "p", "Paper's gain", *map(str.upper, names[1:])]]
    has_long = all("long_bleu" in row for row in rows.values())
    lines[0] += [f"BLEU, over {_LONG} words"] * has_long
    for place, (system, row) in enumerate(rows.items()):
        against = [f"{row['gain']:+.2f}", f"{row['p']:.3f}"] if place else ["", ""]
        lines.append(
            [
                system,
                cell(row["bleu"]),
                *against,
                row["paper_gain"],
                *(cell(row[n]) for n in names[1:]),
            ]
        )
        if has_long:
            lines[-1].append(f"{row['long_bleu']:.2f}")
    return _markdown(lines)


def _diagnosis(rows: dict[str, dict[str, Any]]) -> str:
    def accuracy(own: dict[str, float] | None) -> str:
        return f"{own['right']:.1f} ({own['straight']:.1f})" if own and own["examples"] else ""

    def scores(own: dict[str, float]) -> str:
        return " / ".join(f"{score:.2f}" for score in own.values())

    found = {system: row["diagnosis"] for system, row in rows.items() if "diagnosis" in row}
    if not found:
        return ""
    lines = [["System", "BLEU / RIBES", "With the oracle", *LENGTHS, "Classifiers"]]
    for system, own in found.items():
        order = (accuracy(own["order"].get(name)) for name in LENGTHS)
        judged = ", ".join(f"{kind} {accuracy(each)}" for kind, each in own["classifiers"].items())
        lines.append([system, scores(own["scores"]), scores(own["oracle_scores"]), *order, judged])
    return (
        f"\n## Diagnosis\n\n{_markdown(lines)}\n\nOn the dev set, with the first seed. The oracle "
        "tells search the references' order. Under each length in source tokens is the percentage "
        "of word pairs that the output orders as the reference does, and last are the classifiers' "
        'accuracies. In brackets is what always guessing "straight" gets.\n'
    )


def _markdown(lines: list[list[str]]) -> str:
    heading, *rest = lines
    return "\n".join(f"| {' | '.join(line)} |" for line in [heading, ["---"] * len(heading), *rest])


def _plot(path: Path, title: str, rows: dict[str, dict[str, Any]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 1.2 + 0.35 * len(rows)), layout="constrained")
    axes, scores = figure.subplots(), [row["bleu"] for row in rows.values()]
    means, spreads = [s["mean"] for s in scores], [s["spread"] or 0 for s in scores]
    axes.errorbar(means, list(rows), xerr=spreads, fmt="o", capsize=3)
    axes.axvline(means[0], color="gray", linestyle=":")
    axes.invert_yaxis()
    axes.set(title=title, xlabel="Test BLEU")
    with staged_file(path) as staged:
        figure.savefig(staged, dpi=120)
