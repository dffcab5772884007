"""Turn learnt phrases into offers: rules with feature values that the model's weights can judge."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.grammar.table import PER_WORD, Grammar
from tensor_hiero.memory.aligner import folded
from tensor_hiero.memory.phrases import CARRIES_ON, Phrase
from tensor_hiero.memory.tables import MemoryTables
from tensor_hiero.text.characters import SPACE, pattern

# The language model has not seen the learnt text. These stand for what a phrase would gain there,
# in log10: for itself, for each token of its two sides, and for each word that is new.
_FOR_A_PHRASE, _FOR_A_SOURCE_TOKEN, _FOR_A_TARGET_TOKEN, _FOR_A_NEW_WORD = -0.8, 1.6, 0.7, 2.5
# It gains less by the logs of its share, and of how often training saw its rarest source word.
_BY_SHARE, _BY_TRAINING = 2.0, 0.3
_COMMON, _FEW = 0.001, 20  # a word is common if it has this share of the tokens, and this count
_STEADY = 0.6  # of a word's links go to one translation


class _Word(NamedTuple):
    """What training showed of a source word."""

    seen: int
    usual: str  # its commonest translation, folded
    has_content: bool


class Offered(NamedTuple):
    """An `Offer` without its place."""

    words: tuple[str, ...]
    rule: int
    values: Any


class OfferMaker:
    """Called with a run of folded source tokens and its phrases, it gives those worth offering."""

    def __init__(
        self,
        tables: MemoryTables,
        grammar: Grammar,
        names: Sequence[str],
        source: Vocabulary,
        target: Vocabulary,
    ) -> None:
        """names: of all the model's features."""
        self._tables, self._grammar, self._source, self._target = tables, grammar, source, target
        self._column = {name: place for place, name in enumerate(names)}
        self._words: dict[str, _Word] = {}

    def __call__(self, source: Sequence[str], phrases: list[Phrase]) -> list[Offered]:
        known = [self._words.get(word) or self._look_up(word) for word in source]
        # What "of the" became in one pair says little about any other sentence.
        if not any(word.has_content for word in known):
            return []
        if len(source) == len(phrases) == 1 and [*map(folded, phrases[0].words)] == [
            known[0].usual
        ]:
            return []  # the grammar knows that
        codes, count = sorted(filter(_is_code, source)), min(word.seen for word in known)
        return [
            Offered(phrase.words, rule, self._values(phrase, count))
            for phrase in phrases
            if sorted(filter(_is_code, map(folded, phrase.words))) == codes
            and (rule := self._rule(phrase))
        ]

    def _look_up(self, word: str) -> _Word:
        links, cases = self._tables.links, (word, word.title(), word.upper())
        forms = [space + form for form in cases for space in (SPACE, "")]
        if word[1:] and word[0] == CARRIES_ON:
            forms = [word[1:]]
        number = next(filter(None, map(self._source.number, forms)), 0)
        count = int(links.source_totals[number]) if number else 0
        partner, share = links.usual[0][number], links.usual[1][number]
        is_telling = count < max(_COMMON * self._tokens, _FEW) or (
            share >= _STEADY and len(word) > 3
        )
        usual = folded(self._target.words[partner])
        self._words[word] = _Word(count, usual, word[-1].isalpha() and is_telling)
        return self._words[word]

    def _rule(self, phrase: Phrase) -> int | None:
        """One of the same shape, or else of the commonest shape that is as large."""
        rules, size = self._stand_ins, len(phrase.words)
        return rules.get((phrase.links, size)) or rules.get((len(phrase.links), size))

    def _values(self, phrase: Phrase, count: int) -> Any:
        """Those of a rule that was seen a few times. count: of its rarest source word."""
        sources, targets, share = len(phrase.links), len(phrase.words), math.log(phrase.share)
        gain = _FOR_A_PHRASE + _FOR_A_SOURCE_TOKEN * sources + _FOR_A_TARGET_TOKEN * targets
        gain += _FOR_A_NEW_WORD * sum(word not in self._target for word in phrase.words)
        gain += _BY_SHARE * share - _BY_TRAINING * math.log1p(count)
        wanted = {
            "TargetGivenSource": share - 0.3,
            "SourceGivenTarget": -0.7,
            "LexicalTargetGivenSource": -targets,
            "LexicalSourceGivenTarget": -sources,
            "UnalignedSource": phrase.links.count(0),
            "UnalignedTarget": targets - reduce(or_, phrase.links).bit_count(),
            "LogSourceCount": 1.5,
            "RulePenalty": 1,
            "WordPenalty": PER_WORD * targets,
            "LanguageModel": gain,
        }
        values = np.zeros(len(self._column), np.float32)
        for name, value in wanted.items():
            if name in self._column:
                values[self._column[name]] = value
        return values

    @cached_property
    def _tokens(self) -> int:
        return int(self._tables.links.source_totals[1:].sum())

    @cached_property
    def _stand_ins(self) -> dict[tuple[Any, int], int]:
        """By their links and target size, and the first of each kind also by its two sizes."""
        grammar, rules, found = self._grammar, self._tables.stand_ins, dict[tuple[Any, int], int]()
        shapes = grammar.shapes.select(grammar.read(rules).shape).to_list()
        for rule, shape in zip(rules.tolist(), shapes, strict=True):
            found[shape.links, shape.target_size] = rule
            found.setdefault((len(shape.links), shape.target_size), rule)
        return found


def _is_code(token: str) -> bool:
    """A number or a placeholder, which a phrase must neither drop nor add."""
    return bool(pattern(r"\d|.[%{<$@/\\_]|[%{<$@/\\_].").search(token))
