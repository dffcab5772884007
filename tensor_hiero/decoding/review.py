"""What a reviewer should look at in a translation: its doubtful words, and what it left undone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tensor_hiero.decoding.alignment import Side, Word, group_words
from tensor_hiero.decoding.assembly import Assembled, Assembler
from tensor_hiero.decoding.evidence import RuleValues, line_evidence, token_evidence
from tensor_hiero.decoding.links import RECALLED, Linker, Origin
from tensor_hiero.decoding.recall import Memory
from tensor_hiero.decoding.source_line import SourceLine
from tensor_hiero.memory.fuzzy import Match
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.characters import SOFT_HYPHEN, SPACE, pattern, unicode_pattern
from tensor_hiero.text.lexicon import PART

_HIGH_PRICE = 1.5  # that of a word which goes without a partner about one time in seven
_SELDOM = 0.2  # of its occurrences
_DIGITS = 3


class Review(NamedTuple):
    word_confidences: list[float] | None  # for each word of the alignment's target
    unknown: list[Word]  # of the source
    left_out: list[Word]
    missed_terms: Sequence[Word] = ()


class Reviewed(NamedTuple):
    line: SourceLine
    assembled: Assembled
    confidence: float | None


class Reviewer:
    def __init__(
        self, model: Model, linker: Linker, assembler: Assembler, memory: Memory | None
    ) -> None:
        self._model, self._linker, self._assembler, self._memory = model, linker, assembler, memory
        self._rules = RuleValues(model.grammar)
        source = model.source_tokenizer  # whether a new word may be read as known tokens
        self._has_new_forms = source.pieces is not None and source.spaced

    def confidences(self, lines: Sequence[Sequence[Derivation]]) -> list[float | None]:
        """Of translations, given as their parts. One of an empty line has none, and is sure."""
        if not (learnt := self._model.confidence):
            return [None] * len(lines)
        filled = list(filter(None, lines))
        found = learnt.line(line_evidence(self._model, filled)) if filled else ()
        rest = (round(float(each), _DIGITS) for each in found)
        return [next(rest) if line else 1.0 for line in lines]

    def match(self, line: SourceLine, assembled: Assembled) -> Match | None:
        """The stored or learnt pair to show beside a translation that search made."""
        is_wanted = line.sentences and not assembled.recalled
        return self._memory.match(line.text) if self._memory and is_wanted else None

    def __call__(self, lines: Sequence[Reviewed]) -> list[Review]:
        """Many at once are much quicker than one after another."""
        parts = [part for each in lines for part in each.assembled.derivations]
        self._linker.prepare(parts)
        self._rules(rule for each in parts for rule in each.rules().tolist())
        origins = [self._assembler.origins(each.line, each.assembled.sentences) for each in lines]
        chances = self._token_chances(lines, origins)
        return list(map(self._review, lines, origins, chances))

    def _token_chances(
        self, lines: Sequence[Reviewed], origins: list[list[Origin | None]]
    ) -> list[list[float] | None]:
        """[line, token] A mark that was added has no rule to judge it by, and gets its line's."""
        if not (learnt := self._model.confidence):
            return [None] * len(lines)
        tokens, judged, of_lines = list[str](), list[Origin](), list[float]()
        for (_, assembled, confidence), own in zip(lines, origins, strict=True):
            for token, origin in zip(assembled.tokens, own, strict=True):
                if origin and origin.rule != RECALLED:
                    tokens.append(token)
                    judged.append(origin)
                    of_lines.append(confidence or 0.0)
        evidence = token_evidence(self._model, self._rules, tokens, judged, of_lines)
        rest = iter(learnt.word(evidence).tolist())
        return [
            [
                (1.0 if o.rule == RECALLED else next(rest)) if o else line.confidence or 0
                for o in own
            ]
            for line, own in zip(lines, origins, strict=True)
        ]

    def _review(
        self, reviewed: Reviewed, origins: list[Origin | None], chances: list[float] | None
    ) -> Review:
        line, assembled, _ = reviewed
        if assembled.recalled:
            count = len(self._assembler.alignment(line, assembled).target)
            return Review([assembled.recalled.confidence] * count, [], [])
        means = None
        if chances is not None:
            _, tokens_of = _words_with_tokens(self._assembler.target_side(assembled))
            means = [round(sum(chances[t] for t in own) / len(own), _DIGITS) for own in tokens_of]
        return Review(means, *self._undone(line, assembled, origins), line.missed_terms)

    def _undone(
        self, line: SourceLine, assembled: Assembled, origins: list[Origin | None]
    ) -> tuple[list[Word], list[Word]]:
        """The words that are unknown, and those that were left out."""
        tokens, protected, first_rule = (
            line.reading.tokens,
            _protected(line),
            self._model.grammar.first_rule,
        )
        linked = {token for origin in origins if origin for token in origin.tokens}
        costly = set(self._costly(assembled)) if len(linked) < len(tokens) else set()
        copied = {
            t for each in origins if each and 0 <= each.rule < first_rule for t in each.tokens
        }
        is_known = not self._has_new_forms and all(token in self._model.source for token in tokens)
        unknown, left_out = list[Word](), list[Word]()
        if is_known and not copied and costly <= linked:  # most lines
            return unknown, left_out
        for word, own in zip(*_words_with_tokens(self._assembler.source_side(line)), strict=True):
            if protected.isdisjoint(own) and any(map(str.isalpha, word.text)):
                unknown += self._unknown_in(word, [tokens[t] for t in own], copied.issuperset(own))
                if linked.isdisjoint(own) and any(
                    t in costly and self._is_telling(tokens[t]) for t in own
                ):
                    left_out.append(word)
        return unknown, left_out

    def _is_telling(self, token: str) -> bool:
        """Whether it mostly has a translation, as far as the model knows."""
        if not self._model.memory or not (number := self._model.source.number(token)):
            return True
        links = self._model.memory.links
        alone = links.between(np.array([number]), np.array([0])).item()
        return alone <= _SELDOM * int(links.source_totals[number])

    def _costly(self, assembled: Assembled) -> Iterator[int]:
        """The tokens under rules that pay much for what they drop. Without prices, all."""
        names, start = self._model.grammar.names, 0
        for part in assembled.derivations:
            places = part.source.places or range(start, start + len(part.source.words))
            steps, start = part.steps(), start + len(places)
            for step, values in zip(steps, self._rules(s.rule for s in steps), strict=True):
                if "Dropped" not in names or values[names.index("Dropped")] >= _HIGH_PRICE:
                    yield from (places[s.start] for s in step.symbols() if s not in step.holes)

    def _unknown_in(self, word: Word, tokens: list[str], is_copied: bool) -> list[Word]:
        """The word if training never saw it, or gave it no rule. A copy may be several words."""
        tokenizer, known = self._model.source_tokenizer, self._model.source
        if is_copied or not all(token in known for token in tokens):
            found = pattern(r"\w(?:\S*\w)?").finditer(word.text)
            return [Word(m[0], word.start + m.start(), word.start + m.end()) for m in found]
        if tokenizer.pieces is None or not tokenizer.spaced:
            return []
        parts = unicode_pattern(PART).findall(word.text.replace(SOFT_HYPHEN, ""))
        is_seen = all(part in tokenizer.lexicon or SPACE + part.lower() in known for part in parts)
        return [] if is_seen else [word]


def _words_with_tokens(side: Side) -> tuple[list[Word], list[list[int]]]:
    words, word_of = group_words(side)
    tokens = defaultdict(list)
    for token, word in word_of.items():
        tokens[word].append(token)
    return words, [tokens[word] for word in range(len(words))]


def _protected(line: SourceLine) -> set[int]:
    """The tokens that are meant to be copied, or that the glossary or the memory translates."""
    tokens = set[int]()
    for sentence in line.sentences:
        own = [k.token for k in sentence.read.kept if k.kind not in ("name", "foreign", "sentence")]
        own += range(len(sentence.read.tokens)) if sentence.recalled else ()
        for part in sentence.parts:
            own += (sentence.start_of(part) + n for o in part.offers for n in range(o.start, o.end))
        tokens.update(sentence.start + token for token in own)
    return tokens
