"""How many of a hypothesis's n-grams its references have: the count behind both BLEU and chrF."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.jit import Array, kernel
from tensor_hiero.kernels.lookup import empty_slots, slot_of
from tensor_hiero.ragged import Ragged


def clipped_matches(
    hypotheses: Ragged, sentence: Tensor, references: Sequence[Ragged], order: int
) -> Tensor:
    """[hypothesis, n - 1] its n-grams that match, each at most as often as one reference has it.

    `sentence` says which row of the references each one translates. The references' n-grams go into
    a trie, which each hypothesis walks from every position.
    """
    nodes = len(references[0])  # sentence n's root is node n
    most = nodes + order * sum(len(reference.values) for reference in references) + 1
    trie, (allowed, used, user) = empty_slots(most), np.zeros((3, most), np.int64)
    for reference in references:
        times = np.zeros_like(allowed)
        nodes = _add_ngrams(reference.values, reference.offsets, order, trie, times, nodes)
        np.maximum(allowed, times, out=allowed)
    matched = torch.zeros((len(hypotheses), order), dtype=torch.int64)
    _match(hypotheses.values, hypotheses.offsets, sentence, trie, allowed, used, user, matched)
    return matched


def ngram_totals(sizes: Tensor, order: int) -> Tensor:
    """[row, n - 1] how many n-grams a row of each size has."""
    return (sizes[:, None] - torch.arange(order)).clamp_(min=0)


@kernel
def _add_ngrams(
    text: Array, offsets: Array, order: int, trie: Array, times: Array, nodes: int
) -> int:
    """times: [node] how often the sentence has that n-gram. Returns the new number of nodes."""
    for row in range(len(offsets) - 1):
        for start in range(offsets[row], offsets[row + 1]):
            node = row
            for place in range(start, min(start + order, offsets[row + 1])):
                key = node << 32 | text[place]
                slot = slot_of(trie, key)
                if trie[slot, 1] == 0:
                    trie[slot, 0], trie[slot, 1] = key, nodes
                    nodes += 1
                node = trie[slot, 1]
                times[node] += 1
    return nodes


@kernel
def _match(
    text: Array,
    offsets: Array,
    sentence: Array,
    trie: Array,
    allowed: Array,
    used: Array,
    user: Array,
    matched: Array,
) -> None:
    """used: [node] how often the hypothesis `user[node]` has had that n-gram so far."""
    for row in range(len(sentence)):
        for start in range(offsets[row], offsets[row + 1]):
            node = sentence[row]
            for order in range(min(matched.shape[1], offsets[row + 1] - start)):
                node = trie[slot_of(trie, node << 32 | text[start + order]), 1]
                if node == 0:
                    break
                used[node] = used[node] + 1 if user[node] == row else 1
                user[node] = row
                matched[row, order] += used[node] <= allowed[node]
