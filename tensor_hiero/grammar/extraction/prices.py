"""What a rule pays for the words that it drops or adds.

The less a word's links explain it, the more it pays. A rule that parts it from its companion pays
too. Such a rule is still extracted, since many of those are sound.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.extraction.companions import Companions, with_links
from tensor_hiero.grammar.extraction.partners import SOURCE, TARGET, WordTables, price_of
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.ragged import take
from tensor_hiero.shards.workspace import Workspace

_FOR_PARTING = 1.5  # times the companion's own price


class Pricing(NamedTuple):
    companions: Companions
    tables: WordTables  # with the companions' links

    @classmethod
    def estimate(cls, space: Workspace, bitext: Bitext, tables: WordTables) -> "Pricing":
        companions = Companions.estimate(space, bitext, tables)
        return cls(companions, WordTables.estimate(space, companions.completed(space, bitext)))

    def __call__(self, part: Bitext) -> list[Tensor]:
        """For each side, [position, (dropped, added)] in ticks. A rule's price is its words' sum.

        A companion and its word cancel where a rule has both. A sum below 0 counts as 0.
        """
        new = [self.companions.links(part, side) for side in (SOURCE, TARGET)]
        whole, prices = with_links(part, new), []
        for side in SOURCE, TARGET:
            own = to_ticks(self.tables.prices(whole, side))
            prices.append(torch.stack([own * (side == SOURCE), own * (side == TARGET)], 1))
        for side, (words, links) in enumerate(zip((part.source, part.target), new, strict=True)):
            alone = self.tables.chance_alone(side, take(words.values, links[:, side]).long(), False)
            ticks = to_ticks(_FOR_PARTING * price_of(alone))[:, None] * torch.tensor([1, -1])
            prices[SOURCE].index_add_(0, links[:, SOURCE], ticks)
            prices[TARGET].index_add_(0, links[:, TARGET], -ticks)
        return prices
