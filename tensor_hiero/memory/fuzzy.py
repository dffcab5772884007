"""Find the sources that are most like a new one."""

from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from tensor_hiero.kernels.jit import Array
from tensor_hiero.text.characters import LETTER, unicode_pattern

_LEAST_SCORE = 0.5
_GRAM = 5  # bytes: a short word, or nearly two Chinese characters
_MOST_GRAMS = 1 << 23  # of a larger text, only some are kept
_MOST_POSTINGS, _CANDIDATES = 2000, 5
_TEXTS_AT_ONCE = 10_000
_LONGEST = 300  # words that are compared


class Match(NamedTuple):
    """A stored or learnt pair whose source is like the line."""

    source: str
    target: str
    score: float  # the share of the two sources' words that they have in common, in order


class GramIndex:
    """Which texts have each short run of bytes."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._texts, self._sparseness = texts, sum(map(len, texts)) // _MOST_GRAMS + 1
        parts = [np.zeros(0, np.int64)]
        for start in range(0, len(texts), _TEXTS_AT_ONCE):
            grams, owners = self._grams(texts[start : start + _TEXTS_AT_ONCE])
            parts.append(grams << 32 | owners + start)
        entries = np.sort(np.concatenate(parts))
        self._entries = entries[np.diff(entries, prepend=-1) > 0]
        self._sizes = np.bincount(self._entries & 0xFFFFFFFF, minlength=len(texts))

    def candidates(self, text: str) -> list[str]:
        """The few texts that share most of its rarer runs, for their size."""
        grams = np.unique(self._grams([text])[0])
        first = self._entries.searchsorted(grams << 32)
        sizes = self._entries.searchsorted(grams + 1 << 32) - first
        rarest = sizes.argsort(kind="stable")
        first, sizes = first[rarest], sizes[rarest]
        sizes = np.clip(_MOST_POSTINGS - (sizes.cumsum() - sizes), 0, sizes)
        places = np.repeat(first - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
        texts, shared = np.unique(self._entries[places] & 0xFFFFFFFF, return_counts=True)
        likeness = shared / (self._sizes[texts] + len(grams))
        return [self._texts[n] for n in texts[(-likeness).argsort(kind="stable")[:_CANDIDATES]]]

    def _grams(self, texts: Sequence[str]) -> tuple[Array, Array]:
        """31-bit hashes, and the text that each starts in."""
        encoded = [f"  {text.casefold()}  ".encode(errors="replace") for text in texts]
        data = np.frombuffer(b"".join(encoded) + b" " * _GRAM, np.uint8).astype(np.int64)
        grams = np.sum([data[n : n - _GRAM] << 8 * n for n in range(_GRAM)], 0)
        grams = grams * 0x1E3779B97F4A7C15 >> 32 & 0x7FFFFFFF
        owners = np.repeat(np.arange(len(texts)), list(map(len, encoded)))
        kept = grams % self._sparseness == 0
        return grams[kept], owners[kept]


def most_alike(source: str, others: Iterable[str]) -> tuple[str, float] | None:
    """With its score. Of equal ones the first, and none below _LEAST_SCORE."""
    words, best = _words(source), None
    distinct, matcher = set(words), SequenceMatcher(None, b=words, autojunk=False)
    for other in others:
        own, least = _words(other), best[1] if best else _LEAST_SCORE - 1e-3
        if 2 * sum(map(distinct.__contains__, own)) > least * (len(own) + len(words)):
            matcher.set_seq1(own)
            if (score := round(matcher.ratio(), 3)) > least:
                best = other, score
    return best


def _words(text: str) -> list[str]:
    """In a script without spaces, each character is one."""
    return unicode_pattern(rf"{LETTER}++|\S").findall(text.casefold())[:_LONGEST]
