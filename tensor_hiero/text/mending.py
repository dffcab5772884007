"""Mend words that search has glued together from pieces of unrelated ones.

With a small corpus many pieces are shorter than a morpheme, and the language model sees too few of
them to know a word from a run of letters. Such inventions are hardly ever right.
"""

from bisect import bisect_left
from collections.abc import Container, Sequence
from functools import cached_property

from tensor_hiero.text.characters import SPACE
from tensor_hiero.text.lexicon import Lexicon

_AT_A_SEAM = 2  # letters on each side
_SHORTEST_TO_COMPLETE, _SHORTEST_LATER_WORD, _MOST_PIECES = 3, 4, 20


class Mender:
    """Called with a translation's tokens, it gives as many, of which those left out are empty."""

    def __init__(self, lexicon: Lexicon, keeps_names: bool) -> None:
        """keeps_names: a new capitalised word stays, since it may be a transliteration."""
        self._lexicon, self._keeps_names = lexicon, keeps_names
        self._sound: set[str] = set()  # known words that have come up, as tokens spell them

    def __call__(self, tokens: Sequence[str], copies: Container[str], source: str) -> list[str]:
        mended, end = list(tokens), len(tokens)
        for start in reversed(range(len(tokens))):
            token = tokens[start]
            is_bare = token.isalpha() and token not in copies
            if is_bare and not (start and tokens[start - 1] in copies):  # it carries on a word
                continue
            word = token if end - start == 1 else "".join(tokens[start:end])
            if word not in self._sound and (is_bare or token[:1] == SPACE) and token not in copies:
                letters = word.lstrip(SPACE)
                pieces = [token.lstrip(SPACE), *tokens[start + 1 : end]]
                if letters in self._lexicon:
                    self._sound.add(word)
                elif letters.isalpha() and self._is_invented(pieces, source):
                    mended[start:end] = self._words_in(pieces)
            end = start
        return mended if any(map(str.isalpha, "".join(mended))) else list(tokens)

    def _is_invented(self, pieces: list[str], source: str) -> bool:
        """Whether a new word is a lone piece, or has letters at a seam that no known word has."""
        lexicon, word = self._lexicon, "".join(pieces)
        if self._keeps_names and word[0].isupper():
            return False
        lower = lexicon.habits.lower(word)
        if lower in source.lower() or lexicon.is_new_form(word):
            return False
        padded, seam = f" {lower} ", 1
        for piece in pieces[:-1]:
            seam += len(piece)
            if padded[max(seam - _AT_A_SEAM, 0) : seam + _AT_A_SEAM] not in self._spellings:
                return True
        return len(pieces) == 1

    def _words_in(self, pieces: list[str]) -> list[str]:
        """For each piece, the longest known word that starts with it, unless one has taken it."""
        words, start = [""] * len(pieces), 0
        while start < len(pieces):
            end = start + 1
            for stop in range(min(len(pieces), start + _MOST_PIECES), start, -1):
                if word := self._known(
                    "".join(pieces[start:stop]), is_first=not any(pieces[:start])
                ):
                    words[start], end = SPACE + word, stop
                    break
            start = end
        return words

    def _known(self, letters: str, is_first: bool) -> str | None:
        """The known word that these letters are. A first part may be half of one, or more."""
        if len(letters) >= (2 if is_first else _SHORTEST_LATER_WORD) and letters in self._lexicon:
            return self._lexicon.usual(letters)
        if not is_first or len(letters) < _SHORTEST_TO_COMPLETE:
            return None
        lower = self._lexicon.habits.lower(letters)
        first, last = (bisect_left(self._words, lower + end) for end in ("", "\U0010ffff"))
        shortest = min(self._words[first:last], key=len, default="")
        return self._lexicon.usual(shortest) if len(shortest) <= 2 * len(lower) else None

    @cached_property
    def _words(self) -> list[str]:
        return sorted(self._lexicon)

    @cached_property
    def _spellings(self) -> str:
        return f" {' '.join(self._words)} "
