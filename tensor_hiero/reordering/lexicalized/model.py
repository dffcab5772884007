"""Lexicalized reordering for hierarchical rules (Cao et al., 2014).

Each target phrase of a rule has its own probabilities of being monotone, swapped or discontinuous
towards the aligned word before it and the one after it.

The paper extends a word's leftmost source position over unaligned words. So two target words are
monotone exactly when no aligned source word lies between theirs, and that is how it is put here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, ClassVar, NamedTuple, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.extraction.occurrences import Occurrences, target_runs
from tensor_hiero.grammar.extraction.phrases import find_phrases
from tensor_hiero.grammar.shapes import Shape
from tensor_hiero.grammar.table import CLOSE, FIRST_COPY, OPEN, Grammar
from tensor_hiero.kernels.distinct import DistinctRows
from tensor_hiero.ragged import expand, offsets_of, places, sum_by, take
from tensor_hiero.reordering.base import Orientations, Reordering, Training
from tensor_hiero.reordering.common.orientations import (
    DISCONTINUOUS,
    MONOTONE,
    SIDES_AND_ORIENTATIONS,
    SWAP,
)
from tensor_hiero.reordering.lexicalized.kernel import (
    ABSENT,
    ENDS_SPAN,
    LEADS,
    PARTS,
    STARTS_SPAN,
    join_ports,
)
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch, Candidates, Scores
from tensor_hiero.search.match import match_grammar
from tensor_hiero.util.typed import Between
from tensor_hiero.validation.tables import shaped, within

_NO_PHRASE, _UNSEEN = 0, 1  # the table's first rows
_PARTS_OF_A_COUNT = 720
_BYTES_FOR_A_WORD = 300


@dataclass(frozen=True)
class Lexicalized(Reordering["Lexicalized.Settings", None]):
    """Scores the orientation of each target phrase to the one before it and the one after."""

    kind: ClassVar[str] = "lexicalized"
    bytes_for_a_word: ClassVar[int] = 0
    by_rule: ClassVar[tuple[str, ...]] = ("profile",)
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
        """Count the orientations of each rule's phrases where it occurs, and smooth them."""
        grammar, profile = data.grammar, data.space.zeros(len(data.grammar), dtype=torch.int32)
        counts, profiles = DistinctRows(), DistinctRows()
        counts(torch.tensor([[0, 0, 0], [0, 0, -1]]))  # _NO_PHRASE, and a stand-in for _UNSEEN
        profile[FIRST_COPY : grammar.first_rule] = profiles(
            torch.tensor([[0] * 6, [_UNSEEN] * 2 + [0] * 4])
        )[1]
        corpus = _CorpusOrientations.find(data)
        for share in data.occurrences:
            rows = torch.stack(list(map(counts, corpus.tally(share))), 1)
            profile[places(share.first_rules, share.sizes)] = profiles(rows).int()
            data.space.tidy()
        rows, seen = profiles.rows().int(), counts.rows().clamp_(min=0) / _PARTS_OF_A_COUNT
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

    def join(self, batch: Batch, prepared: None, candidates: Candidates) -> Scores:
        edges = candidates.edges
        values, estimate, state = join_ports(
            batch.backend, self.table,
            take(self.layouts, edges.shape), take(self.rows, take(self.profile, edges.rule)),
            candidates.edge, candidates.states, candidates.first, candidates.second,
        )  # fmt: skip
        return Scores(values, estimate, state)

    def classify(self, batch: Batch, bitext: Bitext) -> Orientations:
        """On the held-out phrase pairs that are rules, towards the word before and the next."""
        rule, start, end = _phrases_that_are_rules(batch, bitext)
        rank = offsets_of(bitext.target_reach[:, 0] >= 0)
        to_previous, to_next = word_orientations(bitext)
        true = torch.stack([to_previous[rank[start]], to_next[rank[end] - 1]], 1)
        guessed = self.table[self.rows[self.profile[rule], 0], 0].argmax(2)
        return Orientations(guessed.view(-1), true.view(-1))

    def check_tables(self, model: Context) -> None:
        rows = len(shaped("table", self.table, torch.float32, None, 2, 3))
        within("the size of table", rows, 1, 1 << 29)  # a row and two flags are half of a state
        profiles = len(shaped("rows", self.rows, torch.int32, None, 3, 2))
        within("rows", self.rows, 0, rows)
        shaped("expected", self.expected, torch.float32, profiles, 6)
        within("profile", shaped("profile", self.profile, torch.int32, None), 0, profiles)
        shaped("layouts", self.layouts, torch.int8, len(model.grammar.shapes.holes), PARTS + 2)
        within("layouts", self.layouts[:, :PARTS], LEADS, DISCONTINUOUS + 1)
        within("layouts", self.layouts[:, PARTS:], 0, 4)


def _phrases_that_are_rules(batch: Batch, bitext: Bitext) -> tuple[Tensor, Tensor, Tensor]:
    """[phrase pair] its rule, and the target positions of its start and its end."""
    grammar, positions = batch.grammar, batch.words.numel()
    matches = match_grammar(batch, holes=False)
    side = torch.zeros((grammar.max_span + 1) * positions, dtype=torch.int64)
    own = matches.side >= grammar.first_rule
    side[matches.span[own]] = matches.side[own]
    phrases = find_phrases(bitext, grammar.max_span, grammar.max_span, loose=False).long()
    source_start, source_end, start, end = phrases.T
    in_batch = batch.remaining()[1].nonzero()[:, 0]
    side = side[(source_end - source_start) * positions + in_batch[source_start]]
    run = bitext.target.values[end - 1] + 1  # a single word's node
    for back in range(2, grammar.max_span + 1):  # the trie of runs is built backwards
        longer = grammar.runs.child(batch.backend, run, bitext.target.values[(end - back).relu()])
        run = torch.where(end - back >= start, longer * (run > 0), run)
    first, sizes = grammar.rules_of(side)
    phrase, place = expand(sizes * (side > 0) * (run > 0))
    rule = first[phrase] + place
    same = grammar.read(rule).runs[:, 0] == run[phrase]
    return rule[same], start[phrase[same]], end[phrase[same]]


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


class _CorpusOrientations(NamedTuple):
    rank: Tensor  # [target position + 1] the aligned words before it
    to_previous: Tensor  # [aligned target word] int8
    to_next: Tensor

    @classmethod
    def find(cls, data: Training) -> "_CorpusOrientations":
        rank, to_previous, to_next = columns = [data.space.column() for _ in range(3)]
        rank.append(torch.zeros(1, dtype=torch.int64))
        for part in data.bitext.parts(data.space.rows(_BYTES_FOR_A_WORD)):
            rank.append((part.bitext.target_reach[:, 0] >= 0).cumsum(0) + to_next.size)
            for column, found in zip(
                (to_previous, to_next), word_orientations(part.bitext), strict=True
            ):
                column.append(found.to(torch.int8))
        return cls(*(column.finish() for column in columns))

    def tally(self, share: Occurrences) -> Iterator[Tensor]:
        """[rule, orientation] for each phrase, towards the previous word and then the next."""
        starts, ends = target_runs(share.target_start, share.extent)
        for phrase in range(3):
            first, last = take(self.rank, starts[:, phrase]), take(self.rank, ends[:, phrase]) - 1
            aligned = (first <= last).nonzero()[:, 0]
            rule = take(share.rule, aligned).long()
            weight = (take(share.weight, aligned) * _PARTS_OF_A_COUNT).round().long()
            for orientations, word in (self.to_previous, first), (self.to_next, last):
                cell = 3 * rule + take(orientations, take(word, aligned))
                yield sum_by(cell, weight, 3 * int(share.sizes.sum())).view(-1, 3)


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
