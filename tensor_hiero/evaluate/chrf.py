"""chrF (Popović, 2015) as sums of per-sentence counts, fast enough for whole k-best lists.

Reported scores come from sacreBLEU. This equals it on the same text, and is what tuning climbs.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.jit import Array, helper, kernel
from tensor_hiero.kernels.lookup import empty_slots, slot_of
from tensor_hiero.ragged import Ragged, offsets_of, take

ORDER = 6
RECALL_WEIGHT = 4  # beta squared
# A row of counts: for each order the matched n-grams, then the hypothesis's, then the reference's.
COLUMNS = 3 * ORDER
_CHARACTER_BITS = 21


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
    """The reference's n-grams go into a trie, which each hypothesis walks from every position."""
    roots, most = len(reference), len(reference) + ORDER * len(reference.values) + 1
    trie, (times, used, user) = empty_slots(most), np.zeros((3, most), np.int64)
    _add_ngrams(reference.values, reference.offsets, trie, times, roots)
    matched = torch.zeros((len(hypotheses), ORDER), dtype=torch.int64)
    _match(hypotheses.values, hypotheses.offsets, sentence, trie, times, used, user, matched)
    own, wanted = (
        (sizes[:, None] - torch.arange(ORDER)).clamp_(min=0)
        for sizes in (hypotheses.sizes, take(reference.sizes, sentence))
    )
    return torch.cat([matched, own * (wanted > 0), wanted], 1)


@kernel
def _add_ngrams(text: Array, offsets: Array, trie: Array, times: Array, nodes: int) -> None:
    """Sentence n's root is node n. times: [node] how often the sentence has that n-gram."""
    for row in range(len(offsets) - 1):
        for start in range(offsets[row], offsets[row + 1]):
            node = row
            for place in range(start, min(start + ORDER, offsets[row + 1])):
                key = node << _CHARACTER_BITS | text[place]
                slot = slot_of(trie, key)
                if trie[slot, 1] == 0:
                    trie[slot, 0], trie[slot, 1] = key, nodes
                    nodes += 1
                node = trie[slot, 1]
                times[node] += 1


@kernel
def _match(
    text: Array,
    offsets: Array,
    sentence: Array,
    trie: Array,
    times: Array,
    used: Array,
    user: Array,
    matched: Array,
) -> None:
    """used: [node] how often the hypothesis `user[node]` has had that n-gram so far."""
    for row in range(len(sentence)):
        for start in range(offsets[row], offsets[row + 1]):
            node = sentence[row]
            for order in range(min(ORDER, offsets[row + 1] - start)):
                node = trie[slot_of(trie, node << _CHARACTER_BITS | text[start + order]), 1]
                if node == 0:
                    break
                used[node] = used[node] + 1 if user[node] == row else 1
                user[node] = row
                matched[row, order] += used[node] <= times[node]


@kernel
def _best_references(counts: Array, best: Array) -> None:
    for row in range(len(counts)):
        for other in range(1, counts.shape[1]):
            if chrf(counts[row, other]) > chrf(counts[row, best[row]]):
                best[row] = other


@helper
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
