"""Lexicalized reordering for hierarchical rules (Cao et al., 2014).

Each target phrase of a rule has its own probabilities of being monotone, swapped or discontinuous
towards the aligned word before it and the one after it.

The paper extends a word's leftmost source position over unaligned words. So two target words are
monotone exactly when no aligned source word lies between theirs, and that is how it is put here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.shapes import Shape
from tensor_hiero.grammar.table import CLOSE, FIRST_COPY, OPEN, Grammar
from tensor_hiero.kernels.lookup import number_distinct
from tensor_hiero.kernels.orientations import (
    ABSENT,
    DISCONTINUOUS,
    ENDS_SPAN,
    LEADS,
    MONOTONE,
    PARTS,
    SIDES_AND_ORIENTATIONS,
    STARTS_SPAN,
    SWAP,
    join_ports,
)
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.ragged import expand, first_of_each, offsets_of, sum_by, take
from tensor_hiero.reordering.base import Reordering, Training
from tensor_hiero.search.features import Batch, Candidates, Scores
from tensor_hiero.typed import Between

_NO_PHRASE, _UNSEEN = 0, 1  # the table's first rows


@dataclass(frozen=True)
class Lexicalized(Reordering):
    kind: ClassVar[str] = "lexicalized"
    has_minor_state: ClassVar[bool] = True

    @dataclass(frozen=True)
    class Settings:
        smoothing: Annotated[float, Between(1e-6)]

    table: Tensor  # [row, 2, orientation] one row for each distinct set of counts
    layouts: Tensor  # [shape, PARTS + 2]
    profile: Tensor  # [rule] most rules were seen once or twice, so few profiles differ
    rows: Tensor  # [profile, phrase, (previous, next)]
    expected: Tensor  # [profile, 6]

    @classmethod
    def train(cls, settings: Settings, data: Training) -> Self:
        grammar, counts = data.grammar, [torch.zeros((2, 3))]
        rows = torch.zeros((len(grammar), 6), dtype=torch.int32)
        for column, seen in enumerate(_count_orientations(data)):
            row = number_distinct(fold_keys(list((seen * 64).round().long().unbind(1))))
            rows[:, column] = (row + sum(map(len, counts))) * (seen.sum(1) > 0)
            counts.append(take(seen, first_of_each(row)))
        rows[FIRST_COPY : grammar.first_rule, :2] = _UNSEEN
        profile = number_distinct(fold_keys([column.long() for column in rows.unbind(1)]))
        rows = take(rows, first_of_each(profile))

        seen = torch.cat(counts)
        log_probability = _shares(seen + settings.smoothing).log()
        table = torch.stack([log_probability, log_probability * _shares(seen + 1e-6)], 1)
        table[_NO_PHRASE] = 0
        expected = take(table[:, 1], rows.view(-1)).view(-1, 3, 6).sum(1)

        shapes = grammar.shapes.to_list()
        # The sentence's start and end are aligned to marks of their own in the source.
        shapes[OPEN], shapes[CLOSE] = Shape((1,), (1, 2), 2), Shape((0,), (1, 2), 2)
        layouts = torch.tensor([_layout(shape) for shape in shapes], dtype=torch.int8)
        return cls(table, layouts, profile, rows.view(-1, 3, 2), expected)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"Lexicalized{name}" for name in SIDES_AND_ORIENTATIONS)

    def score_rules(self, grammar: Grammar, rules: Tensor) -> Scores:
        return Scores(estimate=take(self.expected, take(self.profile, rules)))

    def state_width(self, batch: Batch) -> int:
        return 1

    def join(self, batch: Batch, prepared: Any, candidates: Candidates) -> Scores:
        edges = candidates.edges
        values, estimate, state = join_ports(
            batch.backend, self.table,
            take(self.layouts, edges.shape), take(self.rows, take(self.profile, edges.rule)),
            candidates.edge, candidates.states.view(-1), candidates.first, candidates.second,
        )  # fmt: skip
        return Scores(values, estimate, state[:, None])


def _shares(counts: Tensor) -> Tensor:
    return counts / counts.sum(1, keepdim=True)


def word_orientations(bitext: Bitext) -> tuple[Tensor, Tensor]:
    """Twice [aligned target word]: its orientation to the aligned word before, and to the next."""
    rank = offsets_of(bitext.source_reach[:, 0] >= 0)  # counts only aligned source words
    aligned = bitext.target_reach[:, 0] >= 0
    low, high = rank[bitext.target_reach[aligned]].T
    sentence = expand(bitext.target.sizes)[0][aligned]
    between = torch.where(high.roll(-1) + 1 == low, SWAP, DISCONTINUOUS)
    between[high + 1 == low.roll(-1)] = MONOTONE
    is_last = sentence.diff(append=torch.tensor([-1])) != 0
    bounds = take(rank, bitext.source.offsets)
    from_start = torch.where(low == take(bounds, sentence), MONOTONE, DISCONTINUOUS)
    to_end = torch.where(high + 1 == take(bounds, sentence + 1), MONOTONE, DISCONTINUOUS)
    return torch.where(is_last.roll(1), from_start, between.roll(1)), torch.where(
        is_last, to_end, between
    )


def _count_orientations(data: Training) -> Iterator[Tensor]:
    """[rule, orientation] for each phrase, towards the previous word and then the next."""
    occurrences, (to_previous, to_next) = data.occurrences, word_orientations(data.bitext)
    rank = offsets_of(data.bitext.target_reach[:, 0] >= 0).int()
    starts, ends = occurrences.phrases.target_runs(occurrences.cuts)
    for phrase in range(3):
        first, last = take(rank, starts[:, phrase]), take(rank, ends[:, phrase]) - 1
        aligned = first <= last
        rule, weight = occurrences.rule[aligned].long(), occurrences.weight[aligned]
        for orientation in take(to_previous, first[aligned]), take(to_next, last[aligned]):
            yield sum_by(3 * rule + orientation, weight, 3 * len(data.grammar)).view(-1, 3)


def _layout(shape: Shape) -> list[int]:
    """See `join_ports`."""
    aligned = [symbol for symbol, links in enumerate(shape.links) if links]
    # Each aligned target symbol: its part, and its first and last source symbol among the aligned.
    symbols, part = [], 0
    for place in range(shape.target_size):
        ranks = [rank for rank, symbol in enumerate(aligned) if shape.links[symbol] >> place & 1]
        is_hole = bool(ranks) and aligned[ranks[0]] in shape.holes
        if ranks:
            symbols.append((part + is_hole, ranks[0], ranks[-1]))
        part += 2 * is_hole

    layout = [ABSENT] * PARTS
    layout[symbols[0][0]] = LEADS
    for (before, low, high), (part, next_low, next_high) in pairwise(symbols):
        if part != before:
            swapped = SWAP if next_high + 1 == low else DISCONTINUOUS
            layout[part] = MONOTONE if high + 1 == next_low else swapped
    return layout + [
        (low == 0) * STARTS_SPAN | (high == len(aligned) - 1) * ENDS_SPAN
        for _, low, high in (symbols[0], symbols[-1])
    ]
