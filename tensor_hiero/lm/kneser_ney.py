"""Interpolated modified Kneser-Ney estimation (Chen and Goodman, 1998)."""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START, UNKNOWN
from tensor_hiero.kernels.trie import Trie, child_key
from tensor_hiero.lm.table import NgramTable
from tensor_hiero.lm.walk import Walk
from tensor_hiero.ragged import Ragged, expand, take
from tensor_hiero.shards.sorted_runs import even_parts
from tensor_hiero.shards.tries import substring_trie
from tensor_hiero.shards.workspace import UNLIMITED, Workspace
from tensor_hiero.util.discounts import discounts

_BYTES_FOR_A_WORD = 100


def estimate(
    sentences: Ragged, order: int, space: Workspace = UNLIMITED, prune_from: int = 0
) -> NgramTable:
    """Estimate a language model of this order from target sentences, as a backoff table.

    An n-gram's probability is its discounted count, plus what its context's discounts set free
    times the probability of its suffix, all over the context's total count.
    N-grams of `prune_from` words or more that occur once give all their count to the order below,
    and are left out. With 0, none is.
    """
    walk, counts = _count(sentences, order, space)
    is_pruned = _singletons(walk, counts, prune_from or order + 1)
    # An n-gram that something can precede counts the words that do.
    for block in walk.upwards(slice(1, None)):
        counts.index_add_(0, walk.suffix[block], torch.ones_like(walk.suffix[block]))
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
            discount = torch.where(is_pruned[block], counts[block], discount)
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
    table = NgramTable(trie, log_probability, backoff)
    return _without(table, is_pruned, walk) if 0 < prune_from <= order else table


def _singletons(walk: Walk, counts: Tensor, shortest: int) -> Tensor:
    """[node] bool: the n-gram has at least `shortest` words, and occurs once."""
    occurrences, found = walk.zeros(torch.int32), walk.zeros(torch.bool)
    for block in walk.downwards(slice(shortest - 1, None)):
        own = (occurrences[block] + counts[block]).clamp_(max=2).int()
        occurrences.index_add_(0, walk.suffix[block], own)
        found[block] = own == 1
    return found


def _without(table: NgramTable, is_pruned: Tensor, walk: Walk) -> NgramTable:
    """What stays holds every substring of its n-grams, as these occur no less often."""
    space, number = walk.space, walk.zeros(torch.int64)
    for block in walk.upwards():
        number[block] = ~is_pruned[block]
    size = int(space.accumulate(number)[-1]) + 1
    keys = space.zeros(size)
    log_probability, backoff = (space.zeros(size, dtype=torch.float32) for _ in range(2))
    keys[0] = -1
    for block in walk.upwards():
        kept = (~is_pruned[block]).nonzero()[:, 0] + block.start
        old, new = Trie(take(table.trie.keys, kept)), take(number, kept)
        keys[new] = child_key(take(number, old.parents), old.symbols)
        log_probability[new], backoff[new] = table.log_probability[kept], table.backoff[kept]
    return NgramTable(Trie(keys), log_probability, backoff)


def _count(sentences: Ragged, order: int, space: Workspace) -> tuple[Walk, Tensor]:
    """All n-grams, and the occurrences of those that nothing can precede. The rest have 0."""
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
    return walk, counts
