"""Joshua's configurations, with Thrax grammars, in."""

from pathlib import Path

from tensor_hiero.corpus.text import read_lines
from tensor_hiero.exchange.foreign import Foreign, blaming, locate
from tensor_hiero.exchange.glue import read_glue
from tensor_hiero.exchange.rules import hiero_parser, number_in
from tensor_hiero.grammar.building import Penalty
from tensor_hiero.grammar.table import PER_WORD
from tensor_hiero.util.errors import InputError

# Joshua ignores case, "-" and "_" in a key. These steer its search or output only.
_NOT_THE_MODEL = {
    "poplimit", "topn", "useuniquenbest", "outputformat", "includealignindex", "threads", "v",
    "numparalleldecoders", "maxlen", "amortize", "nodotchart", "showweights", "cachedrulessize",
    "serverport", "servertype", "usecubeprune", "usebeamandthresholdprune", "addcombinedcost",
    "usetreenbest", "usesentspecifictm", "usekenlm", "reorderinglimit", "numtranslationoptions",
}  # fmt: skip
_OFF = {
    "markoovs",
    "trueoovsonly",
    "lowercase",
    "projectcase",
    "latticedecoding",
    "segmentoovs",
    "parse",
    "sourceannotations",
    "constrainparse",
    "useposlabels",
}
_OOV_PENALTY = -100.0


def read_joshua(path: Path) -> Foreign:
    """What a Joshua configuration asks for. The files that it names are read later."""
    foreign, goal, grammars = Foreign(pass_through="all"), "GOAL", []
    for number, line in enumerate(read_lines(path), 1):
        name, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
        key = name.lower().replace("-", "").replace("_", "")
        with blaming(path, number):
            if not equals and name:
                feature, _, weight = " ".join(name.split()).partition(" ")
                foreign.weights[feature] = number_in(weight)
            elif key == "tm":
                grammars.append((number, value.split()))
            elif key == "featurefunction":
                _add_feature(foreign, *_options(value.split()), path.parent)
            elif key == "lm" and len(fields := value.split()) == 6:  # the older way to name one
                _add_feature(
                    foreign,
                    "LanguageModel",
                    {"lm_order": fields[1], "lm_file": fields[5]},
                    path.parent,
                )
            elif key == "weightsfile":
                foreign.weights_file = locate(value, path.parent)
            elif key == "defaultnonterminal":
                foreign.label = value.strip("[]")
            elif key == "goalsymbol":
                goal = value.strip("[]")
            elif not (
                key in _NOT_THE_MODEL
                or (key in _OFF and value.lower() == "false")
                or (key, value) in (("", ""), ("search", "cky"))
            ):
                raise ValueError(f"'{name} = {value}' is not a supported Joshua setting")

    spans = set()
    for number, fields in grammars:
        with blaming(path, number):
            if len(fields) == 4 and not fields[1].startswith("-"):  # the older way
                fields = [fields[0], "-owner", fields[1], "-maxspan", fields[2], "-path", fields[3]]
            kind, options = _options(fields)
            if kind not in ("thrax", "hiero") or options.keys() != {"owner", "maxspan", "path"}:
                raise ValueError(
                    "only 'thrax -owner O -maxspan N -path FILE' is supported, not "
                    f"'{' '.join(fields)}'"
                )
            file, span = locate(options["path"], path.parent), int(number_in(options["maxspan"]))
            parse = hiero_parser(f"tm_{options['owner']}_", -1)  # its plain numbers are costs
            if options["owner"] == "glue":
                read_glue(foreign, file, parse, goal, foreign.label)
            else:
                foreign.tables.append((file, parse))
                foreign.max_span = span if 0 < span < 1000 else 1000
                spans.add(span)
                if len(spans) > 1:
                    raise ValueError("grammars with different values of -maxspan are not supported")
    if not foreign.tables:
        raise InputError(f"{path}: a Joshua configuration needs a line 'tm = thrax ...'")
    if not foreign.has_glue:  # Joshua makes its own
        foreign.penalties["tm_glue_0"] = Penalty(open=1, glue=1)
    return foreign


def _options(fields: list[str]) -> tuple[str, dict[str, str]]:
    """A name, and then `-key value` or `-flag` any number of times."""
    kind, *rest = fields or [""]
    values = [*rest[1:], ""]
    return kind, {
        key[1:]: "" if _is_key(value) else value
        for key, value in zip(rest, values, strict=False)
        if _is_key(key)
    }


def _is_key(text: str) -> bool:
    return text[:1] == "-" and text[1:2].isalpha()


def _add_feature(foreign: Foreign, kind: str, options: dict[str, str], folder: Path) -> None:
    if kind == "WordPenalty":  # <s> and </s> are words
        each = number_in(options.pop("value")) if "value" in options else PER_WORD
        foreign.penalties[kind] = Penalty(word=each, open=each, close=each)
    elif kind == "OOVPenalty":
        foreign.penalties[kind] = Penalty(copy=_OOV_PENALTY)
    elif kind in ("LanguageModel", "StateMinimizingLanguageModel"):
        name = f"lm_{len(foreign.language_models)}"
        foreign.language_models[name] = locate(options.pop("lm_file", "-lm_file"), folder)
        foreign.orders[name] = int(number_in(options.pop("lm_order", "-lm_order")))
        if options.pop("oov_feature", None) is not None:
            foreign.unknown_counts[f"{name}_oov"] = name
    else:
        raise ValueError(f"the feature function {kind} is not supported")
    for key in options.keys() - {"lm_type", "minimizing"}:
        raise ValueError(f"{kind}'s -{key} is not supported")
