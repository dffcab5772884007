"""Terms whose translation is forced.

A term becomes one unknown token, so only its pass-through rule can translate it, and what that
copies is the term's translation. Search places it as it would the translation's last word.
"""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.formats.glossaries import read_glossary
from tensor_hiero.corpus.text import split_tokens
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.decoding.alignment import Word
from tensor_hiero.decoding.inflection import Change, Inflection
from tensor_hiero.model.model import Model
from tensor_hiero.text.characters import LETTER, pattern, unicode_pattern
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

_TERMS_TO_JUDGE = 200
_CACHED_WORDS = 100_000
_Key = tuple[str, ...]  # a term's words and marks, folded


class _Found(NamedTuple):
    start: int
    end: int
    words: list[str] | None  # None if the term needs an ending that is not known


class Glossary:
    """It finds its terms in any case and with other endings, by look-up word after word."""

    def __init__(self, path: Path, model: Model, encoding: str = "utf-8") -> None:
        if model.grammar.pass_through == "none":
            raise InputError("glossary needs a model with pass-through rules, and this has none")
        data = model.config.get("data", {})
        self._terms = read_glossary(path, encoding, (data.get("source"), data.get("target")))
        if _seems_reversed(self._terms, model):
            log.warning(
                "%s seems reversed: its terms look like the target language. They belong in the "
                "first column, and their translations in the second", path,
            )  # fmt: skip
        # A term never matches part of a word.
        is_tokenised = model.source_tokenizer.pieces is None
        self._unit = unicode_pattern("[^ ]++" if is_tokenised else rf"{LETTER}++|\S")
        self._by_key = {self._key(term): term for term in reversed(self._terms)}
        self._beginnings = {key[:size] for key in self._by_key for size in range(1, len(key) + 1)}
        self._inflection = Inflection(model)
        self._forms: dict[str, list[tuple[str, Change | None]]] = {}

    def finditer(self, text: str) -> Iterator[re.Match[str]]:
        """The terms to force, as a compiled pattern would give them."""
        for start, end, words in self._scan(text):
            if words and (found := pattern("(?s).+").match(text, start, end)):
                yield found

    def translation(self, match: str) -> list[str]:
        """The words to force. A row in the very case of the match goes before any other."""
        if match in self._terms:
            return split_tokens(self._terms[match])
        return next((each.words for each in self._scan(match) if each.words), None) or [match]

    def missed(self, text: str) -> list[Word]:
        """The forms of terms that are not forced, for want of their translation's ending."""
        return [Word(text[a:b], a, b) for a, b, words in self._scan(text) if not words]

    def _scan(self, text: str) -> Iterator[_Found]:
        """Of two that start together the longer wins, and then the one as the glossary has it."""
        units, done = list(self._unit.finditer(text)), 0
        forms = [self._forms.get(unit[0]) or self._forms_of(unit[0]) for unit in units]
        for start in range(len(units)):
            if start >= done and (found := self._longest(forms, start)):
                key, inflected = found
                words, done = split_tokens(self._terms[self._by_key[key]]), start + len(key)
                own = self._inflection.inflected(words, *inflected) if inflected else words
                yield _Found(units[start].start(), units[done - 1].end(), own)

    def _longest(
        self, forms: list[list[tuple[str, Change | None]]], start: int
    ) -> tuple[_Key, tuple[str, Change] | None] | None:
        """A term, and which of its words has another ending, if one has."""
        best, partial = None, list[tuple[_Key, tuple[str, Change] | None]]([((), None)])
        for own in map(forms.__getitem__, range(start, len(forms))):
            partial = [
                ((*key, word), (word, change) if change else inflected)
                for key, inflected in partial
                for word, change in own
                if (*key, word) in self._beginnings and not (inflected and change)
            ]
            if not partial:
                break
            best = next((each for each in partial if each[0] in self._by_key), best)
        return best

    def _forms_of(self, unit: str) -> list[tuple[str, Change | None]]:
        """As it stands, and then each word that it may be a form of."""
        if len(self._forms) >= _CACHED_WORDS:
            self._forms = {}
        word = _folded(unit)
        forms = self._forms[unit] = [(word, None), *self._inflection.bases(word)]
        return forms

    def _key(self, term: str) -> _Key:
        return tuple(self._unit.findall(_folded(term)))


def _folded(text: str) -> str:
    return text.replace("İ", "i").casefold().replace("ı", "i").replace("’", "'")


def _seems_reversed(terms: dict[str, str], model: Model) -> bool:
    """Terms are often new to the model, so this needs words that it knows the other way round."""
    source, target = (model.source_tokenizer, model.source), (model.target_tokenizer, model.target)
    rows = list(islice(terms.items(), _TERMS_TO_JUDGE))
    forward = sum(_is_known(term, *source) + _is_known(own, *target) for term, own in rows)
    backward = sum(_is_known(term, *target) + _is_known(own, *source) for term, own in rows)
    return backward > max(2 * forward, len(rows) / 2)


def _is_known(text: str, tokenizer: Tokenizer, vocabulary: Vocabulary) -> bool:
    if tokenizer.habits and tokenizer.spaced:
        return all(word in tokenizer.lexicon for word in text.split())
    return all(token in vocabulary for token in tokenizer.split(text))
