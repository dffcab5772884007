"""A first pass over the whole chart, on one guessed score for each match and with no target words.

It is the inside-outside algorithm with maxima for sums. A match's or a cell's gap says how much
worse than the best derivation the best one through it is. Glue on X fits every split of every span,
so its matches are never listed here until their gaps are known to be small.

Such glue can bracket one order of the words in many ways, which would make every span look as good
as the best. So straight glue only adds a block that is not itself made by straight glue, and
inverted glue likewise: the normal form of Zens and Ney (2003).
"""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.grammar.table import GLUE, INVERTED, OPEN, STRAIGHT
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.extremes import raise_to
from tensor_hiero.kernels.jit import Fixed
from tensor_hiero.kernels.scores import IMPOSSIBLE
from tensor_hiero.ragged import take
from tensor_hiero.search.allowance import Allowance
from tensor_hiero.search.chart.first_pass_kernel import (
    ANY,
    NOT_INVERTED,
    NOT_STRAIGHT,
    Findings,
    inside_of_span,
    outside_of_span,
    prefixes,
)
from tensor_hiero.search.chart.layout import Layout
from tensor_hiero.search.match import Matches

_GLUE_FOR_A_WORD = 300  # a guess at the matches that survive
BYTES_FOR_A_MATCH = 160  # while the hypergraph is built
# For straight glue and for inverted: how its right half must be made, and what its result is.
_NOT_THE_SAME, _NOT_THE_OTHER = (NOT_STRAIGHT, NOT_INVERTED), (NOT_INVERTED, NOT_STRAIGHT)


class Guesses(NamedTuple):
    """All that the first pass knows. Scores are in ticks."""

    layout: Layout
    lengths: Tensor  # [sentence]
    matches: Matches  # the grammar's, in order of their spans
    offsets: Tensor  # [X cell + 1] its matches
    scores: Tensor  # [match]
    built_in: Tensor  # [rule] the glue rules' scores
    reversal: Tensor  # [X cell] the score of turning all its words around


class Promising(NamedTuple):
    """What is near enough to the best derivation."""

    slack: Tensor  # [cell] the widest gap less its own; if its own is wider, some negative number
    matches: Tensor  # [match of the grammar] bool
    glue: Tensor  # the numbers of glue matches; those of one cell ascend


def first_pass(
    backend: Backend, guesses: Guesses, widest_gaps: Tensor, allowance: Allowance
) -> Promising:
    """Find the cells and matches whose gap is at most their sentence's of `widest_gaps`."""
    layout = guesses.layout
    # [way of using the cell, cell]. Outside scores are shifted so that a total of 0 is just kept.
    inside = guesses.scores.new_full((3, layout.first_prefix + layout.positions), IMPOSSIBLE)
    outside = inside.clone()
    inside[:, 0] = 0
    if backend.fused:
        return _fused(backend, guesses, inside, outside, widest_gaps, allowance)
    allowance.check(2 * layout.first_prefix * layout.widest)  # a flag for each glue match
    passes = _Passes(guesses, inside, outside)
    passes.inside_of_spans()
    passes.prefixes(widest_gaps)
    passes.outside_of_spans()
    allowance.check(BYTES_FOR_A_MATCH * int(passes.kept_glue.count_nonzero()))
    glue = passes.kept_glue.view(-1).nonzero()[:, 0]
    return Promising((inside + outside).amax(0), passes.kept_matches, glue)


def _fused(
    backend: Backend,
    guesses: Guesses,
    inside: Tensor,
    outside: Tensor,
    widest_gaps: Tensor,
    allowance: Allowance,
) -> Promising:
    layout, room = guesses.layout, _GLUE_FOR_A_WORD * guesses.layout.positions
    known = Fixed(guesses, backend.on_host)
    for width in range(1, layout.widest + 1):
        inside_of_span(backend, layout.positions, width, known, inside)
    slack = torch.full_like(inside[ANY], IMPOSSIBLE)
    kept = torch.zeros_like(guesses.scores, dtype=torch.bool)
    while True:
        found = Findings(outside, slack, kept, slack.new_empty(room), slack.new_zeros(1))
        shared = known, inside, Fixed(found, backend.on_host)
        prefixes(backend, len(guesses.lengths), widest_gaps, *shared)
        for width in range(layout.widest, 0, -1):
            outside_of_span(backend, layout.positions, width, *shared)
        allowance.check(BYTES_FOR_A_MATCH * (count := int(found.count)))
        if count <= room:
            return Promising(slack, kept, found.glue[:count])
        room = count


class _Passes:
    """The first pass in plain torch: one step for each width, and one for each end of S."""

    def __init__(self, guesses: Guesses, inside: Tensor, outside: Tensor) -> None:
        self._guesses, self._inside, self._outside = guesses, inside, outside
        self._layout = guesses.layout
        self._bounds = guesses.offsets[:: self._layout.positions].tolist()
        self._start = torch.arange(self._layout.positions, device=inside.device)
        self._widths = torch.arange(1, self._layout.widest + 1, device=inside.device)[:, None]
        self.kept_matches = torch.zeros_like(guesses.scores, dtype=torch.bool)
        self.kept_glue = self._layout.no_glue(inside.device)

    def inside_of_spans(self) -> None:
        inside = self._inside
        for width in range(1, self._layout.widest + 1):
            cells, own = self._row(width)
            raise_to(inside[ANY], self._guesses.matches.span[own], self._by_rules(own))
            inside[1:, cells] = inside[ANY, cells]
            for inverted in self._kinds_of_glue(width):
                best = self._by_glue(width, inverted)[0].amax(0)
                for way in ANY, _NOT_THE_OTHER[inverted]:
                    inside[way, cells] = torch.maximum(inside[way, cells], best)

    def prefixes(self, widest_gaps: Tensor) -> None:
        """The S cells, forwards and then backwards."""
        layout, inside, outside = self._layout, self._inside, self._outside
        origins = layout.first_prefix + self._start[:: layout.stride]
        for end in range(1, layout.stride):
            inside[ANY].index_copy_(0, origins + end, self._by_adding_a_block(end)[0].amax(0))
        whole = origins + self._guesses.lengths
        best = take(inside[ANY], whole)
        shift = torch.where(best > IMPOSSIBLE // 2, widest_gaps - best, IMPOSSIBLE)
        outside[ANY].index_copy_(0, whole, shift)
        for end in reversed(range(1, layout.stride)):
            through, before, block = self._by_adding_a_block(end)
            kept = self._hand_down(take(outside[ANY], origins + end) + through, before, block, 1)
            width, start = block // layout.positions, block % layout.positions
            number = (width * layout.widest * 2 * layout.positions + start).view(-1)
            self.kept_glue.view(-1).scatter_(0, number, kept.view(-1))

    def outside_of_spans(self) -> None:
        matches = self._guesses.matches
        for width in reversed(range(1, self._layout.widest + 1)):
            cells, own = self._row(width)
            outside = self._outside[:, cells]
            total = take(outside.amax(0), matches.span[own] - cells.start) + self._by_rules(own)
            self.kept_matches[own] = self._hand_down(total, matches.left[own], matches.right[own])
            for inverted in self._kinds_of_glue(width):
                through, left, right = self._by_glue(width, inverted)
                total = torch.maximum(outside[ANY], outside[_NOT_THE_OTHER[inverted]]) + through
                self.kept_glue[width, 1:width, inverted] = self._hand_down(
                    total, left, right, _NOT_THE_SAME[inverted]
                )

    def _row(self, width: int) -> tuple[slice, slice]:
        """The X cells of that width, and the grammar's matches in them."""
        positions = self._layout.positions
        cells = slice(width * positions, (width + 1) * positions)
        return cells, slice(*self._bounds[width : width + 2])

    def _kinds_of_glue(self, width: int) -> list[int]:
        limits = self._layout.widest_straight, self._layout.widest_inverted
        return [inverted for inverted, widest in enumerate(limits) if 1 < width <= widest]

    def _by_rules(self, own: slice) -> Tensor:
        """[match] the best inside score through it."""
        matches, inside = self._guesses.matches, self._inside[ANY]
        below = take(inside, matches.left[own]) + take(inside, matches.right[own])
        return _possible(below + self._guesses.scores[own])

    def _by_glue(self, width: int, inverted: int) -> tuple[Tensor, Tensor, Tensor]:
        """[split, start] the same for glue on X, and its left and right cells."""
        positions, reversal = self._layout.positions, self._guesses.reversal
        split = self._widths[: width - 1]
        left = split * positions + self._start
        # A span that leaves its sentence covers the padding, which nothing translates.
        right = (width - split) * positions + (self._start + split).clamp_(max=positions - 1)
        through = self._inside[ANY][left] + self._inside[_NOT_THE_SAME[inverted]][right]
        through += self._guesses.built_in[INVERTED if inverted else STRAIGHT]
        if inverted:  # the pairs of words that it turns around are those with one in each half
            through += reversal[self._row(width)[0]] - reversal[left] - reversal[right]
        return _possible(through), left, right

    def _by_adding_a_block(self, end: int) -> tuple[Tensor, Tensor, Tensor]:
        """[width, sentence] the same for S, and the S cell and the X cell that it joins."""
        layout, built_in, width = self._layout, self._guesses.built_in, self._widths[:end]
        start = self._start[:: layout.stride] + end - width
        before, block = (
            (layout.first_prefix + start) * (width < end),
            width * layout.positions + start,
        )
        through = self._inside[ANY][before] + self._inside[NOT_STRAIGHT][block]
        through += torch.where(width < end, built_in[GLUE], built_in[OPEN])
        return _possible(through), before, block

    def _hand_down(
        self, total: Tensor, left: Tensor, right: Tensor, right_way: int = ANY
    ) -> Tensor:
        """Give matches' children their outside scores. Returns which of the matches are kept."""
        kept = total >= 0
        for way, cell in (ANY, left.reshape(-1)), (right_way, right.reshape(-1)):
            rest = total.view(-1) - take(self._inside[way], cell)
            raise_to(self._outside[way], cell, rest.masked_fill_(~kept.view(-1), IMPOSSIBLE))
        return kept


def _possible(scores: Tensor) -> Tensor:
    """Keeps sums of impossible scores from overflowing."""
    return scores.clamp_(min=IMPOSSIBLE)
