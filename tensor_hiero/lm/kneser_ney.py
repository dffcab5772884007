"""Interpolated modified Kneser-Ney estimation (Chen and Goodman, 1998)."""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START, UNKNOWN
from tensor_hiero.lm.table import NgramTable, prefixes_in
from tensor_hiero.ragged import Ragged, expand, offsets_of, sum_by, take
from tensor_hiero.trie import Trie

_FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)


def estimate(sentences: Ragged, order: int) -> NgramTable:
    trie, counts = _count(sentences, order)
    suffix, prefix = trie.parents, prefixes_in(trie)
    levels = list(trie.levels())
    start = 1 + int((trie.symbols[levels[0]] == START).nonzero())
    counts[start] = 0  # it is never predicted

    discount = torch.zeros(len(trie), dtype=torch.float64)
    for level in levels:
        discount[level] = discounts(counts[level])[counts[level].clamp(max=3)]
    total = sum_by(prefix, counts.double(), len(trie))
    backoff = torch.where(total > 0, sum_by(prefix, discount, len(trie)) / total, 1.0)

    probability = (counts - discount) / take(total, prefix)
    probability[0] = 1 / (levels[0].stop - 2)  # uniform over the words, START aside
    for level in levels:
        probability[level] += take(backoff, prefix[level]) * take(probability, suffix[level])
    probability[[0, start]] = backoff[0] = 1.0
    return NgramTable(trie, probability.log10().float(), backoff.log10().float())


def discounts(counts: Tensor) -> Tensor:
    """What to take off counts of 0, 1, 2, and 3 or more.

    A tiny corpus can lack n-grams of some count, or give estimates out of range. Then fixed
    discounts keep the model a proper distribution.
    """
    having = torch.bincount(counts.clamp(max=5), minlength=6)[1:5].double()
    count = torch.arange(1, 4)
    scale = having[0] / (having[0] + 2 * having[1])
    estimated = count - (count + 1) * scale * having[1:] / having[:3]
    if bool(((estimated > 0) & (estimated < count)).all()):
        return torch.nn.functional.pad(estimated, (1, 0))
    return torch.tensor(_FALLBACK_DISCOUNTS, dtype=torch.float64)


def _count(sentences: Ragged, order: int) -> tuple[Trie, Tensor]:
    """Occurrences for n-grams that nothing can precede; for the rest, the words that do."""
    offsets = offsets_of(sentences.sizes + 2)
    position = expand(sentences.sizes + 2)[1]
    words = torch.full((len(position) + 1,), UNKNOWN)
    words[offsets[:-1]], words[offsets[1:] - 1] = START, END
    sentence, index = expand(sentences.sizes)
    words[take(offsets, sentence) + index + 1] = sentences.values
    # The last entry is UNKNOWN on its own, which gets a node and no count.
    sizes = torch.nn.functional.pad(position + 1, (0, 1), value=1).clamp_(max=order)
    trie, nodes = Trie.build(words, torch.arange(len(words)) + 1 - sizes, sizes, backwards=True)
    counts = torch.bincount(torch.cat([nodes[:-1], trie.parents]), minlength=len(trie))
    counts[0] = 0
    return trie, counts
