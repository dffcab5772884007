"""BLEU as sums of per-sentence counts, fast enough for whole k-best lists.

Reported scores come from sacreBLEU. This equals it on the same tokens, and is what tuning climbs.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from tensor_hiero.evaluate.ngram_matches import clipped_matches, ngram_totals
from tensor_hiero.kernels.jit import Array
from tensor_hiero.ragged import Ragged, take

ORDER = 4
# A row of counts: matched n-grams and all n-grams for each order, then the reference's length.
COLUMNS = 2 * ORDER + 1


def bleu_counts(hypotheses: Ragged, sentence: Tensor, references: Sequence[Ragged]) -> Tensor:
    """[hypothesis, COLUMNS]. `sentence` says which row of the references each one translates."""
    sizes = hypotheses.sizes
    matched = clipped_matches(hypotheses, sentence, references, ORDER)
    # The reference whose length is nearest counts; of two as near, the shorter.
    lengths = take(torch.stack([reference.sizes for reference in references], 1), sentence)
    distance = 2 * (lengths - sizes[:, None]).abs() + (lengths > sizes[:, None])
    nearest = lengths.gather(1, distance.argmin(1, keepdim=True))
    return torch.cat([matched, ngram_totals(sizes, ORDER), nearest], 1)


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
