"""cdec's configurations, in and out."""

from pathlib import Path

from tensor_hiero.corpus.text import find_file, read_lines
from tensor_hiero.exchange.exported import Exported
from tensor_hiero.exchange.foreign import Foreign, blaming, locate
from tensor_hiero.exchange.rules import hiero_parser
from tensor_hiero.grammar.building import PENALTIES
from tensor_hiero.grammar.table import PER_WORD
from tensor_hiero.model.weights import format_weights
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import open_for_writing

# Options that steer cdec's search or output, and leave the model's scores alone.
_NOT_THE_MODEL = {
    "cubepruning_pop_limit", "intersection_strategy", "k_best", "unique_k_best", "quiet",
    "density_prune", "beam_prune", "input", "goal",
}  # fmt: skip
_YES, _NO = ("", "true", "1", "yes", "on"), ("false", "0", "no", "off")
_ESCAPED = "# The words have Moses's escapes."


def read_cdec(path: Path) -> Foreign:
    """What a cdec.ini asks for. The files that it names are read later."""
    foreign = Foreign(penalties={"Glue": PENALTIES["Glue"]})
    for number, line in enumerate(read_lines(path), 1):
        foreign.escaped |= line == _ESCAPED
        key, _, value = (part.strip() for part in line.partition("#")[0].partition("="))
        with blaming(path, number):
            if key and key not in _NOT_THE_MODEL:
                _apply(foreign, key, value, path.parent)
    if not foreign.tables:
        raise InputError(f"{path}: a cdec configuration needs a line grammar=FILE")
    if foreign.pass_through != "none":
        foreign.penalties["PassThrough"] = PENALTIES["PassThrough"]
    foreign.weights_file = foreign.weights_file or find_file(path.with_name("weights"))
    return foreign


def _apply(foreign: Foreign, key: str, value: str, folder: Path) -> None:
    match key, value.split():
        case "formalism", _ if value.lower() == "scfg":
            pass
        case "grammar", _:
            foreign.tables.append((locate(value, folder), hiero_parser("PhraseModel_", 1)))
        case "weights", _:
            foreign.weights_file = locate(value, folder)
        case "scfg_default_nt", [label]:
            foreign.label = label
        case "scfg_max_span_limit", [limit] if limit.isdecimal() and int(limit) > 0:
            foreign.max_span = min(int(limit), 1000)
        case "add_pass_through_rules", _ if value.lower() in _YES + _NO:
            foreign.pass_through = "all" if value.lower() in _YES else "none"
        case "feature_function", ["WordPenalty"]:
            foreign.penalties["WordPenalty"] = PENALTIES["WordPenalty"]
        case "feature_function", ["KLanguageModel", *arguments]:
            name, file = _language_model(arguments)
            if name in foreign.language_models:
                raise ValueError(f"a second language model needs its own name: -n {name}2")
            foreign.language_models[name] = locate(file, folder)
            foreign.unknown_counts[f"{name}_OOV"] = name
        case _:
            raise ValueError(f"'{key}{'=' * bool(value)}{value}' is not a supported cdec setting")


def _language_model(arguments: list[str]) -> tuple[str, str]:
    match arguments:
        case [file]:
            return "LanguageModel", file
        case ["-n", name, file] | [file, "-n", name]:
            return name, file
    raise ValueError(f"KLanguageModel supports only '[-n NAME] FILE', not '{' '.join(arguments)}'")


def write_cdec(model: Exported, folder: Path) -> set[str]:
    """Returns the names of the features written."""
    names = list(model.columns)
    rules = model.rules(
        lambda hole: f"[X,{hole}]",
        lambda column, value: f" {names[column]}={value:.7g}" if value else "",
        lambda shape: " ".join(f"{i}-{j}" for i, j in shape.pairs() if i not in shape.holes),
    )
    with open_for_writing(folder / "grammar.gz") as out:
        out.writelines(
            f"[X] ||| {source} ||| {target} |||{values or ' '} ||| {links}\n"
            for source, target, values, links in rules
        )
    weights = (
        model.columns
        | model.language_models
        | {"WordPenalty": model.word / PER_WORD, "Glue": model.glue}
    )
    lines = [
        _ESCAPED,
        "formalism=scfg",
        "grammar=grammar.gz",
        "weights=weights",
        f"scfg_max_span_limit={model.grammar.max_span}",
        "feature_function=WordPenalty",
        *(
            f"feature_function=KLanguageModel -n {name} {name}.arpa.gz"
            for name in model.language_models
        ),
    ]
    if model.grammar.pass_through != "none":
        lines.append("add_pass_through_rules=true")
        weights["PassThrough"] = model.copy
    (folder / "weights").write_text(format_weights(weights), "utf-8", newline="\n")
    (folder / "cdec.ini").write_text("\n".join(lines) + "\n", "utf-8", newline="\n")
    return model.written
