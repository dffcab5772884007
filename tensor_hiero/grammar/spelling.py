"""Packed rules as symbols again, for people and for other toolkits."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.shapes import Shape
from tensor_hiero.grammar.table import Grammar, RuleRows
from tensor_hiero.ragged import Ragged, expand, offsets_of, take


class SpelledRule(NamedTuple):
    """A symbol is a word's number, or -1 and -2 for the first and second hole of the source."""

    source: tuple[int, ...]  # empty for a built-in or pass-through rule
    target: tuple[int, ...]
    shape: Shape
    values: list[float]

    def links(self) -> list[tuple[int, int]]:
        """Between symbols, holes included."""
        return self.shape.pairs()


class Speller:
    """Called with rule numbers, it gives each rule's symbols, shape and values."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar

    def __call__(self, rules: Tensor) -> Iterator[SpelledRule]:
        for part in rules.split(1 << 16):
            rows = self._grammar.read(part)
            sides = source_sides(rows).to_lists(), target_sides(rows).to_lists()
            shapes = self._grammar.shapes.select(rows.shape).to_list()
            for source, target, shape, values in zip(
                *sides, shapes, rows.values.tolist(), strict=True
            ):
                yield SpelledRule(tuple(source), tuple(target), shape, values)


def source_sides(rules: RuleRows) -> Ragged:
    """[rule, symbol] as in a `SpelledRule`."""
    grammar = rules.grammar
    node = (grammar.side_starts.last_up_to(rules.number) - grammar.first_rule).clamp_(min=0)
    sizes = take(grammar.shapes.source_size, rules.shape) * (node > 0)
    offsets = offsets_of(sizes)
    symbols, place = torch.empty(int(offsets[-1]), dtype=torch.int64), offsets[1:]
    while len(live := node.nonzero()[:, 0]):
        node, place = take(node, live), take(place, live) - 1
        symbols[place] = take(grammar.sources.symbols, node).long()
        node = grammar.sources.parents_of(node)
    return _with_holes_numbered(Ragged(symbols, offsets), torch.zeros_like(sizes, dtype=torch.bool))


def target_sides(rules: RuleRows) -> Ragged:
    """[rule, symbol] as in a `SpelledRule`."""
    return _with_holes_numbered(rules.targets, take(rules.grammar.shapes.swapped, rules.shape))


def _with_holes_numbered(sides: Ragged, swapped: Tensor) -> Ragged:
    rule, is_hole = expand(sides.sizes)[0], sides.values == HOLE
    holes = offsets_of(is_hole)
    is_later = holes[:-1] > take(take(holes, sides.starts), rule)
    number = (is_later ^ take(swapped, rule)) + 1
    return Ragged(torch.where(is_hole, -number, sides.values), sides.offsets)


def own_rules(grammar: Grammar) -> Tensor:
    """All but the built-in and pass-through rules."""
    return torch.arange(grammar.first_rule, len(grammar))
