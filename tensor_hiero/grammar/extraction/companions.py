"""Find the words that an aligner leaves out because their partner has a link already.

Where one word means "not valid", an aligner links it to "valid" alone. Then the "not" seems to come
from nowhere: one rule drops it, and another adds it to any sentence. But it is there whenever that
word is, and seldom otherwise.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext, CorpusPart
from tensor_hiero.grammar.extraction.partners import SOURCE, TARGET, WordTables, unaligned
from tensor_hiero.ragged import Ragged, expand, places, sum_by, take
from tensor_hiero.shards.sorted_runs import Counts, Run, add_up, write_run
from tensor_hiero.shards.workspace import Stored, Workspace

# The share of a word's occurrences that must have the companion; less if it has no link either.
_USUALLY, _OFTEN = 0.5, 0.2
_ABOVE_CHANCE = 5  # times as often as it stands unlinked in any sentence
_FEWEST = 3  # sentences
_SOMETIMES, _NEAR = 0.15, 2  # a lower share suffices where the two stand within this many words
_SELDOM, _COMMON = 0.35, 0.01  # of its occurrences are unlinked; of the sentences have it
_BYTES_FOR_A_WORD = 4000  # with all the words of the other side
_WORDS_AT_ONCE = 20_000


class Companions(NamedTuple):
    """What the whole corpus shows of them."""

    tables: WordTables
    meetings: list[Stored[Counts]]  # for each side, from `_count`
    sentences: int
    only_telling: bool = False  # only words that seldom lack a partner, such as negations

    @classmethod
    def estimate(cls, space: Workspace, bitext: Bitext, tables: WordTables) -> "Companions":
        parts = bitext.parts(space.rows(_BYTES_FOR_A_WORD))
        runs = zip(*space.map(partial(_count, space.folder), parts), strict=True)
        return cls(tables, [add_up(space, each) for each in runs], len(bitext.source))

    def links(self, part: Bitext, side: int) -> Tensor:
        """[link, (source position, target position)] for the companions on this side."""
        found = [
            _new_links(self, own, side) + torch.tensor(starts[:: 1 - 2 * side])
            for own, _, *starts in part.parts(_WORDS_AT_ONCE)
        ]
        return torch.cat(found).flip(1) if side == TARGET else torch.cat(found)

    def completed(self, space: Workspace, bitext: Bitext) -> Bitext:
        """With those links too."""
        links = space.column()
        for own, _, *starts in bitext.parts(space.rows(_BYTES_FOR_A_WORD)):
            new = [self.links(own, side) for side in (SOURCE, TARGET)]
            links.append(with_links(own, new).links + torch.tensor(starts))
        return replace(bitext, links=links.finish())


def with_telling_companions(space: Workspace, bitext: Bitext) -> Tensor:
    """The links, and those that no rule may break. To link every companion would cost rules."""
    companions = Companions.estimate(space, bitext, WordTables.estimate(space, bitext))
    return companions._replace(only_telling=True).completed(space, bitext).links


def with_links(bitext: Bitext, new: list[Tensor]) -> Bitext:
    source, target = torch.cat([bitext.links, *new]).unbind(1)
    keys = (source << 32 | target).unique()
    return replace(bitext, links=torch.stack([keys >> 32, keys % (1 << 32)], 1))


def _count(folder: Path, part: CorpusPart) -> list[Run[Counts]]:
    """For each side, in how many sentences `word << 32 | other` has the word unlinked."""
    runs = []
    for side in SOURCE, TARGET:
        own, other = _sides(part.bitext, side)
        position, row, partner = _meetings(part.bitext, side)
        word = take(own.values, position)
        in_sentence = take(expand(own.sizes)[0], position) << 32 | word
        is_first = torch.zeros_like(word, dtype=torch.bool)
        ascending, order = in_sentence.sort(stable=True)
        is_first[order] = ascending.diff(prepend=ascending[:1] - 1) > 0
        keys = take(word, row) << 32 | take(other.values, partner)
        runs.append(write_run(folder, Counts.of(keys[take(is_first, row)])))
    return runs


def _new_links(companions: Companions, bitext: Bitext, side: int) -> Tensor:
    """[link, (position on this side, on the other)]"""
    tables, meetings, sentences = (
        companions.tables,
        companions.meetings[side].get(),
        companions.sentences,
    )
    own, other = _sides(bitext, side)
    position, row, partner = _meetings(bitext, side)
    alone, given = take(own.values, position), take(other.values, partner)
    word, seen = take(alone, row), take(tables.frequency(1 - side, other.values), partner)
    together = meetings.find(word << 32 | given) + tables.links(side, word, given)
    by_chance = _ABOVE_CHANCE * take(tables.links(side, alone, alone * 0), row) / sentences
    first, last = take(bitext.target_reach if side == SOURCE else bitext.source_reach, partner).T

    usual = (together - 1) / seen  # this sentence itself is no evidence
    least = torch.where(first < 0, _OFTEN, _USUALLY).maximum(by_chance)
    is_usual = (usual >= least) & (together >= _FEWEST)
    is_telling = tables.chance_alone(side, alone, True) <= _SELDOM
    if companions.only_telling:
        # Or both are unlinked, as where the aligner keeps missing two words that change places.
        is_usual &= take(is_telling, row) | ((first < 0) & (usual >= _USUALLY))

    # One sentence may do for a common word that seldom lacks a partner, if it stands by the
    # other's translation. So a rare "unsafe" keeps its "not".
    is_common = tables.frequency(side, alone) >= _COMMON * sentences
    distance = torch.maximum(first - take(position, row), take(position, row) - last).clamp(min=1)
    hint = together / (seen + 1)
    is_hinted = take(is_telling & is_common, row) & (first >= 0) & (distance <= _NEAR)
    is_hinted &= hint >= by_chance.clamp(min=_SOMETIMES)

    share = torch.where(is_usual, usual + 1, is_hinted * hint / distance)
    best = share.new_zeros(len(position)).scatter_reduce_(0, row, share, "amax")
    is_best = (share == take(best, row)) & (share > 0)
    # Of two words alike, it is not known which one it goes with.
    is_best &= take(sum_by(row, is_best.long(), len(position)), row) == 1
    return torch.stack([take(position, row), partner], 1)[is_best]


def _meetings(bitext: Bitext, side: int) -> tuple[Tensor, Tensor, Tensor]:
    """A side's unlinked positions; and [meeting] one of them, and a position on the other side."""
    own, other = _sides(bitext, side)
    position = unaligned(bitext, side)
    sentence = take(expand(own.sizes)[0], position)
    sizes = take(other.sizes, sentence)
    return position, expand(sizes)[0], places(take(other.starts, sentence), sizes)


def _sides(bitext: Bitext, side: int) -> tuple[Ragged, Ragged]:
    return (bitext.source, bitext.target) if side == SOURCE else (bitext.target, bitext.source)
