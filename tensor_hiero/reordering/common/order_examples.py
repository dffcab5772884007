"""What the word alignment says of some sentences, as an answer for each of the network's heads."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.ragged import Ragged, offsets_of, take
from tensor_hiero.reordering.common.word_pairs import word_pairs

NO_SUCCESSOR = -1
_LAST = 1 << 60


class Stretches(NamedTuple):
    """Pairs of words, or spans. Their ends are positions in the padded `words.view(-1)`."""

    first: Tensor
    last: Tensor
    answer: Tensor  # bool


class Examples(NamedTuple):
    """Places are the encoder's: 0 is the start, and the end follows the last word."""

    pairs: Stretches  # of aligned words; whether they change places
    spans: Stretches  # whether no link leads into the span's translation from outside it
    successors: Tensor  # [sentence, place] the next aligned place in target order
    aligned: Tensor  # [sentence, word] bool


class Links:
    """A corpus's links, counted so that any sentences' examples are quick to find."""

    def __init__(self, bitext: Bitext) -> None:
        self._source = source = bitext.source
        self._first, self._last = (Ragged(each, source.offsets) for each in bitext.source_reach.T)
        self._before_source, self._before_target = (
            offsets_of(linked.bincount(minlength=len(side.values)))
            for linked, side in zip(bitext.links.T, (source, bitext.target), strict=True)
        )

    def examples(self, sentences: Tensor, window: int) -> Examples:
        """All that lie within the window."""
        lengths = take(self._source.sizes, sentences)
        first = self._first.select(sentences).padded(-1, 1)
        left, right = word_pairs(first.shape[1], lengths, window)
        one, other = take(first.view(-1), left), take(first.view(-1), right)
        both = ((one >= 0) & (other >= 0)).nonzero()[:, 0]
        pairs = Stretches(*(take(each, both) for each in (left, right, other < one)))
        spans = self._spans(sentences, first, lengths, window)
        return Examples(pairs, spans, _successors(first, lengths), first >= 0)

    def _spans(self, sentences: Tensor, first: Tensor, lengths: Tensor, window: int) -> Stretches:
        stride = first.shape[1]
        start, end = word_pairs(stride, lengths + 1, window)
        last = self._last.select(sentences).padded(-1, 1)
        # [position, length - 1] how far the links of the span with that start and length reach.
        low, high = (
            pad(each, (0, window - 1)).unfold(1, window, 1).cummax(2).values.reshape(-1)
            for each in (-first.masked_fill(first < 0, _LAST), last)
        )
        own = start * window + end - start - 1
        high = take(high, own) + 1
        low = torch.minimum(-take(low, own), high)
        origin = take(take(self._source.starts, sentences), start // stride) + start % stride
        inside = take(self._before_source, origin + end - start) - take(self._before_source, origin)
        arriving = take(self._before_target, high) - take(self._before_target, low)
        return Stretches(start, end, inside == arriving)


def _successors(first: Tensor, lengths: Tensor) -> Tensor:
    """Words with the same first link follow each other in source order."""
    word = torch.arange(first.shape[1])
    keys = first.masked_fill(first < 0, _LAST).masked_fill_(word == lengths[:, None], _LAST - 1)
    path = pad(keys.argsort(dim=1, stable=True) + 1, (1, 0))
    onward = path[:, 1:].masked_fill(word > (first >= 0).sum(1, keepdim=True), NO_SUCCESSOR)
    return torch.full_like(path, NO_SUCCESSOR).scatter_(1, path[:, :-1], onward)
