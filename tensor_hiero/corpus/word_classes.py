"""Word classes by the exchange algorithm (Kneser and Ney, 1993).

Each word in turn moves to the class that most raises the likelihood of a class bigram model.
"""

import math

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.jit import Array, kernel
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.ragged import Ragged, sum_by

_PASSES = 10


def induce_classes(sentences: Ragged, vocabulary_size: int, classes: int) -> Tensor:
    """[word] a class from 0 to `classes` - 1, or `classes` for a word that does not occur."""
    words = sentences.values
    before, after = words.roll(1), words.roll(-1)
    filled = sentences.sizes > 0
    before[sentences.starts[filled]] = after[sentences.offsets[1:][filled] - 1] = END
    order, offsets = group_by(HOST, words, vocabulary_size)
    frequency = offsets.diff()
    by_frequency = frequency.argsort(descending=True, stable=True)[: int((frequency > 0).sum())]
    class_of = torch.full((vocabulary_size,), classes)  # the sentence boundary's class
    class_of[by_frequency] = torch.arange(len(by_frequency)) % classes

    first = torch.cat([class_of[before], class_of[words[after == END]]])
    second = torch.cat([class_of[words], class_of[after[after == END]]])
    pairs = torch.bincount(first * (classes + 1) + second, minlength=(classes + 1) ** 2)
    sizes = sum_by(class_of, frequency, classes + 1)
    neighbours = torch.zeros((2, classes + 1), dtype=torch.int64)
    for _ in range(_PASSES):
        if not _exchange(
            by_frequency, offsets, before[order], after[order],
            class_of, pairs.view(classes + 1, -1), sizes, neighbours,
        ):  # fmt: skip
            break
    return class_of


def _growth(count: int, more: int) -> float:
    """How much n log n grows."""
    return (count + more) * math.log(max(count + more, 1)) - count * math.log(max(count, 1))


def _count_in(pairs: Array, neighbours: Array, group: int, itself: int, sign: int) -> None:
    for other in range(len(pairs)):
        pairs[other, group] += sign * neighbours[0, other]
        pairs[group, other] += sign * neighbours[1, other]
    pairs[group, group] += sign * itself


@kernel
def _exchange(
    words: Array,
    offsets: Array,
    before: Array,
    after: Array,
    class_of: Array,
    pairs: Array,
    sizes: Array,
    neighbours: Array,
) -> int:
    """One pass. Returns how many words moved."""
    moved = 0
    for word in words:
        for other in range(len(pairs)):
            neighbours[0, other] = neighbours[1, other] = 0
        count, itself = offsets[word + 1] - offsets[word], 0
        for place in range(offsets[word], offsets[word + 1]):
            neighbours[0, class_of[before[place]]] += before[place] != word
            neighbours[1, class_of[after[place]]] += after[place] != word
            itself += after[place] == word
        old = best = class_of[word]
        _count_in(pairs, neighbours, old, itself, -1)
        sizes[old] -= count
        best_gain = -math.inf
        for group in range(len(pairs) - 1):
            within = neighbours[0, group] + neighbours[1, group] + itself
            gain = _growth(pairs[group, group], within) - 2 * _growth(sizes[group], count)
            for other in range(len(pairs)):
                if other != group and neighbours[0, other]:
                    gain += _growth(pairs[other, group], neighbours[0, other])
                if other != group and neighbours[1, other]:
                    gain += _growth(pairs[group, other], neighbours[1, other])
            if gain > best_gain:
                best, best_gain = group, gain
        _count_in(pairs, neighbours, best, itself, 1)
        sizes[best] += count
        class_of[word], moved = best, moved + (best != old)
    return moved
