"""Packed rules as symbols again, for people and for other toolkits."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.shapes import Shape
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.ragged import take


class SpelledRule(NamedTuple):
    """A symbol is a word's number, or -1 and -2 for the first and second hole of the source."""

    source: tuple[int, ...]  # empty for a built-in or pass-through rule
    target: tuple[int, ...]
    shape: Shape
    values: list[float]

    def links(self) -> list[tuple[int, int]]:
        """Between symbols, holes included."""
        return [(i, j) for i in range(len(self.shape.links)) for j in self.shape.targets(i)]


class Speller:
    """Called with rule numbers, it gives each rule's symbols, shape and values."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar, self._shapes = grammar, grammar.shapes.to_list()
        self._side = lru_cache(1 << 10)(self._spell_side)
        self._run = lru_cache(1 << 16)(grammar.runs.climb)

    def __call__(self, rules: Tensor) -> Iterator[SpelledRule]:
        grammar = self._grammar
        for part in rules.split(1 << 16):
            offsets = grammar.side_offsets
            sides = torch.searchsorted(offsets, part.to(offsets.dtype), right=True) - 1
            columns = (
                sides,
                take(grammar.rule_runs, part),
                take(grammar.rule_shape, part),
                grammar.values_of(part),
            )
            for side, runs, number, values in zip(*(c.tolist() for c in columns), strict=True):
                shape, target = self._shapes[number], [*self._run(runs[0])]
                by_target = sorted((shape.links[place], n) for n, place in enumerate(shape.holes))
                for (_, hole), run in zip(by_target, runs[1:], strict=False):
                    target += [-1 - hole, *self._run(run)]
                yield SpelledRule(self._side(side), tuple(target), shape, values)

    def _spell_side(self, side: int) -> tuple[int, ...]:
        symbols = self._grammar.sources.climb(max(side - self._grammar.first_rule, 0))[::-1]
        return tuple(
            -symbols[: place + 1].count(HOLE) if symbol == HOLE else symbol
            for place, symbol in enumerate(symbols)
        )


def own_rules(grammar: Grammar) -> Tensor:
    """All but the built-in and pass-through rules."""
    return torch.arange(grammar.first_rule, len(grammar))
