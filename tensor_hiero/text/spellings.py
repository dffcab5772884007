"""The known word that a new one stands for: in another spelling, with another ending, or two."""

import unicodedata
from collections import defaultdict
from functools import cache, cached_property

from anyascii import anyascii

from tensor_hiero.text.characters import script
from tensor_hiero.text.lexicon import Lexicon

_LONGEST_WORD = 60


class Spellings:
    """Each method gives None where the lexicon has no such word."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon = lexicon

    def variant(self, word: str) -> str | None:
        """The one known word that differs only in marks or in variants of its letters."""
        if len(word) > _LONGEST_WORD:
            return None
        lower = self._lexicon.habits.lower(word)
        bare = _bare(lower)
        found = self._with_marks.get(bare, []) + [bare] * (bare in self._lexicon)
        if len(found) > 1:  # then a typist may have left marks out, but added none
            found = [each for each in found if _leaves_out(lower, each)]
        return self._cased_as(word, found[0]) if len(found) == 1 else None

    def relative(self, word: str) -> str | None:
        """A known word with another ending, or else the two that it is made of."""
        found = self._lexicon.known_forms(word)
        return found and " ".join(self._lexicon.usual(each) or each for each in found.split())

    def _cased_as(self, typed: str, word: str) -> str:
        upper = self._lexicon.habits.upper
        if typed.isupper():
            return upper(word)
        return upper(word[0]) + word[1:] if typed[0].isupper() else word

    @cached_property
    def _with_marks(self) -> dict[str, list[str]]:
        """The words that `_bare` changes, under what it makes of them."""
        words = defaultdict(list)
        for word in self._lexicon:
            if not word.isascii() and (bare := _bare(word)) != word:
                words[bare].append(word)
        return words


def in_plain_letters(word: str) -> str:
    """Without ligatures, wide letters and the like, which Unicode defines by plain ones."""
    plain = unicodedata.normalize("NFKC", word)
    return plain if plain == word or unicodedata.normalize("NFD", plain)[0].isalnum() else word


def _bare(word: str) -> str:
    return word if word.isascii() else "".join(map(_bare_letter, word))


@cache
def _bare_letter(character: str) -> str:
    """Without its marks, and alike for letters that Unicode names as variants of one another."""
    base = unicodedata.normalize("NFD", character)[0]
    if unicodedata.combining(base) not in (0, 9):  # 9 is a virama, which takes a vowel away
        return ""
    name = unicodedata.name(base, "").partition(" WITH ")[0]
    for qualifier in "FARSI ", "FINAL ", "DOTLESS ":
        name = name.replace(qualifier, "")
    try:
        base = unicodedata.lookup(name)
    except KeyError:
        return base
    # Keyboards for the languages of this script have different letters for the same sound.
    return anyascii(base) if script(base) == "ARABIC" and anyascii(base) == "k" else base


def _leaves_out(typed: str, word: str) -> bool:
    """Whether `typed` is the word with only some of its marks."""
    letters = iter(unicodedata.normalize("NFD", word))
    return all(each in letters for each in unicodedata.normalize("NFD", typed))
