"""Each phrase pair's probabilities of following and being followed in order (Tillmann, 2004).

A phrase is monotone if it starts where the previous one ended, swapped if it ends where that one
started, and discontinuous otherwise. In training, the previous one is any extracted phrase.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from tensor_hiero.grammar.table import CLOSE, FIRST_COPY, OPEN, Grammar
from tensor_hiero.kernels.orientations import DISCONTINUOUS, MONOTONE, SIDES_AND_ORIENTATIONS, SWAP
from tensor_hiero.ragged import expand, sum_by, take
from tensor_hiero.reordering.base import Reordering, Training
from tensor_hiero.search.features import Batch, Candidates, Scores

ORIENTATION_NAMES = tuple(f"Orientation{name}" for name in SIDES_AND_ORIENTATIONS)
_SMOOTHING = 0.5
_POSITION_BITS = 12  # a state is `row << 24 | start << 12 | end`, of its last phrase
_POSITION = (1 << _POSITION_BITS) - 1


@dataclass(frozen=True)
class Orientation(Reordering):
    kind: ClassVar[str] = "orientation"
    searches: ClassVar[tuple[str, ...]] = ("left_to_right",)

    table: Tensor  # [row, (previous, next), orientation] log probabilities; row 0 is no phrase
    expected: Tensor  # [row, 6]
    row: Tensor  # [rule]
    scores_end: bool = True  # the last phrase's orientation to the end; Moses leaves it out

    @classmethod
    def train(cls, settings: None, data: Training) -> Self:
        occurrences, rules = data.occurrences, len(data.grammar)
        plain = occurrences.cuts[:, 1] < 0
        seen = one_hot(_orientations(data)[occurrences.cuts[plain, 0]], 3).view(-1, 6)
        counts, row = sum_by(occurrences.rule[plain], seen, rules).unique(
            dim=0, return_inverse=True
        )
        smoothed = counts.view(-1, 2, 3) + _SMOOTHING
        probability = torch.nn.functional.pad(
            smoothed / smoothed.sum(2, keepdim=True), (0, 0, 0, 0, 1, 0), value=1
        )
        row = (row + 1).int()
        row[:FIRST_COPY] = 0
        return cls(probability.log(), (probability * probability.log()).view(-1, 6), row)

    @property
    def names(self) -> tuple[str, ...]:
        return ORIENTATION_NAMES

    def score_rules(self, grammar: Grammar, rules: Tensor) -> Scores:
        return Scores(estimate=take(self.expected, take(self.row, rules)))

    def state_width(self, batch: Batch) -> int:
        return 1

    def join(self, batch: Batch, prepared: Any, candidates: Candidates) -> Scores:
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


def _unpack(state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    return state >> 2 * _POSITION_BITS, state >> _POSITION_BITS & _POSITION, state & _POSITION


def _orientations(data: Training) -> Tensor:
    """[phrase, (previous, next)]. Neighbouring phrases share a corner of the alignment grid."""
    source, target = data.bitext.source, data.bitext.target
    start, end, top, bottom = data.occurrences.phrases.spans[:-1].long().unbind(1)
    sentence, every = take(expand(source.sizes)[0], start), torch.arange(len(source))

    def corners(across: Tensor, down: Tensor, sentence: Tensor = sentence) -> Tensor:
        return (across + sentence) << 32 | down  # a sentence's end is not the next one's start

    def orientation(straight: Tensor, beside: Tensor, swapped: Tensor, across: Tensor) -> Tensor:
        otherwise = torch.where(torch.isin(swapped, across), SWAP, DISCONTINUOUS)
        return otherwise.masked_fill_(torch.isin(straight, beside), MONOTONE)

    ends = torch.cat([corners(end, bottom), corners(source.starts, target.starts, every)])
    starts = torch.cat(
        [corners(start, top), corners(source.offsets[1:], target.offsets[1:], every)]
    )
    to_previous = orientation(corners(start, top), ends, corners(end, top), corners(start, bottom))
    to_next = orientation(corners(end, bottom), starts, corners(start, bottom), corners(end, top))
    return torch.stack([to_previous, to_next], 1)
