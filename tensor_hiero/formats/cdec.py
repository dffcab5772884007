"""Import a cdec configuration: its Hiero grammars, ARPA language models and weights."""

import dataclasses
from pathlib import Path
from typing import Any

import torch

from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.text import find_file, read_lines
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.corpus.vocabulary import UNKNOWN, Vocabulary
from tensor_hiero.errors import InputError
from tensor_hiero.formats.arpa import read_arpa
from tensor_hiero.formats.hiero_rules import RuleReader
from tensor_hiero.formats.weights import read_weights
from tensor_hiero.grammar.table import Grammar, pack_grammar
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.lm.table import NgramTable
from tensor_hiero.model import Model
from tensor_hiero.progress import log
from tensor_hiero.ragged import take
from tensor_hiero.search.features import Feature
from tensor_hiero.search.settings import SearchSettings

# Options that steer cdec's search or output, and leave the model's scores alone.
_NOT_THE_MODEL = {
    "cubepruning_pop_limit", "intersection_strategy", "k_best", "unique_k_best", "quiet",
    "density_prune", "beam_prune", "input", "goal",
}  # fmt: skip
_YES, _NO = ("", "true", "1", "yes", "on"), ("false", "0", "no", "off")


@dataclasses.dataclass
class _Setup:
    grammars: list[Path] = dataclasses.field(default_factory=list)
    language_models: dict[str, Path] = dataclasses.field(default_factory=dict)
    weights: Path | None = None
    label: str = "X"
    max_span: int = 10
    pass_through: bool = False
    word_penalty: bool = False


def import_cdec(
    path: Path, weights_path: Path | None, search: SearchSettings, config: dict[str, Any]
) -> Model:
    setup = _read_configuration(path)
    weights_path = weights_path or setup.weights or find_file(path.with_name("weights"))
    if weights_path is None:
        raise InputError(f"{path} names no weights file; add weights=FILE")
    given = read_weights(weights_path)

    source, target = Vocabulary(), Vocabulary()
    tables = {name: read_arpa(file, target) for name, file in setup.language_models.items()}
    reader = RuleReader(source, target, setup.label)
    for file in setup.grammars:
        reader.read(file)
    grammar, _ = pack_grammar(
        reader.rules(), len(target),
        max_span=setup.max_span, pass_through=setup.pass_through, word_penalty=setup.word_penalty,
    )  # fmt: skip
    for name, table in tables.items():
        if name in grammar.names:
            raise InputError(f"{path}: {name} names both a language model and a rule feature")
        if given.get(f"{name}_OOV"):
            grammar = _count_unknown_words(grammar, f"{name}_OOV", table)
    features: list[Feature] = [
        LanguageModel.build(name, table, grammar) for name, table in tables.items()
    ]

    names = [*grammar.names, *tables]
    if unused := [name for name, weight in given.items() if weight and name not in names]:
        log.warning("%s: no feature uses the weight of %s", weights_path, ", ".join(unused))
    if missing := [name for name in names if name not in given]:
        log.warning("%s: no weight for %s, so it is 0", weights_path, ", ".join(missing))
    weights = {name: given.get(name, 0.0) for name in names}
    return Model(
        source,
        target,
        Tokenizer(),
        Tokenizer(),
        grammar,
        None,
        Needs(),
        search,
        features,
        weights,
        config,
    )


def _read_configuration(path: Path) -> _Setup:
    setup = _Setup()
    for number, line in enumerate(read_lines(path), 1):
        key, _, value = (part.strip() for part in line.partition("#")[0].partition("="))
        try:
            if key and key not in _NOT_THE_MODEL:
                _apply(setup, key, value, path.parent)
        except ValueError as error:
            raise InputError.at(path, number, str(error)) from None
    if not setup.grammars:
        raise InputError(f"{path}: a cdec configuration needs a line grammar=FILE")
    return setup


def _apply(setup: _Setup, key: str, value: str, folder: Path) -> None:
    match key, value.split():
        case "formalism", _ if value.lower() == "scfg":
            pass
        case "grammar", _:
            setup.grammars.append(_locate(value, folder))
        case "weights", _:
            setup.weights = _locate(value, folder)
        case "scfg_default_nt", [label]:
            setup.label = label
        case "scfg_max_span_limit", [limit] if limit.isdecimal() and int(limit) > 0:
            setup.max_span = int(limit)
        case "add_pass_through_rules", _ if value.lower() in _YES + _NO:
            setup.pass_through = value.lower() in _YES
        case "feature_function", ["WordPenalty"]:
            setup.word_penalty = True
        case "feature_function", ["KLanguageModel", *arguments]:
            name, file = _language_model(arguments)
            if name in setup.language_models:
                raise ValueError(f"a second language model needs its own name: -n {name}2")
            setup.language_models[name] = _locate(file, folder)
        case _:
            raise ValueError(f"'{key}{'=' * bool(value)}{value}' is not a supported cdec setting")


def _language_model(arguments: list[str]) -> tuple[str, str]:
    match arguments:
        case [file]:
            return "LanguageModel", file
        case ["-n", name, file] | [file, "-n", name]:
            return name, file
    raise ValueError(f"KLanguageModel supports only '[-n NAME] FILE', not '{' '.join(arguments)}'")


def _locate(name: str, folder: Path) -> Path:
    found = find_file(folder / name) or find_file(name)
    if found is None or found.is_dir():
        raise ValueError(f"there is no file '{name}' beside the configuration or in this folder")
    return found


def _count_unknown_words(grammar: Grammar, name: str, table: NgramTable) -> Grammar:
    """cdec's count of the target words that a language model lacks."""
    word = grammar.runs.symbols
    unknown = (table.trie.child(HOST, torch.zeros_like(word), word) == 0) | (word == UNKNOWN)
    count, rest = unknown.float(), grammar.runs.parents
    count[0] = 0
    for level in grammar.runs.levels():
        count[level] += count[rest[level]]
    column = take(count, grammar.rule_runs.view(-1)).view(-1, 3).sum(1, keepdim=True)
    return dataclasses.replace(
        grammar,
        rule_values=torch.cat([column, grammar.rule_values], 1),
        shape_values=torch.nn.functional.pad(grammar.shape_values, (1, 0)),
        names=(name, *grammar.names),
    )
