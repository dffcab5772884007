"""BLEU as sums of per-sentence counts, fast enough for whole k-best lists.

Reported scores come from sacreBLEU. This equals it on the same tokens, and is what tuning climbs.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from tensor_hiero.kernels.jit import Array, helper
from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.ragged import Ragged, expand, sum_by, take

ORDER = 4
# A row of counts: matched n-grams and all n-grams for each order, then the reference's length.
COLUMNS = 2 * ORDER + 1


def bleu_counts(hypotheses: Ragged, sentence: Tensor, references: Sequence[Ragged]) -> Tensor:
    """[hypothesis, COLUMNS]. `sentence` says which row of the references each one translates."""
    count, sentences = len(hypotheses), len(references[0])
    texts = [hypotheses, *references]
    words = torch.cat([text.values for text in texts])
    sizes = torch.cat([text.sizes for text in texts])
    row, place = expand(sizes)
    room = take(sizes, row) - place
    # N-grams are numbered apart for each sentence, starting from the sentence's own number.
    gram = take(torch.cat([sentence, torch.arange(sentences).repeat(len(references))]), row)
    position = torch.arange(len(words))
    counts = torch.zeros((count, COLUMNS), dtype=torch.int64)
    for order in range(ORDER):
        position, gram = (column[take(room, position) > order] for column in (position, gram))
        grams, kinds = Interner(), Interner()
        gram = grams(gram << 32 | take(words, position + order))
        kind = kinds(take(row, position) << 32 | gram)  # one n-gram in one row
        times = torch.bincount(kind)
        its_row = torch.empty_like(times).scatter_(0, kind, take(row, position))
        its_gram = torch.empty_like(times).scatter_(0, kind, gram)
        allowed = torch.zeros(grams.count, dtype=torch.int64)
        allowed.scatter_reduce_(0, its_gram, times * (its_row >= count), "amax")
        matched = torch.minimum(times, take(allowed, its_gram))
        counts[:, order] = sum_by(its_row, matched, len(sizes))[:count]
        counts[:, ORDER + order] = (hypotheses.sizes - order).clamp_(min=0)
    lengths = take(torch.stack([reference.sizes for reference in references], 1), sentence)
    distance = 2 * (lengths - hypotheses.sizes[:, None]).abs() + (
        lengths > hypotheses.sizes[:, None]
    )
    counts[:, -1] = lengths.gather(1, distance.argmin(1, keepdim=True))[:, 0]
    return counts


@helper
def bleu(counts: Array) -> float:
    """From 0 to 100, with sacreBLEU's smoothing of orders that have no match."""
    total, smoothing = 0.0, 1.0
    for order in range(ORDER):
        if counts[ORDER + order] <= 0 or counts[0] <= 0:
            return 0.0
        matched = counts[order] * 1.0
        if matched <= 0:
            matched = smoothing = smoothing / 2
        total += math.log(matched / counts[ORDER + order])
    return 100 * math.exp(total / ORDER + min(0.0, 1 - counts[COLUMNS - 1] / counts[ORDER]))
