"""Lines of text in, translations out."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from tensor_hiero.corpus.annotations import Annotated, annotate, find_annotations, make_sentence
from tensor_hiero.corpus.sentence import FORCED, Sentence, split_long
from tensor_hiero.corpus.text import clean_line, is_garbled
from tensor_hiero.decoder import Decoder
from tensor_hiero.formats.escapes import unescape
from tensor_hiero.glossary import Glossary
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.model import load_model
from tensor_hiero.progress import log
from tensor_hiero.search.derivations import Derivation
from tensor_hiero.typed import Count, Positive, from_plain

LONGEST_PART = 200  # tokens; a longer sentence is translated in parts
LONGEST_LINE = 100_000  # characters


@dataclass(frozen=True)
class Translation:
    text: str
    score: float  # weights times features; minus infinity if `error` is set
    features: dict[str, float]
    alternatives: list["Translation"] = field(default_factory=list)  # the next best, if asked for
    error: str | None = None  # why the line has no translation
    _parts: list[Derivation] = field(default_factory=list, repr=False, compare=False)


class Translator:
    """A loaded model. Make one with `Translator.load`."""

    def __init__(self, decoder: Decoder, glossary: Glossary | None = None) -> None:
        self._glossary = glossary
        self._decoder, self._model = decoder, decoder.model
        self._names = decoder.model.feature_names
        self._warned_of_tags, self._unparsed = False, 0

    @classmethod
    def load(
        cls,
        path: str | PathLike[str],
        *,
        beam: int | None = None,
        table_limit: int | None = None,
        glossary: str | PathLike[str] | None = None,
        device: str = "auto",
        kernels: Literal["auto", "torch"] = "auto",
        threads: int | None = None,
        memory: int | None = None,
    ) -> "Translator":
        """`beam` and `table_limit` replace the model's own, and 0 means no limit.

        `memory` is the megabytes that search may use besides the model.
        """
        given = {"beam": beam, "table_limit": table_limit}
        changes = {name: from_plain(Count, n, name) for name, n in given.items() if n is not None}
        backend = Backend.choose(device, kernels, threads)
        model = load_model(Path(path))
        search = dataclasses.replace(model.search, **changes)
        decoder = Decoder(
            dataclasses.replace(model, search=search),
            backend,
            from_plain(Positive | None, memory, "memory"),
        )
        decoder.decode([Sentence(model.source.words[-2:])])  # loads kernels and builds hash tables
        return cls(decoder, None if glossary is None else Glossary(Path(glossary), model))

    def translate(
        self,
        lines: Iterable[str],
        *,
        nbest: int = 1,
        annotations: str | PathLike[str] | None = None,
    ) -> list[Translation]:
        """One result for each line. `annotations` is a file of their tags, parses or trees."""
        if isinstance(lines, str):
            raise TypeError("translate takes a list of lines; put a single one in a list")
        needs, named = self._model.needs, None if annotations is None else Path(annotations)
        path = find_annotations(None, named, needs, "annotations")
        annotated = list(annotate(map(clean_line, lines), "the input", path, needs))
        return self._translate(annotated, from_plain(Positive, nbest, "nbest"))

    def _translate(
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
            if self._model.needs.tags and sentence.words and not line.annotations:
                self._warn_of_missing_tags()
            if self._model.needs.tree and sentence.words and not sentence.tree:
                self._unparsed += 1
                log.warning("line %d has an empty tree, so no tree rule reorders it", number)
            parts.append(pieces := split_long(sentence, LONGEST_PART))
            if len(pieces) > 1:
                log.warning(
                    "line %d has %d tokens, so it is translated in %d parts",
                    number, len(sentence.words), len(pieces),
                )  # fmt: skip
        wanted = [part for each in parts if not isinstance(each, str) for part in each]
        found = iter(self._decoder.decode(wanted, nbest))
        return [
            self._failure(each)
            if isinstance(each, str)
            else self._assemble([next(found) for _ in each])
            for each in parts
        ]

    def _sentence(self, line: Annotated) -> Sentence:
        tokenizer, known = self._model.source_tokenizer, self._model.source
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

    def _assemble(self, lists: list[list[Derivation]]) -> Translation:
        """A sentence that was split has one translation, made of its parts' best."""
        if not all(lists):
            return self._failure("the grammar cannot cover it, and the model has no pass-through")
        if len(lists) != 1:
            return self._join([derivations[0] for derivations in lists])
        distinct: dict[str, Translation] = {}
        for derivation in lists[0]:  # different pieces can spell the same text
            translation = self._join([derivation])
            distinct.setdefault(translation.text, translation)
        best, *others = distinct.values()
        best.alternatives.extend(others)
        return best

    def _join(self, parts: list[Derivation]) -> Translation:
        words = [word for part in parts for word in part.words]
        if self._glossary:
            words = [each for word in words for each in word.split(FORCED)[FORCED in word :]]
        text = self._model.target_tokenizer.join(words, self._model.target)
        values = sum((part.values for part in parts), np.zeros(len(self._names)))
        features = dict(zip(self._names, values.tolist(), strict=True))
        return Translation(text, sum((part.score for part in parts), 0.0), features, _parts=parts)

    def _failure(self, cause: str) -> Translation:
        return Translation("", -math.inf, dict.fromkeys(self._names, 0.0), error=cause)

    def _warn_of_missing_tags(self) -> None:
        if not self._warned_of_tags:
            self._warned_of_tags = True
            log.warning(
                "the model was trained with tags and the input has none, so each word gets its "
                "usual tag; annotations=FILE gives it real ones"
            )
