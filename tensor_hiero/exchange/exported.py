"""The parts of a model that other toolkits can use, in terms that each of them can express."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.formats.escapes import escape
from tensor_hiero.grammar.shapes import Shape
from tensor_hiero.grammar.spelling import source_sides, target_sides
from tensor_hiero.grammar.table import CLOSE, FIRST_COPY, GLUE, OPEN, RuleRows
from tensor_hiero.kernels.jit import Array
from tensor_hiero.lm.arpa import write_arpa
from tensor_hiero.lm.feature import LanguageModel
from tensor_hiero.lm.lengths import Lengths
from tensor_hiero.model.model import Model
from tensor_hiero.ragged import Ragged
from tensor_hiero.util.progress import progress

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
        largest = [self._values_of(rules).abs().amax(0) for rules in self._parts()]
        return torch.stack(largest).amax(0).tolist()

    def _parts(self) -> Iterator[RuleRows]:
        for start in range(self.grammar.first_rule, len(self.grammar), _RULES_AT_ONCE):
            stop = min(start + _RULES_AT_ONCE, len(self.grammar))
            yield self.grammar.read(torch.arange(start, stop))

    def _values_of(self, rules: RuleRows) -> Tensor:
        """[rule, column]. The grammar does not hold the last few."""
        lengths = (each.values_of(rules) for each in self._lengths)
        return torch.cat([rules.values[:, self._columns], *lengths], 1)

    def order(self, name: str) -> int:
        return self._tables[name].ngrams.order

    def write_language_models(self, folder: Path, spell: Callable[[str], str]) -> None:
        for name, feature in self._tables.items():
            write_arpa(folder / f"{name}.arpa.gz", feature.table, self.model.target, spell)

    def rules(
        self,
        hole: Callable[[int], str],
        value: Callable[[int, float], str],
        links: Callable[[Shape], str],
    ) -> Iterator[tuple[str, str, str, str]]:
        """Each rule's escaped sides, its values and its links, as text.

        value: of a column's number and a value there. Each distinct value is spelled only once.
        """
        source, target = (
            np.array([*map(escape, side.words), hole(2), hole(1)], object)
            for side in (self.model.source, self.model.target)
        )
        by_shape = np.array(list(map(links, self.grammar.shapes.to_list())), object)
        bar = progress(None, "writing", " rules", len(self.grammar) - self.grammar.first_rule)
        for rules in self._parts():
            columns = []
            for number, column in enumerate(self._values_of(rules).T.numpy()):
                distinct, which = np.unique(column, return_inverse=True)
                spelled = [value(number, each) for each in distinct.tolist()]
                columns.append(np.array(spelled, object)[which].tolist())
            yield from zip(
                _phrases(source, source_sides(rules)),
                _phrases(target, target_sides(rules)),
                map("".join, zip([""] * len(rules.number), *columns, strict=True)),
                by_shape[rules.shape.numpy()].tolist(),
                strict=True,
            )
            bar.update(len(rules.number))
        bar.close()


def _phrases(spellings: Array, sides: Ragged) -> list[str]:
    words = spellings[sides.values.numpy()].tolist()
    return [" ".join(words[start:end]) for start, end in pairwise(sides.offsets.tolist())]
