"""A cut, one occurrence of a rule, is a phrase pair with up to two smaller ones cut out of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.extraction.phrases import (
    SOURCE_END,
    SOURCE_START,
    TARGET_END,
    TARGET_START,
    cut_rules,
    filled,
)
from tensor_hiero.grammar.shapes import Shapes
from tensor_hiero.kernels.jit import Array, kernel, mix
from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.ragged import group_offsets, sum_by, take

_CUTS_FOR_A_PHRASE = 4  # a guess


class Spelling(NamedTuple):
    """Cuts as symbols, with the hashes by which equal rules find each other."""

    symbols: Tensor  # [occurrence, max symbols] the source side, padded with 0
    links: Tensor  # [occurrence, max symbols] as in a Shape
    target_size: Tensor  # [occurrence]
    source_hash: Tensor  # [occurrence]
    target_hash: Tensor
    links_hash: Tensor


@dataclass(frozen=True)
class Phrases:
    """A corpus's phrase pairs. `cuts` is [occurrence, (phrase, left hole, right hole)]."""

    bitext: Bitext
    spans: Tensor  # [phrase + 1, 4]; the last is empty, and is what -1 for "no hole" finds
    max_symbols: int

    def spell(self, cuts: Tensor) -> Spelling:
        """Write out each cut's source side and alignment, and hash both its sides."""
        symbols, links = torch.zeros((2, len(cuts), self.max_symbols), dtype=torch.int64)
        rest = torch.empty((4, len(cuts)), dtype=torch.int64)
        bitext = self.bitext
        _spell(
            cuts.contiguous(), self.spans, bitext.source.values, bitext.target.values,
            bitext.source_reach, self._link_bits, symbols, links, rest,
        )  # fmt: skip
        return Spelling(symbols, links, *rest)

    def shapes(self, cuts: Tensor) -> Shapes:
        """Each cut's holes and alignment, without its words."""
        symbols, links, target_size, *_ = self.spell(cuts)
        place, is_hole = torch.arange(self.max_symbols), symbols == HOLE
        holes = [((place + 1) * (is_hole & (is_hole.cumsum(1) == n))).sum(1) - 1 for n in (1, 2)]
        return Shapes.of(torch.stack(holes, 1), links, (symbols > 0).sum(1), target_size.clone())

    def weigh(self, cuts: Tensor, variant: Tensor) -> Tensor:
        """A rule counts once at one place in the corpus, however many ways its holes are filled."""
        start, hole = self.spans[cuts[:, 0], SOURCE_START], self.spans[cuts[:, 1]]
        opens = (cuts[:, 1] >= 0) & (hole[:, SOURCE_START] == start)
        place = Interner()(fold_keys([variant, torch.where(opens, hole[:, SOURCE_END], start)]))
        return take(1 / torch.bincount(place), place)

    def sums_over_words(self, source: Tensor, target: Tensor) -> Tensor:
        """[phrase + 1, column], from each side's [position, column] integers."""
        total = source.new_zeros(())
        for values, side in (source, SOURCE_START), (target, TARGET_START):
            running = torch.nn.functional.pad(values.cumsum(0), (0, 0, 1, 0))
            total = (
                total + take(running, self.spans[:, side + 1]) - take(running, self.spans[:, side])
            )
        return total

    def target_runs(self, cuts: Tensor) -> tuple[Tensor, Tensor]:
        """Twice [occurrence, 3]: the starts and ends of the words around and between the holes."""
        starts, ends = self.spans[:, TARGET_START][cuts], self.spans[:, TARGET_END][cuts]
        absent, end = cuts[:, 1:] < 0, ends[:, :1]
        hole_starts = torch.where(absent, end, starts[:, 1:]).aminmax(dim=1)
        hole_ends = torch.where(absent, end, ends[:, 1:]).aminmax(dim=1)
        return torch.stack([starts[:, 0], *hole_ends], 1), torch.stack([*hole_starts, end[:, 0]], 1)

    @cached_property
    def _link_bits(self) -> Tensor:
        """[source position] a bit for each of its links, counted from the first."""
        source, target = self.bitext.links.T
        distance = (target - self.bitext.source_reach[source, 0]).clamp_(max=62)
        return sum_by(source, 1 << distance, len(self.bitext.source.values))


def cut_all(
    phrases: Phrases, aligned: Tensor, can_be_hole: Tensor, max_holes: int, at_once: int = 1 << 17
) -> Iterator[Tensor]:
    """The cuts of a few sentences at a time. `cut_rules` explains the arguments."""
    source, spans = phrases.bitext.source, phrases.spans[:-1]
    first_phrase = group_offsets(spans[:, SOURCE_START].contiguous(), len(source.values))
    sentence_starts = take(first_phrase, source.offsets)
    marks = torch.searchsorted(
        sentence_starts, torch.arange(0, len(spans), at_once // _CUTS_FOR_A_PHRASE + 1)
    )
    bounds = list(pairwise(sorted({*take(sentence_starts, marks).tolist(), len(spans)})))
    for start, end in bounds:
        limits = start, end, phrases.max_symbols, max_holes
        cuts = filled(partial(cut_rules, spans, first_phrase, aligned, can_be_hole, *limits), 3)
        if len(cuts):
            yield cuts


def _close_up(bits: int, spans: Array, hole: int, origin: int) -> int:
    """Shrink a hole to one place in a set of target positions counted from `origin`."""
    if hole < 0:
        return bits
    kept = spans[hole, TARGET_START] - origin + 1
    return bits & ((1 << kept) - 1) | bits >> (spans[hole, TARGET_END] - origin) << kept


@kernel
def _spell(
    cuts: Array,
    spans: Array,
    source: Array,
    target: Array,
    reach: Array,
    link_bits: Array,
    symbols: Array,
    links: Array,
    rest: Array,
) -> None:
    for row in range(len(cuts)):
        whole, left, right = cuts[row, 0], cuts[row, 1], cuts[row, 2]
        origin = spans[whole, TARGET_START]
        early, late = left, right
        if right >= 0 and spans[right, TARGET_START] < spans[left, TARGET_START]:
            early, late = right, left

        position, size, source_hash, links_hash = spans[whole, SOURCE_START], 0, 1, 1
        while position < spans[whole, SOURCE_END]:
            hole = left if left >= 0 and position == spans[left, SOURCE_START] else -1
            hole = right if right >= 0 and position == spans[right, SOURCE_START] else hole
            if hole >= 0:
                symbol, bits = HOLE, 1 << (spans[hole, TARGET_START] - origin)
                position = spans[hole, SOURCE_END]
            else:
                symbol = source[position]
                bits = link_bits[position] << max(reach[position, 0] - origin, 0)
                position += 1
            bits = _close_up(_close_up(bits, spans, late, origin), spans, early, origin)
            symbols[row, size], links[row, size], size = symbol, bits, size + 1
            source_hash = mix(source_hash, symbol + 1)
            links_hash = mix(mix(links_hash, bits), symbol == HOLE)

        position, size, target_hash = origin, 0, 1
        while position < spans[whole, TARGET_END]:
            if left >= 0 and position == spans[left, TARGET_START]:
                symbol, position = -1, spans[left, TARGET_END]
            elif right >= 0 and position == spans[right, TARGET_START]:
                symbol, position = -2, spans[right, TARGET_END]
            else:
                symbol, position = target[position], position + 1
            target_hash, size = mix(target_hash, symbol), size + 1
        rest[0, row], rest[1, row], rest[2, row] = size, source_hash, target_hash
        rest[3, row] = mix(links_hash, size)
