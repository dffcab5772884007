"""chrF (Popović, 2015) as sums of per-sentence counts, fast enough for whole k-best lists.

Reported scores come from sacreBLEU. This equals it on the same text, and is what tuning climbs.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.evaluate.ngram_matches import clipped_matches, ngram_totals
from tensor_hiero.kernels.jit import Array, kernel
from tensor_hiero.ragged import Ragged, offsets_of, take

ORDER = 6
RECALL_WEIGHT = 4  # beta squared
# A row of counts: for each order the matched n-grams, then the hypothesis's, then the reference's.
COLUMNS = 3 * ORDER


def characters(sentences: Iterable[Sequence[str]]) -> Ragged:
    """[sentence, code point] of sentences given as tokens. chrF does not see spaces."""
    texts = ["".join(tokens) for tokens in sentences]
    codes = np.frombuffer("".join(texts).encode("utf-32-le", "surrogatepass"), np.int32)
    sizes = torch.tensor(list(map(len, texts)))
    return Ragged(torch.from_numpy(codes.copy()), offsets_of(sizes))


def chrf_counts(hypotheses: Ragged, sentence: Tensor, references: Sequence[Ragged]) -> Tensor:
    """[hypothesis, COLUMNS], each against the reference that suits it best.

    `sentence` says which row of the references each one translates.
    """
    counts = torch.stack([_counts(hypotheses, sentence, reference) for reference in references], 1)
    best = torch.zeros(len(hypotheses), dtype=torch.int64)
    if len(references) > 1:
        _best_references(counts, best)
    return counts[torch.arange(len(best)), best]


def _counts(hypotheses: Ragged, sentence: Tensor, reference: Ragged) -> Tensor:
    matched = clipped_matches(hypotheses, sentence, [reference], ORDER)
    own = ngram_totals(hypotheses.sizes, ORDER)
    wanted = ngram_totals(take(reference.sizes, sentence), ORDER)
    return torch.cat([matched, own * (wanted > 0), wanted], 1)


@kernel
def _best_references(counts: Array, best: Array) -> None:
    for row in range(len(counts)):
        for other in range(1, counts.shape[1]):
            if chrf(counts[row, other]) > chrf(counts[row, best[row]]):
                best[row] = other


def chrf(counts: Array) -> float:
    """From 0 to 100."""
    precision = recall = orders = 0.0
    for order in range(ORDER):
        if counts[ORDER + order] > 0:
            precision += counts[order] / counts[ORDER + order]
            recall += counts[order] / counts[2 * ORDER + order]
            orders += 1
    if precision == 0:
        return 0.0
    mean = (1 + RECALL_WEIGHT) * precision * recall / (RECALL_WEIGHT * precision + recall)
    return 100 * mean / orders
