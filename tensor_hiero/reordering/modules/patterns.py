"""Patterns of symbols and variables, with the orders they take in the target and how often.

The `hiero` module's symbols are words, and the `pos` module's are tags or anchor words.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.extraction.cuts import Phrases, cut_all
from tensor_hiero.grammar.extraction.phrases import SOURCE_END, SOURCE_START, find_phrases
from tensor_hiero.grammar.shapes import Shape
from tensor_hiero.kernels.backend import HOST, Backend
from tensor_hiero.kernels.compact_trie import CompactTrie
from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.kernels.select import Choice, SortedLists, best_of
from tensor_hiero.kernels.sorting import best_first, group_by
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import Ragged, first_of_each, sum_by, take
from tensor_hiero.reordering.common.target_order import symbol_order
from tensor_hiero.search.features import Batch
from tensor_hiero.search.left_to_right.modules import Plans
from tensor_hiero.search.match import Matches, match_sides
from tensor_hiero.shards.workspace import UNLIMITED
from tensor_hiero.util.typed import Between, Positive
from tensor_hiero.validation.tables import divides, require, shaped, within
from tensor_hiero.validation.tries import check_trie, outline, source_sides

_LONGEST = 30  # source words of a pattern

Pattern = tuple[int, ...]  # symbols, with HOLE for a variable
Order = tuple[tuple[int, int], ...]  # ranges of a pattern's symbols, in target order


@dataclass(frozen=True)
class PatternSettings:
    """The keys that the `hiero` and `pos` modules share."""

    max_span: Annotated[int, Between(2, _LONGEST)]
    min_count: Positive
    monotone: bool


@dataclass(frozen=True)
class Patterns:
    """A trie of patterns, matched as the grammar's source sides are, and their orders."""

    trie: Trie
    offsets: Tensor  # [node + 1] the orders of each pattern
    variables: Tensor  # [order, 2] their places in the pattern, or a place beyond it
    bounds: Tensor  # [order, range, 2] as in `Order`, padded with empty ranges
    probability: Tensor  # [order] given the pattern
    max_span: int

    @classmethod
    def from_counts(
        cls, counts: Mapping[tuple[Pattern, Order], float], max_span: int, monotone: bool = True
    ) -> Self:
        """Without `monotone`, orders that move nothing still count, but are never proposed."""
        totals = defaultdict[Pattern, float](float)
        for (pattern, _), count in counts.items():
            totals[pattern] += count
        kept = [(p, order) for p, order in counts if monotone or list(order) != sorted(order)]
        symbols = Ragged.from_lists([pattern for pattern, _ in kept])
        trie, node = Trie.build(symbols.values, symbols.starts, symbols.sizes)
        by_node, offsets = group_by(HOST, node, len(trie))
        kept = [kept[index] for index in by_node.tolist()]
        ranges = max((len(order) for _, order in kept), default=2)
        places = [
            [n for n, symbol in enumerate(p) if symbol == HOLE] + [len(p)] * 2 for p, _ in kept
        ]
        bounds = [order + ((0, 0),) * (ranges - len(order)) for _, order in kept]
        return cls(
            trie, offsets,
            torch.tensor([row[:2] for row in places], dtype=torch.int64).view(-1, 2),
            torch.tensor(bounds, dtype=torch.int64).view(-1, ranges, 2),
            torch.tensor([counts[key] / totals[key[0]] for key in kept]),
            max_span,
        )  # fmt: skip

    def check(self, symbols: int) -> None:
        """Each order must cut its own pattern into ranges, with no gap and no overlap."""
        within("max_span", self.max_span, 1, _LONGEST + 1)
        check_trie("trie", self.trie, symbols, _LONGEST)
        orders = len(shaped("probability", self.probability, torch.float32, None))
        shaped("offsets", self.offsets, torch.int64, len(self.trie) + 1)
        divides("offsets", self.offsets[1:], 0, orders)
        within("the first of offsets", self.offsets[:1], 0, 1)
        shaped("variables", self.variables, torch.int64, orders, 2)
        ranges = shaped("bounds", self.bounds, torch.int64, orders, None, 2).shape[1]
        within("the number of ranges", ranges, 1, _LONGEST + 1)
        for name, table in ("variables", self.variables), ("bounds", self.bounds):
            within(name, table, 0, _LONGEST + 1)

        starts, ends = self.bounds.unbind(2)
        size, place = (ends - starts).sum(1), torch.arange(_LONGEST)
        covers = ((starts[:, :, None] <= place) & (place < ends[:, :, None])).sum(1)
        require((starts < ends) | (starts + ends == 0), "bounds", "has a range that runs backwards")
        require(covers == (place < size[:, None]), "bounds", "do not tile their pattern")
        holes = self.variables.masked_fill(self.variables == size[:, None], -1)
        by_order, trie = outline(size, *holes.T), CompactTrie.of(self.trie, symbols, UNLIMITED)
        for nodes, outlines in source_sides("trie", trie, _LONGEST):
            bounds = self.offsets[nodes.start : nodes.stop + 1]
            fits = by_order[bounds[0] : bounds[-1]].equal(outlines.repeat_interleave(bounds.diff()))
            require(fits, "variables", "do not fit their pattern")

    def _orders_at(self, nodes: Tensor) -> Tensor:
        return take(self.offsets[1:], nodes) - take(self.offsets, nodes)

    def _likeliest(
        self, backend: Backend, matches: Matches, positions: int, most: int
    ) -> tuple[Tensor, Tensor]:
        """Returns [plan] its match and its order."""
        ranks = self.probability.view(torch.int32).long()  # a float's bits rank as it does
        by_rank = best_first(backend, ranks, self.offsets)
        lists = SortedLists(take(ranks, by_rank), self.offsets[:-1], self.offsets.diff())
        by_span, offsets = group_by(backend, matches.span, (self.max_span + 1) * positions)
        orders, limits = Choice(lists, take(matches.side, by_span)), torch.full_like(offsets, most)
        best = best_of(backend, torch.zeros_like(by_span), orders, offsets, limits[1:])
        return take(by_span, best.row), take(by_rank, best.first)

    def plans(self, batch: Batch, symbols: Tensor, most: int) -> Plans:
        """The `most` likeliest orders of each stretch, among all the patterns that match it.

        symbols: the shape of `batch.words`. A plan's values are its log probability and a 1.
        """
        position, remaining = batch.remaining()
        reach, positions = position + remaining.clamp(max=self.max_span), len(position)
        matches = match_sides(batch.backend, self.trie, self._orders_at, symbols.view(-1), reach)
        match, order = self._likeliest(batch.backend, matches, positions, most)
        start = take(matches.span, match) % positions
        places = take(self.bounds, order)
        bounds = places + (start % symbols.shape[1])[:, None, None]
        for variable, span in zip(take(self.variables, order).T, matches[2:], strict=True):
            extra = (take(span, match) // positions - 1).clamp_(min=0)
            bounds += (places > variable[:, None, None]) * extra[:, None, None]
        likelihood = take(self.probability, order).log()
        values = torch.stack([likelihood, torch.ones_like(likelihood)], 1)
        return Plans(start // symbols.shape[1], bounds[:, :, 0], bounds[:, :, 1], values)


def count_patterns(
    bitext: Bitext,
    settings: PatternSettings,
    max_symbols: int,
    ranges_of: Callable[[Shape], Order],
    wanted: Callable[[Tensor], Tensor] | None = None,
) -> dict[tuple[Pattern, Order], float]:
    """Cut one or two variables out of each phrase pair of a corpus whose source is symbols.

    `wanted` picks patterns from [pattern, symbol]. One that is seen too rarely is left out.
    """
    spans = find_phrases(bitext, settings.max_span, 2 * settings.max_span, loose=False)
    phrases = Phrases(bitext, torch.nn.functional.pad(spans, (0, 0, 0, 1)), max_symbols)
    sizes = (spans[:, SOURCE_END] - spans[:, SOURCE_START]).long()
    number_pattern, number_shape, parts = Interner(), Interner(), []
    # An unaligned particle is anchor enough, so every word counts as aligned.
    for cuts in cut_all(phrases, sizes, torch.ones_like(sizes, dtype=torch.bool), max_holes=2):
        cuts = cuts[cuts[:, 1] >= 0]
        cuts = cuts[wanted(phrases.spell(cuts).symbols)] if wanted else cuts
        spelling = phrases.spell(cuts)
        pattern, shape = number_pattern(spelling.source_hash), number_shape(spelling.links_hash)
        parts.append((cuts, pattern, shape, phrases.weigh(cuts, _number_variants(pattern, shape))))
    counts = defaultdict[tuple[Pattern, Order], float](float)
    if not number_pattern.count:
        return counts
    cuts, pattern, shape, weight = map(torch.cat, zip(*parts, strict=True))
    common = take(sum_by(pattern, weight, number_pattern.count), pattern) > settings.min_count - 0.5
    if not bool(common.any()):
        return counts
    orders = [
        ranges_of(each) for each in phrases.shapes(take(cuts, first_of_each(shape))).to_list()
    ]
    variant = _number_variants(pattern[common], shape[common])
    example = first_of_each(variant)
    spelled = phrases.spell(take(cuts[common], example)).symbols.tolist()
    seen = sum_by(variant, weight[common], len(example)).tolist()
    for symbols, its_shape, count in zip(
        spelled, shape[common][example].tolist(), seen, strict=True
    ):
        counts[tuple(filter(None, symbols)), orders[its_shape]] += count
    return counts


def _number_variants(pattern: Tensor, shape: Tensor) -> Tensor:
    return Interner()(pattern << 32 | shape)


def symbol_ranges(shape: Shape) -> Order:
    """Each symbol moves on its own. Words that stay together share a range, and so a phrase."""
    ranges: list[tuple[int, int]] = []
    for symbol in symbol_order(shape, "attach"):
        if ranges and ranges[-1][1] == symbol and not {symbol - 1, symbol} & set(shape.holes):
            ranges[-1] = ranges[-1][0], symbol + 1
        else:
            ranges.append((symbol, symbol + 1))
    return tuple(ranges)
