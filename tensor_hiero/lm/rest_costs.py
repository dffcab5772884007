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
from tensor_hiero.lm.additive import Additive
from tensor_hiero.lm.table import NgramTable
from tensor_hiero.lm.walk import Walk
from tensor_hiero.ragged import take

_WORDS_GENERATED = 30
_CONTEXTS = slice(-1)  # all lengths but the longest
_STEPS = 16  # in a unit: a guess needs no more, and then takes seven or eight bits
_RAREST = 1e-30
_LIMIT = 10.0  # a model may give a word a log probability of -99, and then its mean means little


def rest_costs(table: NgramTable, walk: Walk, parts: Additive) -> Tensor:
    """[context, 2]: for a string whose left state it is, and for one whose right state it is."""
    suffix, prefix, frequency = walk.suffix, walk.prefix, _frequencies(table, walk, parts)

    def mean_gain(shorter: Tensor, inner: Tensor) -> Tensor:
        """`shorter` drops an n-gram's word at the end in question, and `inner` at the other."""
        gain = walk.zeros()
        for block in walk.downwards(slice(1, None)):
            gain.index_add_(
                0, shorter[block], gain[block] + parts.weights[block] * frequency[block]
            )
        for block in walk.upwards(_CONTEXTS):
            gain[block] = gain[block] / frequency[block] + take(gain, inner[block])
        return gain

    on_left, on_right = mean_gain(suffix, prefix), mean_gain(prefix, suffix)
    chain, paid, start = walk.zeros(), walk.zeros(), table.unigram(START)
    rest = walk.space.zeros(walk.levels[-1].start, 2, dtype=torch.float32)
    for block in walk.upwards(_CONTEXTS):
        chain[block] = take(chain, prefix[block]) + table.log_probability[block]
        chain[start] = 0.0
        paid[block] = take(paid, suffix[block]) + parts.backoffs_paid[block]
        marginal = (frequency[block] / frequency[0]).log10() - chain[block]
        left = 0.4 * marginal + 0.3 * on_left[block] + 0.2
        right = 0.25 * on_right[block] - 0.6 * paid[block]
        rest[block] = (
            torch.stack([left, right], 1).clamp_(-_LIMIT, _LIMIT).mul_(_STEPS).round_() / _STEPS
        )
    return rest


def _frequencies(table: NgramTable, walk: Walk, parts: Additive) -> Tensor:
    """[node] how often each n-gram occurs in text drawn from the model; the root counts words."""
    suffix, prefix, start = walk.suffix, walk.prefix, table.unigram(START)
    probability, backoff, backed_off = walk.zeros(), walk.zeros(), walk.zeros()
    next_context = walk.zeros(torch.int64)
    for block in walk.upwards():
        probability[block] = 10 ** table.log_probability[block].double()
        backoff[block] = 10 ** parts.backoffs_paid[block]
        backed_off[block] = take(backoff, prefix[block])
        is_top = block.start >= walk.levels[-1].start
        own = suffix[block] if is_top else torch.arange(block.start, block.stop)
        next_context[block] = own.masked_fill(parts.ends_sentence[block], start)
    probability[start] = 0.0

    context, following, matched_longer, frequency = (walk.zeros() for _ in range(4))
    context[start] = 1.0
    for _ in range(_WORDS_GENERATED):
        for block in walk.downwards(_CONTEXTS):
            context.index_add_(0, suffix[block], context[block] * backoff[block])
        # An n-gram is the longest match when its context is reached and no longer one matched.
        total = 0.0
        for block in walk.downwards():
            reached = take(context, prefix[block])
            matched_longer.index_add_(0, suffix[block], reached * backed_off[block])
            longest_match = (
                reached.sub_(matched_longer[block]).clamp_(min=0).mul_(probability[block])
            )
            frequency[block] += longest_match
            following.index_add_(0, next_context[block], longest_match)
            total += float(longest_match.sum())
        for block in walk.space.blocks(walk.levels[-1].start):
            context[block] = following[block] / max(total, _RAREST)
            following[block] = matched_longer[block] = 0.0
    for block in walk.downwards():
        frequency.index_add_(0, suffix[block], frequency[block].clone())
        frequency[block].clamp_(min=_RAREST)
    frequency[start] = frequency[0].clamp_(min=_RAREST) / _WORDS_GENERATED
    return frequency
