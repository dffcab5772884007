"""What a string can expect from the n-grams that will cross its two ends.

These estimates rank hypotheses and never enter a score. Kneser-Ney's lower orders say how likely
a word is after the longer contexts failed, which is a poor guess for a word whose context is
just not known yet. So the estimates come from how often the model itself generates each n-gram.

Each end blends two guesses. The neutral one scores the string as if nothing were known of its
neighbours. The hopeful one is the mean gain from the neighbours that the model gives it, which
search tends to find. The shares were chosen by model score at a fixed number of candidates.
"""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import START
from tensor_hiero.lm.packed import backoffs_paid, ends_sentence, ngram_weights
from tensor_hiero.lm.table import NgramTable, prefixes_in
from tensor_hiero.ragged import sum_by, take

_WORDS_GENERATED = 30
_LIMIT = 10.0  # a model may give a word a log probability of -99, and then its mean means little


def rest_costs(table: NgramTable) -> Tensor:
    """[context, 2]: for a string whose left state it is, and for one whose right state it is."""
    trie = table.trie
    suffix, prefix, levels = trie.parents, prefixes_in(trie), list(trie.levels())
    frequency = _frequencies(table).clamp(min=1e-30)
    chain, paid = table.log_probability.double(), backoffs_paid(table)
    chain[table.unigram(START)] = 0.0
    for level in levels:
        chain[level] += chain[prefix[level]]
        paid[level] += paid[suffix[level]]
    marginal = (frequency / frequency[0]).log10() - chain
    weighted = ngram_weights(table) * frequency

    def mean_gain(shorter: Tensor, inner: Tensor) -> Tensor:
        """`shorter` drops an n-gram's word at the end in question, and `inner` at the other."""
        longer = torch.zeros_like(weighted)
        for level in reversed(levels):
            longer.index_add_(0, shorter[level], longer[level] + weighted[level])
        gain = longer / frequency
        gain[0] = 0.0
        for level in levels:
            gain[level] += gain[inner[level]]
        return gain

    left = 0.4 * marginal + 0.3 * mean_gain(suffix, prefix) + 0.2
    right = 0.25 * mean_gain(prefix, suffix) - 0.6 * paid
    left[0] = right[0] = 0.0
    return torch.stack([left, right], 1)[: levels[-1].start].clamp(-_LIMIT, _LIMIT).float()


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
