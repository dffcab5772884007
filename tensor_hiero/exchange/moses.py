"""Moses's configurations, hierarchical and phrase-based, in."""

import math
from functools import partial
from pathlib import Path

from tensor_hiero.corpus.text import read_lines
from tensor_hiero.exchange.foreign import Foreign, blaming, locate
from tensor_hiero.exchange.glue import read_glue
from tensor_hiero.exchange.moses_tables import LOWEST, is_glue, parse_rule, read_orientations
from tensor_hiero.exchange.rules import number_in
from tensor_hiero.grammar.building import Penalty
from tensor_hiero.reordering.modules.distance import Distance
from tensor_hiero.reordering.modules.distortion import Distortion
from tensor_hiero.reordering.modules.orientation import ORIENTATION_NAMES
from tensor_hiero.search.left_to_right.modules import WINDOW
from tensor_hiero.util.errors import InputError

_Sections = dict[str, list[tuple[int, str]]]  # the number and text of each line
# Sections that steer Moses's search or output, and leave the model's scores alone.
_NOT_THE_MODEL = {
    "stack", "s", "beam-threshold", "b", "cube-pruning-pop-limit", "cube-pruning-diversity",
    "threads", "verbose", "v", "n-best-list", "rule-limit", "ttable-limit", "inputtype",
    "max-trans-opt-per-coverage", "max-partial-trans-opt", "translation-option-threshold",
    "early-discarding-threshold", "print-id", "report-segmentation", "config", "mira",
}  # fmt: skip
_READ = {
    "feature",
    "weight",
    "search-algorithm",
    "max-chart-span",
    "max-phrase-length",
    "distortion-limit",
}
_ONLY = {"input-factors": "0", "output-factors": "0", "non-terminals": "X"}
_TEXT_TABLES = {"PhraseDictionaryMemory", "PhraseDictionaryScope3"}
_ARPA_MODELS = {"KENLM", "SRILM", "IRSTLM", "LanguageModel"}
_ARGUMENTS = {
    "name",
    "path",
    "num-features",
    "table-limit",
    "order",
    "lazyken",
    "load",
    "type",
    "tuneable",
    "cache-size",
}


def read_moses(path: Path) -> Foreign:
    """What a moses.ini asks for. Its rule tables are read later."""
    sections = _read_sections(path)

    def numbers(name: str, default: int) -> list[int]:
        for line, text in sections.get(name, []):
            if not text.removeprefix("-").isdecimal():
                raise InputError.at(path, line, f"[{name}] takes whole numbers, not '{text}'")
        return [int(text) for _, text in sections.get(name, [])] or [default]

    chart = numbers("search-algorithm", 0)[0] in (3, 5)
    foreign = Foreign(
        method="chart" if chart else "left_to_right", escaped=True, pass_through="unknown"
    )
    counted: dict[str, int] = {}
    for line, text in sections.get("feature", []):
        kind, *rest = text.split()
        arguments = dict(argument.partition("=")[::2] for argument in rest)
        counted[kind] = counted.get(kind, -1) + 1
        with blaming(path, line):
            _add_feature(
                foreign,
                kind,
                arguments.get("name", f"{kind}{counted[kind]}"),
                arguments,
                path.parent,
            )
    if not foreign.tables:
        raise InputError(f"{path}: [feature] has no PhraseDictionaryMemory")
    if chart and not foreign.has_glue:
        raise InputError(f"{path}: a hierarchical model needs its glue grammar among [feature]")

    if chart:
        foreign.max_span = min(max(numbers("max-chart-span", 10)[0], 1), 1000)
    else:
        foreign.max_span = min(max(numbers("max-phrase-length", 20)[0], 1), WINDOW)
        limit = numbers("distortion-limit", -1)[0]
        if not 0 <= limit <= WINDOW:
            raise InputError(f"{path}: [distortion-limit] must be given, and be from 0 to {WINDOW}")
        foreign.features.append(lambda *_: Distortion(limit))
        foreign.weights["OutOfOrder"] = 0.0
    for line, text in sections.get("weight", []):
        name, _, given = (part.strip() for part in text.partition("="))
        with blaming(path, line):
            weights = [number_in(weight) for weight in given.split()]
            names = foreign.weight_names.get(name, [name])
            if len(weights) != len(names):
                raise ValueError(f"{name} takes {len(names)} weight(s), and has {len(weights)}")
            foreign.weights |= zip(names, weights, strict=True)
    return foreign


def _read_sections(path: Path) -> _Sections:
    sections: _Sections = {}
    name = None
    for number, line in enumerate(read_lines(path), 1):
        text = line.partition("#")[0].strip()
        if text.startswith("[") and text.endswith("]"):
            name = text[1:-1]
            if name not in {*_READ, *_NOT_THE_MODEL, *_ONLY, "mapping"}:
                raise InputError.at(path, number, f"the section {text} is not supported")
        elif text and name is None:
            raise InputError.at(path, number, "expected a section's name, such as [feature]")
        elif text and name:
            sections.setdefault(name, []).append((number, text))
            if text != _ONLY.get(name, text):
                raise InputError.at(path, number, f"[{name}] can only be {_ONLY[name]}")
    for graph, (number, text) in enumerate(sections.get("mapping", [])):
        if text.split() not in ([str(graph), "T", str(graph)], ["T", str(graph)] * (graph == 0)):
            raise InputError.at(
                path,
                number,
                f"[mapping] supports only one table in each path, as in '{graph} T {graph}'",
            )
    return sections


def _add_feature(
    foreign: Foreign, kind: str, name: str, arguments: dict[str, str], folder: Path
) -> None:
    chart = foreign.method == "chart"
    if kind == "UnknownWordPenalty":
        foreign.penalties[name], foreign.weights[name] = Penalty(copy=LOWEST), 1.0
    elif kind == "WordPenalty":  # in the chart, <s> and </s> are words
        foreign.penalties[name] = Penalty(word=-1, open=-chart, close=-chart)
    elif kind == "PhrasePenalty":
        foreign.penalties[name] = Penalty(rule=1, copy=1, open=2 * chart, glue=chart, close=chart)
    elif kind in _ARPA_MODELS:
        foreign.language_models[name] = locate(arguments.get("path", "path="), folder)
        foreign.scales[name] = math.log(10)
        if kind != "KENLM" and "order" in arguments:
            foreign.orders[name] = int(number_in(arguments["order"]))
    elif kind in _TEXT_TABLES:
        _add_table(foreign, name, arguments, locate(arguments.get("path", "path="), folder))
    elif kind == "Distortion" and not chart:
        foreign.features.append(lambda *_: Distance())
        foreign.weight_names[name], foreign.scales["Distance"] = ["Distance"], -1
    elif kind == "LexicalReordering" and not chart:
        if (
            arguments.get("type", "")
            .removesuffix("-allff")
            .removeprefix("wbe-")
            .removeprefix("phrase-")
            != "msd-bidirectional-fe"
        ):
            raise ValueError(
                f"LexicalReordering type={arguments.get('type')} is not supported; "
                "msd-bidirectional-fe is"
            )
        foreign.features.append(
            partial(read_orientations, locate(arguments.get("path", "path="), folder))
        )
        foreign.weight_names[name] = list(ORIENTATION_NAMES)
    elif kind == "ProbingPT" or kind.startswith("PhraseDictionary"):
        raise ValueError(
            f"{kind} is not a text table. Name the table that it was built from, with "
            "PhraseDictionaryMemory"
        )
    else:
        raise ValueError(f"the feature function {kind} is not supported")
    for key, value in arguments.items():
        if key not in _ARGUMENTS and not (key.endswith("factor") and value == "0"):
            raise ValueError(f"{kind}'s {key}={value} is not supported")


def _add_table(foreign: Foreign, name: str, arguments: dict[str, str], path: Path) -> None:
    count, chart = (
        int(number_in(arguments.get("num-features", "num-features="))),
        foreign.method == "chart",
    )
    names = foreign.weight_names[name] = [f"{name}_{n}" for n in range(min(count, 1000))]
    if chart and is_glue(path):
        read_glue(foreign, path, partial(parse_rule, names, True), "S", "X")
    else:
        foreign.tables.append((path, partial(parse_rule, names, chart)))
        foreign.table_limit = max(int(number_in(arguments.get("table-limit", "20"))), 0)
