"""Interpolated modified Kneser-Ney estimation (Chen and Goodman, 1998)."""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START, UNKNOWN
from tensor_hiero.lm.table import NgramTable
from tensor_hiero.lm.walk import Walk
from tensor_hiero.ragged import Ragged, expand, take
from tensor_hiero.shards.sorted_runs import even_parts
from tensor_hiero.shards.tries import substring_trie
from tensor_hiero.shards.workspace import UNLIMITED, Workspace
from tensor_hiero.util.discounts import discounts

_BYTES_FOR_A_WORD = 100


def estimate(sentences: Ragged, order: int, space: Workspace = UNLIMITED) -> NgramTable:
    """Estimate a language model of this order from target sentences, as a backoff table.

    An n-gram's probability is its discounted count, plus what its context's discounts set free
    times the probability of its suffix, all over the context's total count.
    """
    walk, counts = _count(sentences, order, space)
    trie, prefix, unigrams = walk.trie, walk.prefix, walk.levels[0]
    start = 1 + int((trie[unigrams].symbols == START).nonzero())
    counts[start] = 0  # it is never predicted

    total, discounted, probability = walk.zeros(), walk.zeros(), walk.zeros()
    log_probability, backoff = walk.zeros(torch.float32), walk.zeros(torch.float32)
    probability[0] = 1 / (unigrams.stop - 2)  # uniform over the words, START aside
    for level in walk.levels:
        # Each order has its own discounts, which follow from its counts of counts.
        counts_of_counts = torch.zeros(6, dtype=torch.int64)
        for block in space.blocks(level):
            counts_of_counts += torch.bincount(counts[block].clamp(max=5), minlength=6)
        for block in space.blocks(level):
            # Discount each count, and add up each context's counts and discounts.
            discount = take(discounts(counts_of_counts), counts[block].clamp(max=3))
            total.index_add_(0, prefix[block], counts[block].double())
            discounted.index_add_(0, prefix[block], discount)
            probability[block] = counts[block] - discount
        for block in space.blocks(level):
            # Interpolate with the order below. The share that it gets is the context's backoff.
            spare, whole = take(discounted, prefix[block]), take(total, prefix[block])
            probability[block] += spare * take(probability, walk.suffix[block])
            probability[block] /= whole
            log_probability[block] = probability[block].log10()
            backoff[prefix[block]] = (spare / whole).log10().float()
    log_probability[start] = backoff[0] = 0.0
    return NgramTable(trie, log_probability, backoff)


def _count(sentences: Ragged, order: int, space: Workspace) -> tuple[Walk, Tensor]:
    """Occurrences for n-grams that nothing can precede; for the rest, the words that do."""
    size = len(sentences.values) + 2 * len(sentences)
    words, longest = space.zeros(size), space.zeros(size, dtype=torch.uint8)
    singles, done = torch.tensor([UNKNOWN, START, END]), 0
    for rows in even_parts(sentences.offsets, space.rows(_BYTES_FOR_A_WORD)):
        part = sentences.part(rows)
        sentence, index = expand(part.sizes + 2)
        marked = torch.where(index == 0, START, END)
        marked[(index > 0) & (index <= take(part.sizes, sentence))] = part.values
        own, done = slice(done, done + len(index)), done + len(index)
        words[own], longest[own] = marked, (index + 1).clamp_(max=order)
        singles = torch.bincount(torch.cat([singles, marked])).nonzero()[:, 0]
        space.tidy()
    ngrams = substring_trie(space, words, longest, singles)
    walk = Walk(ngrams.trie, space)
    counts = walk.zeros(torch.int64)
    for block in space.blocks(size):
        node = take(ngrams.nodes, ngrams.offsets[1:][block] - 1).long()
        counts.index_add_(0, node, torch.ones_like(node))
    for block in walk.upwards(slice(1, None)):
        counts.index_add_(0, walk.suffix[block], torch.ones_like(walk.suffix[block]))
    return walk, counts
