"""Lines of text in, translations out."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from tensor_hiero.corpus.annotations import Annotated, make_sentence
from tensor_hiero.corpus.formats.escapes import unescape
from tensor_hiero.corpus.sentence import FORCED, Sentence, split_long
from tensor_hiero.corpus.text import is_garbled
from tensor_hiero.decoding.alignment import Side, WordAlignment, align_words
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.decoding.derivation_tree import Analyser
from tensor_hiero.decoding.glossary import Glossary
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.model.directory import load_model
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.offsets import locate
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import Count

LONGEST_PART = 200  # tokens; a longer sentence is translated in parts
LONGEST_LINE = 100_000  # characters


@dataclass(frozen=True)
class Translation:
    text: str
    score: float  # weights times features; minus infinity if `error` is set
    features: dict[str, float]
    alternatives: list["Translation"] = field(default_factory=list)  # the next best, if asked for
    error: str | None = None  # why the line has no translation
    derivations: list[Derivation] = field(default_factory=list, repr=False, compare=False)

    @cached_property
    def alignment(self) -> WordAlignment:
        """Which words of the line gave which words of `text`. It is worked out when first read."""
        return vars(self).pop("_align", lambda: WordAlignment([], [], []))()

    def aligned_by(self, align: Callable[[], WordAlignment]) -> "Translation":
        """Say how to work out `alignment`. This is no field, as it holds on to the model."""
        vars(self)["_align"] = align
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {"alignment": self.alignment, **vars(self)}


def lacks_tree(line: Annotated) -> bool:
    return bool(line.text.split()) and not (line.annotations and line.annotations[-1].tree)


@dataclass(frozen=True)
class SearchChanges:
    beam: Count | None = None
    table_limit: Count | None = None

    def apply(self, model: Model) -> Model:
        changes = {name: value for name, value in vars(self).items() if value is not None}
        return dataclasses.replace(model, search=dataclasses.replace(model.search, **changes))


_UNCHANGED = SearchChanges()


class LineTranslator:
    def __init__(self, decoder: Decoder, glossary: Path | None) -> None:
        self.decoder, self.model = decoder, decoder.model
        self._glossary = None if glossary is None else Glossary(glossary, self.model)
        self._names, self._warned_of_tags = self.model.feature_names, False

    @classmethod
    def load(
        cls,
        path: Path,
        backend: Backend,
        search: SearchChanges = _UNCHANGED,
        glossary: Path | None = None,
        memory: int | None = None,
        paged: bool | None = None,
    ) -> "LineTranslator":
        decoder = Decoder(search.apply(load_model(path)), backend, memory, paged)
        decoder.decode([Sentence(decoder.model.source.words[-2:])])  # loads kernels, ranks rules
        return cls(decoder, glossary)

    def translate(
        self, lines: Sequence[Annotated], nbest: int, first_line: int = 1
    ) -> list[Translation]:
        parts: list[list[Sentence] | str] = []  # or why the line has none
        for number, line in enumerate(lines, first_line):
            if len(line.text) > LONGEST_LINE:
                parts.append(f"it is longer than {LONGEST_LINE:,} characters")
                continue
            if is_garbled(line.text):
                parts.append(
                    "it has bytes that are not text. Name the encoding, as in encoding=cp932"
                )
                continue
            sentence = self._sentence(line)
            if self.model.needs.tags and sentence.words and not line.annotations:
                self._warn_of_missing_tags()
            if self.model.needs.tree and lacks_tree(line):
                log.warning("line %d has an empty tree, so no tree rule reorders it", number)
            parts.append(pieces := split_long(sentence, LONGEST_PART))
            if len(pieces) > 1:
                log.warning(
                    "line %d has %d tokens, so it is translated in %d parts",
                    number, len(sentence.words), len(pieces),
                )  # fmt: skip
        wanted = [part for each in parts if not isinstance(each, str) for part in each]
        found = iter(self.decoder.decode(wanted, nbest))
        return [
            self._failure(each)
            if isinstance(each, str)
            else self._assemble(line.text, each, [next(found) for _ in each])
            for line, each in zip(lines, parts, strict=True)
        ]

    def _sentence(self, line: Annotated) -> Sentence:
        tokenizer, known = self.model.source_tokenizer, self.model.source
        line = line._replace(text=line.text.replace(FORCED, "\N{REPLACEMENT CHARACTER}"))
        sentence = (
            self._glossary.sentence(line) if self._glossary else make_sentence(line, tokenizer)
        )
        if tokenizer.escapes:
            words = [
                word if word in known or unescape(word) not in known else unescape(word)
                for word in sentence.words
            ]
            sentence = dataclasses.replace(sentence, words=words)
        return sentence

    def _assemble(
        self, line: str, sentences: list[Sentence], lists: list[list[Derivation]]
    ) -> Translation:
        """A sentence that was split has one translation, made of its parts' best."""
        if not all(lists):
            return self._failure("the grammar cannot cover it, and the model has no pass-through")
        if len(lists) != 1:
            return self._join(line, sentences, [derivations[0] for derivations in lists])
        distinct: dict[str, Translation] = {}
        for derivation in lists[0]:  # different pieces can spell the same text
            translation = self._join(line, sentences, [derivation])
            distinct.setdefault(translation.text, translation)
        best, *others = distinct.values()
        best.alternatives.extend(others)
        return best

    def _join(self, line: str, sentences: list[Sentence], parts: list[Derivation]) -> Translation:
        words = [word for part in parts for word in part.words]
        if self._glossary:
            words = [each for word in words for each in word.split(FORCED)[FORCED in word :]]
        text = self.model.target_tokenizer.join(words, self.model.target)
        values = sum((part.values for part in parts), np.zeros(len(self._names)))
        features = dict(zip(self._names, values.tolist(), strict=True))
        return Translation(
            text, sum((part.score for part in parts), 0.0), features, derivations=parts
        ).aligned_by(partial(self._align, line, sentences, text, parts))

    @cached_property
    def _analyse(self) -> Analyser:
        return Analyser(self.model)

    def _align(
        self, line: str, sentences: list[Sentence], text: str, parts: list[Derivation]
    ) -> WordAlignment:
        analysis, in_pieces = self._analyse(parts), self.model.source_tokenizer.pieces is not None
        tokens = [word.partition(FORCED)[0] for each in sentences for word in each.words]
        places = [
            place for part in parts for place in part.source.places or range(len(part.source.words))
        ]
        return align_words(
            Side(line, locate(tokens, line), in_pieces),
            Side(text, locate(analysis.target, text), in_pieces),
            [(places[i], j) for i, j in analysis.links],
        )

    def _failure(self, cause: str) -> Translation:
        return Translation("", -math.inf, dict.fromkeys(self._names, 0.0), error=cause)

    def _warn_of_missing_tags(self) -> None:
        if not self._warned_of_tags:
            self._warned_of_tags = True
            log.warning(
                "the model was trained with tags and the input has none, so each word gets its "
                "usual tag; annotations=FILE gives it real ones"
            )
