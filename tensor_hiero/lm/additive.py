"""Rewrite a backoff model as one additive weight per n-gram.

Give the n-gram g the weight

    log p(g) - log p(g without its first word) - backoff(g without its last word) + backoff(g)

and the weights of all the n-grams that occur in a sentence add up to its log probability: the
probabilities telescope to that of each word's longest match, and a context's backoff is paid
when it is seen and refunded if it turns out to have the next word.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.lm.table import NgramTable
from tensor_hiero.lm.walk import Walk
from tensor_hiero.ragged import take

_LOWEST = -999.0  # so that a weight fits 32 bits


class Additive(NamedTuple):
    """Each is [node]. No word follows the end of a sentence, and the top order is no context."""

    weights: Tensor  # float64
    backoffs_paid: Tensor  # float64
    ends_sentence: Tensor


def additive(table: NgramTable, walk: Walk) -> Additive:
    """Each n-gram's weight by the formula above, from the shortest n-grams to the longest."""
    weights, paid, ends = walk.zeros(), walk.zeros(), walk.zeros(torch.bool)
    start = table.unigram(START)

    def log_probability(nodes: Tensor) -> Tensor:
        return take(table.log_probability, nodes).double().clamp_(min=_LOWEST) * (nodes != start)

    for block in walk.upwards():
        suffix = walk.suffix[block]
        ends[block] = torch.where(suffix == 0, table.trie[block].symbols == END, take(ends, suffix))
        if block.start < walk.levels[-1].start:
            paid[block] = table.backoff[block].clamp(min=_LOWEST) * ~ends[block]
        own = log_probability(torch.arange(block.start, block.stop)) - log_probability(suffix)
        weights[block] = own - take(paid, walk.prefix[block]) + paid[block]
    return Additive(weights, paid, ends)
