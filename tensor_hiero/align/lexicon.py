"""Translation probabilities from expected counts, for text in which most words are rare.

Three things stand in for the counts that a rare word lacks:

- Its estimate backs off to that of its long stem, and that one to its short stem's.
- Rare words that are spelled alike, as names and loans are, start with a count and keep a bonus.
- Most of what one occurrence added to a count is left out of its own estimate, so a pair that
  was guessed once cannot go on confirming itself.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.align.forms import LEVELS, Forms
from tensor_hiero.kernels.jit import Array, kernel
from tensor_hiero.ragged import take

_PRIOR = 1e-4  # a count for every pair of short stems
_BACKOFF = 5.0  # the weight of the shorter stem's estimate, as a count
_LEFT_OUT = 0.8  # of an occurrence's own count
_CHANCE_LIKENESS = 0.3  # Dice's coefficient of letter pairs; up to here it means nothing
_LIKENESS_COUNT, _LIKENESS_BONUS = 1.0, 10.0  # for words that are spelled the same
_FIRST_LIKENESS_BONUS = 100.0


class Marginals(NamedTuple):
    """One side's words, with all that `emissions` needs of each."""

    forms: Forms
    totals: Tensor  # [word, level] of the counts of all pairs with that stem
    stems: int  # how many short stems the training text has


def pair_keys(source: Tensor, target: Tensor) -> Tensor:
    """One integer for each pair of a source word and a target word."""
    return source << 32 | target


def pair_words(keys: Tensor) -> tuple[Tensor, Tensor]:
    """The reverse of `pair_keys`."""
    return keys >> 32, keys & 0xFFFFFFFF


def stem_keys(keys: Tensor, source: Forms, target: Forms, level: int) -> Tensor:
    """The keys of these word pairs' stems."""
    source_words, target_words = pair_words(keys)
    return pair_keys(source.stems[source_words, level], target.stems[target_words, level])


def emissions(
    keys: Tensor, counts: Tensor, own: Tensor, source: Marginals, target: Marginals
) -> Tensor:
    """[pair, direction] the target word's probability given the source word, and the reverse.

    keys: [pair] of words.  counts: [pair, level] of their stems.
    own: [pair] what a typical occurrence of the pair added to those counts.
    The bonus for spelling is not normalised, so these can sum to more than 1.
    """
    words, found = pair_words(keys), torch.empty(len(keys), 2)
    likeness = _likeness(words, source.forms, target.forms)
    for way, (given, emitted) in enumerate([(source, target), (target, source)]):
        _backed_off(
            words[way], words[1 - way], counts, own, likeness,
            given.totals, emitted.forms.shares, emitted.stems, found, way,
        )  # fmt: skip
    return found


def first_emissions(
    keys: Tensor, source: Forms, target: Forms, unigrams: tuple[Tensor, Tensor]
) -> Tensor:
    """The same before there are counts: a word's frequency, raised where the two look alike.

    unigrams: [word] probabilities, the source's and the target's.
    """
    words = pair_words(keys)
    bonus = 1 + _FIRST_LIKENESS_BONUS * _likeness(words, source, target)
    return torch.stack([take(unigrams[side], words[side]) * bonus for side in (1, 0)], 1)


def _likeness(words: tuple[Tensor, Tensor], source: Forms, target: Forms) -> Tensor:
    """[pair] from 0, for words that share no more letter pairs than by chance, to 1."""
    found = torch.empty(len(words[0]))
    _compare(*words, source.letter_pairs, target.letter_pairs, found)
    return found.mul_(torch.minimum(take(source.trust, words[0]), take(target.trust, words[1])))


@kernel
def _backed_off(
    given: Array,
    emitted: Array,
    counts: Array,
    own: Array,
    likeness: Array,
    totals: Array,
    shares: Array,
    stems: int,
    found: Array,
    way: int,
) -> None:
    for pair in range(len(given)):
        left_out, alike = _LEFT_OUT * own[pair], _LIKENESS_COUNT * likeness[pair]
        chance = 0.0
        for level in range(LEVELS):
            count = max(counts[pair, level] - left_out, 0.0) + alike
            total = max(totals[given[pair], level] - left_out, 0.0) + alike
            share = shares[emitted[pair], level]
            if level == 0:
                chance = share * (count + _PRIOR) / (total + _PRIOR * stems)
            else:
                chance = (share * count + _BACKOFF * chance) / (total + _BACKOFF)
        found[pair, way] = chance * (1 + _LIKENESS_BONUS * likeness[pair])


@kernel
def _compare(
    source: Array, target: Array, source_pairs: Array, target_pairs: Array, found: Array
) -> None:
    for pair in range(len(source)):
        shared = either = 0
        for part in range(source_pairs.shape[1]):
            one, other = source_pairs[source[pair], part], target_pairs[target[pair], part]
            shared += _count_bits(one & other)
            either += _count_bits(one | other)
        dice = 2 * shared / max(shared + either, 1)
        found[pair] = (max(dice - _CHANCE_LIKENESS, 0.0) / (1 - _CHANCE_LIKENESS)) ** 2


def _count_bits(value: int) -> int:
    bits, count = np.uint64(value), 0
    while bits:  # the compiler knows this loop, and makes one instruction of it
        bits &= bits - np.uint64(1)
        count += 1
    return count
