"""Rewrite a backoff model as one additive weight per n-gram.

Give the n-gram g the weight

    log p(g) - log p(g without its first word) - backoff(g without its last word) + backoff(g)

and the weights of all the n-grams that occur in a sentence add up to its log probability: the
probabilities telescope to that of each word's longest match, and a context's backoff is paid
when it is seen and refunded if it turns out to have the next word.
"""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.kernels.ngrams import Ngrams, pack_entries
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.lm.table import NgramTable, prefixes_in
from tensor_hiero.ragged import take
from tensor_hiero.trie import Trie

_LOWEST = -999.0  # a weight has 32 bits


def pack(table: NgramTable, rest: Tensor) -> Ngrams:
    trie = table.trie
    suffix, prefix = trie.parents, prefixes_in(trie)
    extends_left, extends_right = torch.zeros((2, len(trie)), dtype=torch.bool)
    extends_left[suffix], extends_right[prefix] = True, True
    entries = pack_entries(to_ticks(ngram_weights(table)), extends_left, extends_right)
    entries[0] = 0

    levels = list(trie.levels())
    last_words = torch.full((levels[-1].start, len(levels)), -1, dtype=torch.int32)
    prefixes = torch.zeros_like(last_words)
    for place, level in enumerate(levels[:-1]):
        last_words[level] = take(last_words, suffix[level])
        last_words[level, place] = trie.symbols[level].int()
        prefixes[level] = take(prefixes, prefix[level])
        prefixes[level, place] = torch.arange(level.start, level.stop, dtype=torch.int32)
    return Ngrams(KeyMap(trie.keys, entries), last_words, prefixes, rest)


def ngram_weights(table: NgramTable) -> Tensor:
    """[node] float64."""
    trie = table.trie
    log_probability = table.log_probability.double().clamp_(min=_LOWEST)
    log_probability[table.unigram(START)] = 0.0
    backoff = backoffs_paid(table)
    return log_probability - log_probability[trie.parents] - backoff[prefixes_in(trie)] + backoff


def backoffs_paid(table: NgramTable) -> Tensor:
    """[node] float64. No word follows the end of a sentence, and the top order is no context."""
    backoff = table.backoff.double().clamp_(min=_LOWEST).masked_fill_(ends_sentence(table.trie), 0)
    backoff[list(table.trie.levels())[-1]] = 0.0
    return backoff


def ends_sentence(trie: Trie) -> Tensor:
    ends, suffix = trie.symbols == END, trie.parents
    for level in list(trie.levels())[1:]:
        ends[level] = ends[suffix[level]]
    return ends
