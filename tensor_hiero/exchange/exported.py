"""The parts of a model that other toolkits can use, in terms that each of them can express."""

from collections.abc import Callable, Iterator
from pathlib import Path

import torch
from torch import Tensor

from tensor_hiero.corpus.formats.escapes import escape
from tensor_hiero.grammar.spelling import Speller, own_rules
from tensor_hiero.grammar.table import CLOSE, FIRST_COPY, GLUE, OPEN
from tensor_hiero.lm.arpa import write_arpa
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.lm.lengths import Lengths
from tensor_hiero.model.model import Model
from tensor_hiero.util.progress import progress

Row = tuple[list[str], list[str], list[float], list[tuple[int, int]]]
_RULES_AT_ONCE = 1 << 16


class Exported:
    """`word`, `glue`, `ends` and `copy` are weighted scores. `copy` is without its word's."""

    def __init__(self, model: Model) -> None:
        self.model, self.grammar = model, (grammar := model.grammar)
        self._tables = {f.name: f for f in model.features if isinstance(f, LanguageModel)}
        self.language_models = {name: model.weights[name] for name in self._tables}
        self._lengths = [each for each in model.features if isinstance(each, Lengths)]
        lengths = [name for each in self._lengths for name in each.names]
        self.written = {*grammar.names, *self._tables, *lengths}

        weights = grammar.shape_values.new_tensor([model.weights[name] for name in grammar.names])
        by_shape = grammar.shape_values * weights
        stored = grammar.own_columns
        # A word penalty is the other decoder's own feature. The other penalties become columns.
        per_word = [
            n for n, name in enumerate(grammar.names) if n >= stored and "WordPenalty" in name
        ]
        on_rules = grammar.shape_values[FIRST_COPY + 1 :].any(0).tolist()
        self._columns = [
            n for n in range(len(weights)) if n < stored or (on_rules[n] and n not in per_word)
        ]
        names = [*(grammar.names[n] for n in self._columns), *lengths]
        self.columns = {name: model.weights[name] for name in names}
        self.word = float(by_shape[FIRST_COPY, per_word].sum())
        self.glue, self.ends = float(by_shape[GLUE].sum()), float(by_shape[[OPEN, CLOSE]].sum())
        self.copy = (
            float(grammar.values_of(weights.new_tensor([FIRST_COPY]).long()) @ weights) - self.word
        )

    def largest_values(self) -> list[float]:
        """For each of `columns`, the largest size that its value has in any rule."""
        parts = own_rules(self.grammar).split(_RULES_AT_ONCE)
        every = (
            torch.cat([self.grammar.values_of(part)[:, self._columns], self._lengths_of(part)], 1)
            for part in parts
        )
        return torch.stack([values.abs().amax(0) for values in every]).amax(0).tolist()

    def _lengths_of(self, rules: Tensor) -> Tensor:
        """[rule, column] the last of `columns`, which the grammar does not hold. Maybe none."""
        own = (each.values_of(self.grammar, rules) for each in self._lengths)
        return torch.cat([torch.empty((len(rules), 0)), *own], 1)

    def order(self, name: str) -> int:
        return self._tables[name].table.order

    def write_language_models(self, folder: Path, spell: Callable[[str], str]) -> None:
        for name, feature in self._tables.items():
            write_arpa(folder / f"{name}.arpa.gz", feature.table, self.model.target, spell)

    def rules(self, hole: Callable[[int], str]) -> Iterator[Row]:
        """Each rule's escaped sides, its columns, and its links, holes included."""
        source, target = (
            [*map(escape, side.words), hole(2), hole(1)]
            for side in (self.model.source, self.model.target)
        )
        numbers = own_rules(self.grammar)
        rules = progress(Speller(self.grammar)(numbers), "writing", " rules", len(numbers))
        parts = numbers.split(_RULES_AT_ONCE)
        lengths = (row for part in parts for row in self._lengths_of(part).tolist())
        for rule, more in zip(rules, lengths, strict=True):
            values = [rule.values[column] for column in self._columns] + more
            yield (
                [source[s] for s in rule.source],
                [target[s] for s in rule.target],
                values,
                rule.links(),
            )
