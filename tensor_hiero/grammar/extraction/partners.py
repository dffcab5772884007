"""What the alignment says of each word: which partners it has, and how often it has none.

Articles often go without one; negations and names almost never. A rule pays for each word that it
adds or drops by how seldom that happens, and so it does for a link that the counts do not bear out.
"""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext, CorpusPart
from tensor_hiero.ragged import sum_by, take
from tensor_hiero.shards.sorted_runs import Counts, Run, add_up, write_run
from tensor_hiero.shards.workspace import Stored, Workspace

SOURCE, TARGET = 0, 1
_FREE = 0.6  # a word that is explained so well has no price
HIGHEST_PRICE = 3.5
_NO_WORD, _ANY_WORD, _OCCURRENCES = 0, (1 << 32) - 1, (1 << 32) - 2
_ALONE_IF_RARE = 0.03  # the chance that a word that was never seen goes without a partner
_DISCOUNT = 0.9  # taken off the count of a link between a rare word and a common one
_WORTH_OF_A_LINK = 3  # since a word has several translations
_BYTES_FOR_A_WORD = 400


class WordTables(NamedTuple):
    """How often each word is aligned to each other one, or to none (Koehn, Och and Marcu, 2003).

    A key is `given << 32 | word`.
    """

    given_source: Stored[Counts]
    given_target: Stored[Counts]

    @classmethod
    def estimate(cls, space: Workspace, bitext: Bitext) -> "WordTables":
        """Count the corpus's links in both directions."""
        parts = bitext.parts(space.rows(_BYTES_FOR_A_WORD))
        runs = zip(*space.map(partial(_count_links, space.folder), parts), strict=True)
        return cls(*(add_up(space, each) for each in runs))

    def lexical_weights(self, bitext: Bitext, side: int) -> Tensor:
        """[position] the log probability of each word of a side, given those it is linked to."""
        position, given, word = _links(bitext, side)
        counts = self[1 - side].get()
        share = counts.find(given << 32 | word).double() / counts.find(given << 32 | _ANY_WORD)
        return (sum_by(position, share, len(_words(bitext, side))) / position.bincount()).log()

    def prices(self, bitext: Bitext, side: int) -> Tensor:
        """[position] from 0 to HIGHEST_PRICE: how ill its links, or their lack, explain a word."""
        position, given, word = _links(bitext, side)
        is_linked = given != _NO_WORD
        count = self.links(side, word, given)
        shares = count / self.frequency(side, word), count / self.frequency(1 - side, given)
        trust = torch.maximum(*shares) * (1 - _DISCOUNT * (1 - torch.minimum(*shares)) / count)
        explained = torch.maximum(
            _WORTH_OF_A_LINK * trust * is_linked, self.chance_alone(side, word, ~is_linked)
        )
        best = explained.new_zeros(len(_words(bitext, side)))
        return price_of(best.scatter_reduce_(0, position, explained, "amax"))

    def chance_alone(self, side: int, word: Tensor, is_alone: Tensor | bool) -> Tensor:
        """That a word has no link, by its other occurrences than this one, which `is_alone`."""
        alone = self.links(side, word, word * _NO_WORD) - is_alone * 1.0
        return (alone + _ALONE_IF_RARE) / self.frequency(side, word)

    def links(self, side: int, word: Tensor, other: Tensor) -> Tensor:
        """How often each word of this side is linked to that word of the other side."""
        return self[1 - side].get().find(other << 32 | word, otherwise=0).double()

    def frequency(self, side: int, word: Tensor) -> Tensor:
        return self[side].get().find(word << 32 | _OCCURRENCES, otherwise=1).double()


def link_counts(space: Workspace, bitext: Bitext) -> Counts:
    """Of `source << 32 | target`, where a word without a link has 0 for its partner."""
    by_source, by_target = (table.get() for table in WordTables.estimate(space, bitext))
    is_link = by_source.keys & _ANY_WORD < _OCCURRENCES
    is_alone = by_target.keys < _OCCURRENCES
    keys = torch.cat([by_source.keys[is_link], by_target.keys[is_alone] << 32])
    return Counts.of(keys, torch.cat([by_source.counts[is_link], by_target.counts[is_alone]]))


def price_of(explained: Tensor) -> Tensor:
    """For a word that is explained with this probability."""
    return (_FREE / explained).log().clamp(0, HIGHEST_PRICE)


def _count_links(folder: Path, part: CorpusPart) -> list[Run[Counts]]:
    runs = []
    for side in TARGET, SOURCE:
        _, given, word = _links(part.bitext, side)
        occurrences = _words(part.bitext, 1 - side).long() << 32 | _OCCURRENCES
        keys = torch.cat([given << 32 | word, given << 32 | _ANY_WORD, occurrences])
        runs.append(write_run(folder, Counts.of(keys)))
    return runs


def _links(bitext: Bitext, side: int) -> tuple[Tensor, Tensor, Tensor]:
    """Each link's position on a side, the other side's word, and its own. No link counts as one."""
    alone = unaligned(bitext, side)
    position = torch.cat([bitext.links[:, side], alone])
    given = take(_words(bitext, 1 - side), bitext.links[:, 1 - side])
    return position, torch.cat([given, alone * _NO_WORD]), take(_words(bitext, side), position)


def unaligned(bitext: Bitext, side: int) -> Tensor:
    reach = bitext.target_reach if side == TARGET else bitext.source_reach
    return (reach[:, 0] < 0).nonzero()[:, 0]


def _words(bitext: Bitext, side: int) -> Tensor:
    return bitext.target.values if side == TARGET else bitext.source.values
