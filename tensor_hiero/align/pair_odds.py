"""The log odds that two sentences are translations of each other, by their words and lengths.

An aligner finds links in any pair that it was trained on, and cannot score other pairings cheaply.
This uses one translation for each word instead, found by co-occurrence. Those for the even pairs
come from the odd ones, and the other way round, so that no pair vouches for itself.
"""

import math

import torch
from torch import Tensor

from tensor_hiero.ragged import Ragged, expand, offsets_of, places, sum_by, take

_CELLS = 6_000_000  # pairs of a source and a target word that are counted, at most
_PAIRS_AT_ONCE = 10_000
_LEAST_SURPRISE = 7.0  # log likelihood ratio of two words' co-occurrence against chance
_CAUTION = 0.5  # the share of a word's usual hits that is expected; a new kind of text has fewer
_LENGTH_CORRELATION = 0.6  # of a sentence and its translation; in most corpora it is higher
_MOST_FOR_A_WORD, _MOST_FOR_A_PAIR = 3.0, 4.0  # so that no single one decides
_LOW = 0xFFFFFFFF


class PairOdds:
    """Judges by their words how likely two sentences are to translate each other."""

    def __init__(self, source: Ragged, target: Ragged, pairs: Tensor) -> None:
        """Learn from an even sample of these pairs of a corpus."""
        self._source, self._target = source, target
        step = int(take(source.sizes * target.sizes, pairs).sum()) // _CELLS + 1
        sample = pairs[:: step | 1]  # an odd step reaches both halves
        source, target = source.select(sample), target.select(sample)
        self._lengths = [
            torch.std_mean(side.sizes.log(), correction=0) for side in (source, target)
        ]
        self._mean_length = len(target.values) / len(target)
        self._share = torch.bincount(_distinct_words(target)[1]) / len(target)  # of the targets
        self._unseen = int(source.values.max()) + 1
        self._translation, self._rate = self._dictionary(source, target, sample % 2)

    def __call__(self, sources: Tensor, targets: Tensor) -> Tensor:
        """[candidate] for the source of one pair with the target of another."""
        odds = torch.zeros(len(sources))
        for start in range(0, len(sources), _PAIRS_AT_ONCE):
            some = slice(start, start + _PAIRS_AT_ONCE)
            source, target = self._source.select(sources[some]), self._target.select(targets[some])
            odds[some] = self._by_words(source, target, 1 - sources[some] % 2)
            odds[some] += self._by_lengths(source, target)
        return odds.clamp(-_MOST_FOR_A_PAIR, _MOST_FOR_A_PAIR)

    def _dictionary(self, source: Ragged, target: Ragged, half: Tensor) -> tuple[Tensor, Tensor]:
        """[2 * source word + half] its translation, and how often beyond chance that is there."""
        entries = 2 * self._unseen + 2
        sentence, word = _distinct_words(source)
        entry = 2 * word + take(half, sentence)
        target_sentence, target_word = _distinct_words(target)
        sizes = torch.bincount(target_sentence, minlength=len(target))
        others = take(sizes, sentence)
        partner = take(target_word, places(take(offsets_of(sizes), sentence), others))
        keys, together = (entry.repeat_interleave(others) << 32 | partner).unique(
            return_counts=True
        )
        keys, together = keys[together > 2], together[together > 2]

        seen = take(torch.bincount(entry, minlength=entries), keys >> 32)
        length = take(sum_by(entry, take(target.sizes, sentence), entries), keys >> 32) / seen
        chance = self._chance(keys & _LOW, length)
        share = together / seen
        surprise = seen * (
            torch.xlogy(share, share / chance) + torch.xlogy(1 - share, (1 - share) / (1 - chance))
        )
        strong = ((share > chance) & (surprise > _LEAST_SURPRISE)).nonzero()[:, 0]
        best = torch.zeros(entries, dtype=torch.int64).scatter_reduce_(
            0, keys[strong] >> 32, (100 * surprise[strong]).long() << 32 | strong, "amax"
        )
        known, chosen = best > 0, best[best > 0] & _LOW
        translation, rate = torch.zeros_like(best), torch.zeros(entries)
        translation[known] = keys[chosen] & _LOW
        rate[known] = _CAUTION * ((share - chance) / (1 - chance))[chosen]
        return translation, rate

    def _chance(self, word: Tensor, length: Tensor) -> Tensor:
        """That an unrelated target has the word. A short one has a full stop as often as any."""
        tries = (length / self._mean_length).clamp(min=1)
        return (1 - (1 - take(self._share, word)) ** tries).clamp(1e-6, 1 - 1e-6)

    def _by_words(self, source: Ragged, target: Ragged, half: Tensor) -> Tensor:
        """Does each word's translation turn up more often than it would by chance?"""
        candidate = expand(source.sizes)[0]
        entry = 2 * source.values.long().clamp(max=self._unseen) + take(half, candidate)
        is_known = take(self._rate, entry) > 0
        candidate, entry = candidate[is_known], entry[is_known]
        translation, rate = take(self._translation, entry), take(self._rate, entry)
        present = expand(target.sizes)[0] << 32 | target.values
        is_hit = torch.isin(candidate << 32 | translation, present)
        chance = self._chance(translation, take(target.sizes, candidate))
        hit = torch.log1p(rate * (1 - chance) / chance).clamp(max=_MOST_FOR_A_WORD)
        return sum_by(candidate, torch.where(is_hit, hit, torch.log1p(-rate)), len(source))

    def _by_lengths(self, source: Ragged, target: Ragged) -> Tensor:
        """Correlated normal log lengths, against independent ones."""
        x, y = (
            (side.sizes.log() - mean) / spread.clamp(min=0.1)
            for side, (spread, mean) in zip((source, target), self._lengths, strict=True)
        )
        rho = _LENGTH_CORRELATION
        misfit = (rho**2 * (x**2 + y**2) - 2 * rho * x * y) / (1 - rho**2)
        return (-0.5 * (misfit + math.log(1 - rho**2))).clamp(-2, 1)


def _distinct_words(text: Ragged) -> tuple[Tensor, Tensor]:
    """Each sentence's number and its words, once each, in order of the sentences."""
    keys = (expand(text.sizes)[0] << 32 | text.values).unique()
    return keys >> 32, keys & _LOW
