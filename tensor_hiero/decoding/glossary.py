"""Terms whose translation is forced.

A term becomes one unknown token, so only its pass-through rule can translate it, and what that
copies is the term's translation. Search places it as it would the translation's last word.
"""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import regex

from tensor_hiero.corpus.formats.glossaries import read_glossary
from tensor_hiero.corpus.text import split_tokens
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.model.model import Model
from tensor_hiero.text.characters import LETTER
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

_TERMS_TO_JUDGE = 200


class Glossary:
    """`pattern` finds the terms, in any case."""

    def __init__(self, path: Path, model: Model, encoding: str = "utf-8") -> None:
        if model.grammar.pass_through == "none":
            raise InputError("glossary needs a model with pass-through rules, and this has none")
        data = model.config.get("data", {})
        self._terms = read_glossary(path, encoding, (data.get("source"), data.get("target")))
        self._in_any_case = {_folded(term): own for term, own in reversed(self._terms.items())}
        if _seems_reversed(self._terms, model):
            log.warning(
                "%s seems reversed: its terms look like the target language. They belong in the "
                "first column, and their translations in the second", path,
            )  # fmt: skip
        # A term never matches part of a word. Of two that start together, the longer wins.
        letter = "[^ ]" if model.source_tokenizer.pieces is None else LETTER
        edge = f"(?!(?<={letter}){letter})"
        self.pattern = regex.compile(
            rf"{edge}\L<terms>{edge}",
            regex.VERSION1 | regex.IGNORECASE,
            terms=sorted({variant for term in self._terms for variant in _variants(term)}),
        )

    def translation(self, match: str) -> list[str]:
        """The words to force. A row in the very case of the match goes before any other."""
        return split_tokens(self._terms.get(match) or self._in_any_case.get(_folded(match), match))


def _variants(term: str) -> Iterable[str]:
    for spelled in term, term.replace("’", "'"), term.replace("'", "’"):
        yield from (spelled.replace(" ", space) for space in (" ", "  ", "\xa0"))


def _folded(term: str) -> str:
    folded = term.replace("İ", "i").casefold().replace("ı", "i").replace("’", "'")
    return " ".join(folded.split())


def _seems_reversed(terms: dict[str, str], model: Model) -> bool:
    source, target = (model.source_tokenizer, model.source), (model.target_tokenizer, model.target)
    rows = list(islice(terms.items(), _TERMS_TO_JUDGE))
    forward = sum(_fit(term, *source) + _fit(translation, *target) for term, translation in rows)
    backward = sum(_fit(term, *target) + _fit(translation, *source) for term, translation in rows)
    return backward > 1.3 * forward


def _fit(text: str, tokenizer: Tokenizer, vocabulary: Vocabulary) -> float:
    """The characters in a token, which are many in the tokenizer's own language; 0 if unknown."""
    tokens = tokenizer.split(text.lower() if tokenizer.habits else text)
    return len(text) / len(tokens) if tokens and all(t in vocabulary for t in tokens) else 0.0
