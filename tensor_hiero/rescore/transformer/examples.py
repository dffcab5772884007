"""The network's batches: the aligned corpus in subwords, changed a little for each epoch."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.vocabulary import UNKNOWN
from tensor_hiero.learning.batches import batches_by_length
from tensor_hiero.ragged import Ragged, expand, offsets_of, take
from tensor_hiero.rescore.transformer.subwords import cut

UNLINKED = -1
_HIDDEN = 0.25  # how often a pair of words that was seen once becomes UNKNOWN on both sides


class Side(NamedTuple):
    """One language's sentences."""

    subwords: Ragged  # [sentence, subword]
    links: Ragged  # [sentence, subword] where its token's first partner starts, or UNLINKED

    def select(self, sentences: Tensor) -> "Side":
        return Side(self.subwords.select(sentences), self.links.select(sentences))


class Examples:
    """A corpus, and which of its links join one word to one word."""

    def __init__(self, bitext: Bitext, subwords: tuple[Ragged, Ragged], replace: float) -> None:
        """replace: the share of those pairs of words that an epoch exchanges for other pairs."""
        self._bitext, self._subwords, self._replace = bitext, subwords, replace
        is_alone = [take(torch.bincount(column), column) == 1 for column in bitext.links.T]
        self._pairs = bitext.links[is_alone[0] & is_alone[1]]
        words = bitext.source.values
        self._counts = take(torch.bincount(words), take(words, self._pairs[:, 0])).double()

    def epoch(self, size: int, random: torch.Generator) -> Iterator[tuple[Side, Side]]:
        """The source and target of each batch, which has about `size` target subwords."""
        tokens, reach = (
            self._changed(random),
            (self._bitext.source_reach, self._bitext.target_reach),
        )
        source, target = (self._side(tokens, own, reach[own][:, 0]) for own in (0, 1))
        sizes = target.subwords.sizes + 1, source.subwords.sizes + 1
        for sentences in batches_by_length(*sizes, size, random):
            yield source.select(sentences), target.select(sentences)

    def _changed(self, random: torch.Generator) -> list[Ragged]:
        """Both sides' tokens, with some linked words replaced and some hidden.

        Replacing shows rare words in new sentences. Hiding teaches where a copied word belongs.
        """
        chances = torch.rand((3, len(self._pairs)), generator=random, dtype=torch.float64)
        is_replaced, is_hidden = chances[0] < self._replace, chances[1] * self._counts < _HIDDEN
        shares = self._counts.rsqrt().cumsum(0)  # rare words are drawn more often than they occur
        drawn = torch.searchsorted(shares, chances[2, is_replaced] * shares[-1:])
        sides = []
        for side, places in zip(self._bitext.sides, self._pairs.T, strict=True):
            words = side.values.clone()
            words[places[is_replaced]] = take(side.values, take(places, drawn))
            words[places[is_hidden]] = UNKNOWN
            sides.append(Ragged(words, side.offsets))
        return sides

    def _side(self, tokens: list[Ragged], own: int, partner: Tensor) -> Side:
        """partner: [token] the first token of the other side that it is linked to, or -1."""
        sizes = [take(self._subwords[side].sizes, tokens[side].values) for side in (own, 1 - own)]
        starts = offsets_of(sizes[1])
        origin = take(take(starts, tokens[1 - own].starts), expand(tokens[own].sizes)[0])
        links = torch.where(partner < 0, UNLINKED, take(starts, partner.relu()) - origin)
        subwords = cut(tokens[own], self._subwords[own])
        return Side(subwords, Ragged(links.repeat_interleave(sizes[0]), subwords.offsets))
