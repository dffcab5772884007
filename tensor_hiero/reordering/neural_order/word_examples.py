"""Which target words each source word gave in its sentence, and which it gives elsewhere."""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.ragged import (
    Ragged,
    distinct_keys,
    expand,
    group_offsets,
    offsets_of,
    sum_by,
    take,
)

NOISE = 8  # other occurrences for each one


class Choices(NamedTuple):
    """Each distinct pair of a source position and a target word."""

    position: Tensor  # in the padded `words.view(-1)`
    word: Tensor
    is_inserted: Tensor  # 1 if it has no link, and stands before a word that comes from there
    here: Tensor  # how often it does so in this sentence
    elsewhere: Tensor  # and in the other occurrences that were drawn


class Translations:
    """The target words of each position of a corpus. One without a link goes with the next."""

    def __init__(self, bitext: Bitext) -> None:
        self._source, first = bitext.source, bitext.target_reach[:, 0]
        aligned = (first >= 0).nonzero()[:, 0]
        following = offsets_of(first >= 0)
        ends = take(following, bitext.target.offsets[1:]).repeat_interleave(bitext.target.sizes)
        kept = (following[:-1] < ends).nonzero()[:, 0]
        position, order = take(first, take(aligned, take(following, kept))).sort(stable=True)
        codes = take(2 * bitext.target.values + (first < 0), take(kept, order))
        self._by_position = Ragged(codes, group_offsets(position, len(self._source.values)))
        words = self._source.values
        self._by_word = Ragged(words.argsort(stable=True), offsets_of(words.bincount()))

    def choices(self, sentences: Tensor, stride: int, random: torch.Generator) -> Choices:
        """For these sentences, whose words are padded to `stride`."""
        sentence, index = expand(take(self._source.sizes, sentences))
        own = take(take(self._source.starts, sentences), sentence) + index
        word = take(self._source.values, own)
        start, end = take(self._by_word.offsets, word), take(self._by_word.offsets, word + 1)
        drawn = start + torch.randint(1 << 40, (NOISE, len(own)), generator=random) % (end - start)
        found = self._by_position.select(
            torch.cat([own, take(self._by_word.values, drawn.view(-1))])
        )
        row = expand(found.sizes)[0]
        position = take(sentence * stride + index, row % len(own))
        keys, which = distinct_keys(position << 32 | found.values)
        here, elsewhere = (
            sum_by(which, each.float(), len(keys)) for each in (row < len(own), row >= len(own))
        )
        return Choices(keys >> 32, keys >> 1 & (1 << 31) - 1, keys & 1, here, elsewhere)
