"""Each phrase pair's probabilities of following and being followed in order (Tillmann, 2004).

A phrase is monotone if it starts where the previous one ended, swapped if it ends where that one
started, and discontinuous otherwise. In training, the previous one is any extracted phrase.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.extraction.occurrences import Occurrences
from tensor_hiero.grammar.extraction.phrases import find_phrases
from tensor_hiero.grammar.table import CLOSE, FIRST_COPY, OPEN, Grammar
from tensor_hiero.kernels.distinct import DistinctRows
from tensor_hiero.ragged import distinct_keys, places, sum_by, take
from tensor_hiero.reordering.base import Reordering, Training
from tensor_hiero.reordering.common.orientations import (
    DISCONTINUOUS,
    MONOTONE,
    SIDES_AND_ORIENTATIONS,
    SWAP,
)
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch, Candidates, Scores
from tensor_hiero.validation.tables import shaped, within

ORIENTATION_NAMES = tuple(f"Orientation{name}" for name in SIDES_AND_ORIENTATIONS)
_SMOOTHING = 0.5
_BYTES_FOR_A_WORD = 4000
_TOP_LEFT, _TOP_RIGHT, _BOTTOM_LEFT, _BOTTOM_RIGHT = range(4)
_POSITION_BITS = 12  # a state is `row << 24 | start << 12 | end`, of its last phrase
_POSITION = (1 << _POSITION_BITS) - 1


@dataclass(frozen=True)
class Orientation(Reordering[None, None]):
    """Scores each step by its phrases' orientations. It proposes nothing."""

    kind: ClassVar[str] = "orientation"
    bytes_for_a_word: ClassVar[int] = 0
    by_rule: ClassVar[tuple[str, ...]] = ("row",)
    searches: ClassVar[tuple[str, ...]] = ("left_to_right",)

    table: Tensor  # [row, (previous, next), orientation] log probabilities; row 0 is no phrase
    expected: Tensor  # [row, 6]
    row: Tensor  # [rule]
    scores_end: bool = True  # the last phrase's orientation to the end; Moses leaves it out

    @classmethod
    def train(cls, settings: None, data: Training) -> Self:
        corners, counts = _corners(data), DistinctRows()
        row = data.space.zeros(len(data.grammar), dtype=torch.int32)
        row[FIRST_COPY : data.grammar.first_rule] = (
            counts(torch.zeros((1, 6), dtype=torch.int64)) + 1
        )
        for share in data.occurrences:
            plain = share.extent[:, 4] == share.extent[:, 6]  # its first target run is all of it
            seen = (
                one_hot(_orientations(data.bitext, corners, share), 3).view(-1, 6) * plain[:, None]
            )
            found = counts(sum_by(share.rule.long(), seen, int(share.sizes.sum())))
            row[places(share.first_rules, share.sizes)] = found.int() + 1
            data.space.tidy()
        smoothed = counts.rows().view(-1, 2, 3) + _SMOOTHING
        probability = torch.nn.functional.pad(
            smoothed / smoothed.sum(2, keepdim=True), (0, 0, 0, 0, 1, 0), value=1
        )
        return cls(probability.log(), (probability * probability.log()).view(-1, 6), row)

    @property
    def names(self) -> tuple[str, ...]:
        return ORIENTATION_NAMES

    def score_rules(self, grammar: Grammar, rules: Tensor) -> Scores:
        return Scores(estimate=take(self.expected, take(self.row, rules)))

    def state_width(self, batch: Batch) -> int:
        return 1

    def join(self, batch: Batch, prepared: None, candidates: Candidates) -> Scores:
        edges, edge, states = candidates.edges, candidates.edge, candidates.states.view(-1)
        rule, span = take(edges.rule, edge), edges.spans(take(edges.cell, edge))
        first, second = take(states, candidates.first), take(states, candidates.second)
        # The sentence's start and end are phrases of no width and no probabilities.
        length = take(batch.lengths, span.sentence)
        before = first * (rule != OPEN) * ((rule != CLOSE) | self.scores_end)
        after = torch.where(rule == OPEN, first, second)
        after = torch.where(rule == CLOSE, length << _POSITION_BITS | _POSITION, after)
        (earlier, start, end), (later, next_start, next_end) = _unpack(before), _unpack(after)
        orientation = torch.where(next_end == start, SWAP, DISCONTINUOUS)
        chosen = one_hot(orientation.masked_fill_(next_start == end, MONOTONE), 3)
        values = [take(self.table[:, 0], later) * chosen, take(self.table[:, 1], earlier) * chosen]

        is_phrase = rule >= FIRST_COPY
        own = (
            take(self.row, rule).long() << _POSITION_BITS | span.start
        ) << _POSITION_BITS | span.end
        state = torch.where(is_phrase, own, after)
        estimate = take(self.expected, state >> 2 * _POSITION_BITS)
        estimate[:, :3] *= is_phrase[:, None]
        return Scores(torch.cat(values, 1), estimate, state[:, None])

    def check_tables(self, model: Context) -> None:
        rows = len(shaped("table", self.table, torch.float32, None, 2, 3))
        shaped("expected", self.expected, torch.float32, rows, 6)
        within("row", shaped("row", self.row, torch.int32, None), 0, rows)


def _unpack(state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    return state >> 2 * _POSITION_BITS, state >> _POSITION_BITS & _POSITION, state & _POSITION


def _corner(kind: int, source: Tensor, target: Tensor) -> Tensor:
    """A cell of the alignment grid. The low bits of a target position tell it within a sentence."""
    return (source << 16 | target & 0xFFFF) << 2 | kind


def _corners(data: Training) -> Tensor:
    """The corner cells of every phrase pair, ascending."""
    corners, longest = data.space.column(), data.limits.max_phrase
    for bitext, _, across, down in data.bitext.parts(data.space.rows(_BYTES_FOR_A_WORD)):
        sides = bitext.source.offsets, bitext.target.offsets
        sentences = torch.stack([ends for each in sides for ends in (each[:-1], each[1:])], 1)
        spans = find_phrases(bitext, longest, longest, data.limits.phrases == "loose")
        origin = torch.tensor([across, across - 1, down, down - 1])
        (left, right, top, bottom), whole = (spans + origin).T, (sentences + origin).T
        found = [
            _corner(_TOP_LEFT, left, top), _corner(_TOP_RIGHT, right, top),
            _corner(_BOTTOM_LEFT, left, bottom), _corner(_BOTTOM_RIGHT, right, bottom),
            # To its neighbours, a sentence stands for their end and their start.
            _corner(_TOP_LEFT, whole[0], whole[2]), _corner(_BOTTOM_RIGHT, whole[1], whole[3]),
        ]  # fmt: skip
        corners.append(distinct_keys(torch.cat(found))[0])
    return corners.finish()


def _orientations(bitext: Bitext, corners: Tensor, share: Occurrences) -> Tensor:
    """[occurrence, (previous, next)]. A neighbouring phrase touches it at a corner."""
    before, above = share.source_start - 1, share.target_start - 1
    after, below = share.source_start + share.extent[:, 0], share.target_start + share.extent[:, 6]

    def has(kind: int, source: Tensor, target: Tensor) -> Tensor:
        keys = _corner(kind, source, target)
        return take(corners, torch.searchsorted(corners, keys).clamp_(max=len(corners) - 1)) == keys

    def orientation(straight: Tensor, swapped: Tensor) -> Tensor:
        return torch.where(swapped, SWAP, DISCONTINUOUS).masked_fill_(straight, MONOTONE)

    opens = (before < 0) & (above < 0)
    closes = (after == len(bitext.source.values)) & (below == len(bitext.target.values))
    to_previous = orientation(
        has(_BOTTOM_RIGHT, before, above) | opens, has(_BOTTOM_LEFT, after, above)
    )
    to_next = orientation(has(_TOP_LEFT, after, below) | closes, has(_TOP_RIGHT, before, below))
    return torch.stack([to_previous, to_next], 1)
