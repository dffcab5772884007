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
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.kernels.ngrams import MOST_NGRAMS, Ngrams, pack_entries
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.lm.table import NgramTable
from tensor_hiero.lm.walk import Walk
from tensor_hiero.ragged import narrowest, take
from tensor_hiero.util.errors import InputError

_LOWEST = -999.0  # a weight has 32 bits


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


def pack(walk: Walk, weights: Tensor, rest: Tensor) -> Ngrams:
    """Lay weights and rest costs out for `kernels/ngrams.py`, with what states need to know."""
    trie, suffix, prefix = walk.trie, walk.suffix, walk.prefix
    if len(trie) > MOST_NGRAMS:
        raise InputError(f"a language model has more than {MOST_NGRAMS:,} n-grams: lower its order")
    extends_left, extends_right = walk.zeros(torch.bool), walk.zeros(torch.bool)
    entries = walk.zeros(torch.int64)
    for block in walk.downwards():
        extends_left[suffix[block]], extends_right[prefix[block]] = True, True
        node = torch.arange(block.start, block.stop)
        entries[block] = pack_entries(
            to_ticks(weights[block]), node, extends_left[block], extends_right[block]
        )

    words = int(trie[walk.levels[0]].symbols.max())
    last_words = walk.space.zeros(len(rest), len(walk.levels), dtype=narrowest(words))
    prefixes = walk.space.zeros(len(rest), len(walk.levels), dtype=torch.int32)
    last_words[0] = -1
    for place, level in enumerate(walk.levels[:-1]):
        for block in walk.space.blocks(level):
            last_words[block] = take(last_words, suffix[block])
            last_words[block, place] = trie[block].symbols
            prefixes[block] = take(prefixes, prefix[block])
            prefixes[block, place] = torch.arange(block.start, block.stop, dtype=torch.int32)
    return Ngrams(KeyMap(trie.keys, entries), last_words, prefixes, rest)
