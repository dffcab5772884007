"""Which of the loaded languages a text is in, by the letter sequences of their vocabularies."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import regex

_ORDER = 4
_MOST_WORDS = 20_000  # of a vocabulary, where frequent words tend to come first
_MOST_CHARACTERS = 400  # of a text
_UNSEEN_LETTER = 1e-6
_LETTER_OF_ANOTHER_LANGUAGE = 5e-5  # less than any script gives its own letters


class Detection(NamedTuple):
    """A guess at a text's language."""

    language: str
    confidence: float  # from 0 to 100


class Spelling:
    """A character n-gram model of one language, with Witten-Bell smoothing."""

    def __init__(self, vocabulary: list[str]) -> None:
        words = (_letters(word) for word in vocabulary[:_MOST_WORDS])
        self._counts = Counter(
            word[start : start + size]
            for word in words
            for size in range(1, _ORDER + 1)
            for start in range(len(word) - size + 1)
        )
        self._totals, self._followers = Counter[str](), Counter[str]()
        for ngram, count in self._counts.items():
            self._totals[ngram[:-1]] += count
            self._followers[ngram[:-1]] += 1

    def log_probability(self, letters: str) -> float:
        """Spaces are context only: vocabularies differ in whether they record them."""
        total = 0.0
        for place, letter in enumerate(letters):
            if letter == " ":
                continue
            probability = _UNSEEN_LETTER
            for size in range(min(_ORDER, place + 1)):
                context = letters[place - size : place]
                if followers := self._followers[context]:
                    count = self._counts[context + letter] + followers * probability
                    probability = count / (self._totals[context] + followers)
            total += math.log(probability)
        return total


def detect(text: str, spellings: Mapping[str, Spelling], among: Iterable[str]) -> list[Detection]:
    """The likeliest first. Confidences leave a share for the text being in none of them."""
    letters = _letters(" " + text[:_MOST_CHARACTERS])
    scores = {language: spellings[language].log_probability(letters) for language in among}
    other = len(letters.replace(" ", "")) * math.log(_LETTER_OF_ANOTHER_LANGUAGE)
    top = max(other, *scores.values())
    total = sum(math.exp(score - top) for score in (other, *scores.values()))
    return [
        Detection(language, round(100 * math.exp(scores[language] - top) / total, 1))
        for language in sorted(scores, key=lambda language: -scores[language])
    ]


def _letters(text: str) -> str:
    return regex.sub(r"[^\p{L}\p{M}]+", " ", text.casefold())
