"""What a string can expect from the n-grams that will cross its two ends.

These estimates rank hypotheses and never enter a score. Kneser-Ney's lower orders say how likely
a word is after the longer contexts failed, which is a poor guess for a word whose context is
just not known yet. So the estimates come from how often the model itself generates each n-gram.
"""
import os
import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import START
from tensor_hiero.lm.packed import backoffs_paid, ends_sentence, ngram_weights
from tensor_hiero.lm.table import NgramTable, prefixes_in
from tensor_hiero.ragged import sum_by, take

_WORDS_GENERATED = 30


def parts(table):
    trie = table.trie
    suffix, prefix, levels = trie.parents, prefixes_in(trie), list(trie.levels())
    frequency = _frequencies(table).clamp(min=1e-30)
    lp = table.log_probability.double().clone(); lp[table.unigram(START)] = 0
    chain, paid = lp.clone(), backoffs_paid(table)
    for level in levels:
        chain[level] += chain[prefix[level]]; paid[level] += paid[suffix[level]]
    marginal = (frequency / frequency[0]).log10() - chain
    w = ngram_weights(table) * frequency
    out = []
    for up, across in (suffix, prefix), (prefix, suffix):
        below = torch.zeros_like(w)
        for level in levels[::-1]:
            below.index_add_(0, up[level], below[level] + w[level])
        e = below / frequency; e[0] = 0
        for level in levels:
            e[level] += e[across[level]]
        out.append(e)
    return marginal, -paid, out[0], out[1]


def rest_costs(table: NgramTable) -> tuple[Tensor, Tensor]:
    m, b, l, r = parts(table)
    n = list(table.trie.levels())[-1].start
    return m[:n].float(), b[:n].float()


def _frequencies(table: NgramTable) -> Tensor:
    """[node] how often each n-gram occurs in text drawn from the model; the root counts words."""
    trie = table.trie
    suffix, prefix, levels = trie.parents, prefixes_in(trie), list(trie.levels())
    start = table.unigram(START)
    probability = 10 ** table.log_probability.double()
    probability[[0, start]] = 0.0
    backoff = 10 ** backoffs_paid(table)
    next_context = torch.arange(len(trie))
    next_context[levels[-1]] = suffix[levels[-1]]
    next_context[ends_sentence(trie)] = start

    context, frequency = torch.zeros((2, len(trie)), dtype=torch.float64)
    context[start] = 1.0
    for _ in range(_WORDS_GENERATED):
        for level in reversed(levels[:-1]):
            context.index_add_(0, suffix[level], context[level] * backoff[level])
        # An n-gram is the longest match when its context is reached and no longer one matched.
        matched_longer = take(context * backoff, prefix)
        matched_longer[: levels[0].stop] = 0.0
        reached = take(context, prefix) - sum_by(suffix, matched_longer, len(trie))
        longest_match = probability * reached.clamp_(min=0)
        frequency += longest_match
        context = sum_by(next_context, longest_match, len(trie))
        context /= context.sum().clamp(min=1e-30)
    for level in reversed(levels):
        frequency.index_add_(0, suffix[level], frequency[level].clone())
    frequency[start] = frequency[0] / _WORDS_GENERATED
    return frequency
