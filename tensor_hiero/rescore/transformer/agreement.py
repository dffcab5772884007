"""How far a translation agrees with the likely others of its list.

This is the gain that minimum Bayes risk decoding maximises, as a sum over n-grams (Stahlberg et
al., 2017). It is computed in integers, so it does not depend on the batch or the device.
"""

import math

import torch
from torch import Tensor

from tensor_hiero.kernels.extremes import largest_of_each
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import Ragged, expand, sum_by, take

_ORDER = 4
_SHARPNESS = 0.5  # the network's log probabilities are multiplied by this
_STEPS, _FURTHEST = 16, 28  # a gap is rounded to 1 / _STEPS, and counts for nothing beyond this
_ODDS = [round(TICKS * math.exp(-_SHARPNESS * gap / _STEPS)) for gap in range(_FURTHEST * _STEPS)]


def agreement(sentence: Tensor, words: Ragged, scores: Tensor, has_a_say: Tensor) -> Tensor:
    """[hypothesis] in ticks: over its distinct n-grams, the chance of each less a half.

    An n-gram's chance is that of the hypotheses which have it, among those that have a say.
    sentence: [hypothesis] ascending.  scores: [hypothesis] log probabilities in ticks.
    """
    sentences = int(sentence[-1]) + 1
    best = largest_of_each(sentence[has_a_say], scores[has_a_say], sentences)
    gaps = ((take(best, sentence) - scores) // (TICKS // _STEPS)).clamp_(0, len(_ODDS))
    odds = take(scores.new_tensor([*_ODDS, 0]), gaps) * has_a_say
    chances = odds * TICKS // take(sum_by(sentence, odds, sentences), sentence)

    hypothesis, ngram = _distinct_ngrams(sentence, words)
    of_ngrams = sum_by(ngram, take(chances, hypothesis), len(ngram))
    return sum_by(hypothesis, take(of_ngrams, ngram) - TICKS // 2, len(words))


def _distinct_ngrams(sentence: Tensor, words: Ragged) -> tuple[Tensor, Tensor]:
    """Each hypothesis with each of its n-grams, which are numbered apart for each sentence."""
    hypothesis, place = expand(words.sizes, len(words.values))
    keys, owners, found = take(sentence, hypothesis) + 1, [], []
    for back in range(_ORDER):
        keys = fold_keys([keys, words.values.roll(back), torch.zeros_like(keys)])
        owners.append(hypothesis[place >= back])
        found.append(keys[place >= back])
    ngram = torch.cat(found).unique(return_inverse=True)[1]
    pairs = (ngram * len(words) + torch.cat(owners)).unique()
    return pairs % len(words), pairs // len(words)
