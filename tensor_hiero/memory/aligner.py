"""Align one new pair, by what training and the pairs before it showed of its words.

It is an HMM in each direction (Vogel et al., 1996), whose word probabilities are link counts. A
word that has none may give any word, so it takes what the known words leave over.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.kernels.jit import Array
from tensor_hiero.memory.tables import LinkCounts
from tensor_hiero.text.characters import SPACE, shared_start

_NEW_LINK = 0.002  # added to the count of any two words
_LEARNT_LINK = 2  # a link in a learnt pair counts as this many in training
_UNLINKED = 0.05
_SURE = 0.35  # the mean of the two directions' posteriors that makes a link
_SHORTEST_STEM = 4


class AlignedTokens(NamedTuple):
    source: list[str]
    target: list[str]
    links: list[tuple[int, int]]


@lru_cache(1 << 16)
def folded(token: str) -> str:
    """The same wherever in a sentence the word stands."""
    return token.lstrip(SPACE).casefold()


class PairAligner:
    def __init__(self, counts: LinkCounts, source: Vocabulary, target: Vocabulary) -> None:
        self._counts, self._source, self._target = counts, source, target
        self._learnt = Counter[tuple[str, str]]()
        self._totals = Counter[str](), Counter[str]()

    def learn(self, pairs: Iterable[AlignedTokens]) -> None:
        words = [(folded(s[i]), folded(t[j])) for s, t, links in pairs for i, j in links]
        self._learnt.update(words)
        for side, totals in enumerate(self._totals):
            totals.update(map(itemgetter(side), words))

    def __call__(self, source: list[str], target: list[str]) -> AlignedTokens:
        sources = np.array([0, *map(self._source.number, source)])
        targets = np.array([0, *map(self._target.number, target)])
        # Row and column 0 are for no word, and any other word numbered 0 is new.
        is_known = [np.r_[True, numbers[1:] > 0] for numbers in (sources, targets)]
        counts = self._counts.between(sources, targets) * np.outer(*is_known) * 1.0
        totals = [
            self._counts.source_totals.numpy()[sources] * is_known[0] + 1.0,
            self._counts.target_totals.numpy()[targets] * is_known[1] + 1.0,
        ]
        words = list(map(folded, source)), list(map(folded, target))
        counts[1:, 1:] += [
            [self._extra_count(one, other) for other in words[1]] for one in words[0]
        ]
        counts[0] += _NEW_LINK
        counts[:, 0] += _NEW_LINK
        for own, side, learnt in zip(totals, words, self._totals, strict=True):
            own[1:] += [_LEARNT_LINK * learnt[word] for word in side]
        forward = _posteriors(counts[:, 1:] / totals[0][:, None])
        backward = _posteriors((counts[1:] / totals[1]).T).T
        links = np.argwhere(forward + backward >= 2 * _SURE).tolist()
        return AlignedTokens(source, target, [(i, j) for i, j in links])

    def _extra_count(self, source: str, target: str) -> float:
        return _LEARNT_LINK * self._learnt.get((source, target), 0) + _likeness(source, target)


@lru_cache(1 << 16)
def _likeness(source: str, target: str) -> float:
    """A copy or a cognate counts as a link, or as part of one. A mark hardly gives a word."""
    if source == target:
        return 2.0
    if source[:1].isalnum() != target[:1].isalnum():
        return _NEW_LINK / 30
    shared = max(shared_start(source, target), 3 * _shared_runs(source, target))
    return _NEW_LINK * (30 if shared >= _SHORTEST_STEM else 1)


def _shared_runs(one: str, other: str) -> int:
    return sum(one[start : start + 3] in other for start in range(len(one) - 2))


def _posteriors(emissions: Array) -> Array:
    """From [given word, word] probabilities, with row 0 for none, to those of each link."""
    alone, linked = _UNLINKED * emissions[0], (1 - _UNLINKED) * emissions[1:].T
    jumps = _jumps(linked.shape[1])
    # A word without a link leaves the position as it is. Position 0 is before the sentence.
    ahead, arriving = np.eye(len(jumps))[0], []
    for own, none in zip(linked, alone, strict=True):
        by_link = ahead @ jumps * np.r_[0, own]
        arriving.append((by_link, ahead := by_link + ahead * none))
        ahead = ahead / ahead.sum()
    behind, rows = jumps[:, -1] + jumps[:, -2], []
    for own, none, (by_link, every) in zip(linked[::-1], alone[::-1], arriving[::-1], strict=True):
        rows.append((by_link * behind)[1:] / (every @ behind))
        behind = jumps[:, 1:] @ (own * behind[1:]) + behind * none
        behind /= behind.sum()
    return np.array(rows[::-1]).T


@lru_cache(256)
def _jumps(words: int) -> Array:
    """[position, position] the chance of the next link's: mostly the next word, or one near it."""
    distance = np.arange(words + 1) - np.arange(words + 1)[:, None] - 1
    weights = 0.45 ** np.abs(distance) + 0.02
    weights[:, 0] = 0
    return weights / weights.sum(1, keepdims=True)


def sources_of_each(links: Sequence[tuple[int, int]], length: int) -> list[list[int]]:
    """[target token] the source tokens that it is linked to."""
    sources: list[list[int]] = [[] for _ in range(length)]
    for i, j in links:
        sources[j].append(i)
    return sources
