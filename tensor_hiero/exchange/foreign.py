"""Another toolkit's model in our terms, and how it becomes one of ours."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import torch

from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.formats.escapes import unescape
from tensor_hiero.corpus.text import find_file
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.corpus.vocabulary import UNKNOWN, Vocabulary
from tensor_hiero.exchange.rules import ParsedRule, RuleReader
from tensor_hiero.grammar.building import Penalty, RuleTable, table_of
from tensor_hiero.grammar.table import Grammar, PassThrough
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.lm.arpa import read_arpa
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.lm.table import NgramTable
from tensor_hiero.model.model import Model
from tensor_hiero.ragged import take
from tensor_hiero.reordering.whole_sentence import WholeSentence
from tensor_hiero.search.component import Component
from tensor_hiero.search.features import Feature
from tensor_hiero.search.settings import Method, SearchSettings
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log


@dataclass
class Foreign:
    """What a configuration says: its files, features, weights and search."""

    tables: list[tuple[Path, Callable[[str], ParsedRule]]] = field(default_factory=list)
    language_models: dict[str, Path] = field(default_factory=dict)
    orders: dict[str, int] = field(default_factory=dict)  # where the decoder would cut a model
    unknown_counts: dict[str, str] = field(default_factory=dict)  # feature -> language model
    penalties: dict[str, Penalty] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)
    weights_file: Path | None = None
    scales: dict[str, float] = field(default_factory=dict)  # their feature's value over ours
    weight_names: dict[str, list[str]] = field(default_factory=dict)  # ours, for one of theirs
    method: Method = "chart"
    table_limit: int = 0
    has_glue: bool = False
    # What a sentence of one phrase adds to these features if a rule lets it skip the glue.
    shortcut: dict[str, float] = field(default_factory=dict)
    # Each makes a feature from the rules as they were read, and their numbers in the grammar.
    features: list[Callable[[RuleReader, torch.Tensor, Grammar], Feature]] = field(
        default_factory=list
    )
    label: str = "X"
    max_span: int = 10
    pass_through: PassThrough = "none"
    escaped: bool = False


@contextmanager
def blaming(path: Path, line: int) -> Iterator[None]:
    """Turn a ValueError into an error that names this line."""
    try:
        yield
    except ValueError as error:
        raise InputError.at(path, line, str(error)) from None


def locate(name: str, folder: Path) -> Path:
    """A file that a configuration names: beside it, or else in the working directory."""
    found = find_file(folder / name) or find_file(name)
    if found is None:
        raise ValueError(f"there is no file '{name}' beside the configuration or in this folder")
    if found.is_dir():
        raise ValueError(f"'{name}' is a folder. A binary or packed table cannot be imported")
    return found


def build_model(foreign: Foreign, search: SearchSettings, config: dict[str, Any]) -> Model:
    """Read the language models and the rule tables, and pack them as a model."""
    source, target = Vocabulary(), Vocabulary()
    plain: Callable[[str], str] = unescape if foreign.escaped else str
    tables = {
        name: read_arpa(file, target, plain) for name, file in foreign.language_models.items()
    }
    for name, order in foreign.orders.items():
        if order < tables[name].order:
            raise InputError(
                f"{foreign.language_models[name]} has order {tables[name].order}, and using it at "
                f"order {order} is not supported"
            )
    reader = RuleReader(source, target, foreign.label, plain)
    for file, parse in foreign.tables:
        reader.read(file, parse)
    rules, numbers = table_of(
        reader.rules(), len(target), foreign.max_span, foreign.pass_through, foreign.penalties
    )
    for name in tables.keys() & rules.names:
        raise InputError(f"{name} names both a language model and a rule feature")
    for name, language_model in foreign.unknown_counts.items():
        if foreign.weights.get(name):
            rules = _count_unknown_words(rules, name, tables[language_model])
    grammar, words = rules.packed(), len(target)
    features: list[Component] = [LanguageModel.build(name, t, words) for name, t in tables.items()]
    features += [make(reader, numbers, grammar) for make in foreign.features]

    tokenizer = Tokenizer(escapes=foreign.escaped)
    model = Model(
        source, target, tokenizer, Tokenizer(), grammar, None, Needs(), search, features, {}, config
    )
    given, names = foreign.weights, model.feature_names
    if unused := [name for name, weight in given.items() if weight and name not in names]:
        log.warning("no feature uses the weight of %s", ", ".join(unused))
    if missing := [name for name in names if name not in given]:
        log.warning("there is no weight for %s, so it is 0", ", ".join(missing))
    weights = {name: given.get(name, 0.0) * foreign.scales.get(name, 1) for name in names}
    gain = sum(weights[name] * value for name, value in foreign.shortcut.items())
    if gain > 0:  # otherwise no best derivation takes it
        features.append(whole := WholeSentence())
        weights[whole.names[0]] = gain
    return replace(model, features=features, weights=weights)


def _count_unknown_words(grammar: RuleTable, name: str, table: NgramTable) -> RuleTable:
    """The count of the target words that a language model lacks."""
    word = grammar.runs.symbols
    unknown = (table.trie.child(HOST, torch.zeros_like(word), word) == 0) | (word == UNKNOWN)
    count, rest = unknown.float(), grammar.runs.parents
    count[0] = 0
    for level in grammar.runs.levels():
        count[level] += count[rest[level]]
    column = take(count, grammar.rule_runs.view(-1)).view(-1, 3).sum(1, keepdim=True)
    return replace(
        grammar,
        rule_values=torch.cat([column, grammar.rule_values], 1),
        shape_values=torch.nn.functional.pad(grammar.shape_values, (1, 0)),
        names=(name, *grammar.names),
    )
