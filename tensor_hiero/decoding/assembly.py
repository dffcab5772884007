"""Put the translations of a line's sentences back into the line's form."""

import heapq
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from tensor_hiero.corpus.sentence import FORCED
from tensor_hiero.decoding.alignment import Side, WordAlignment, align_words, group_words
from tensor_hiero.decoding.derivation_tree import Analyser
from tensor_hiero.decoding.protection import without_invented_spans
from tensor_hiero.decoding.source_line import SourceLine
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.characters import SOFT_HYPHEN
from tensor_hiero.text.markup import BREAK, Placer, insert
from tensor_hiero.text.mending import Mender
from tensor_hiero.text.offsets import Extent, locate
from tensor_hiero.text.reader import ReadSentence


class Written(NamedTuple):
    """One translation of one sentence."""

    text: str
    tokens: list[str]  # as `Analyser` counts them
    derivations: list[Derivation]  # one for each part
    score: float


class Assembled(NamedTuple):
    """One translation of a line."""

    text: str
    masked: str  # with invisible characters in place of its tags
    sentences: list[Written]


class Assembler:
    """mend_words: as in `TextSettings`."""

    def __init__(self, model: Model, mend_words: bool | None) -> None:
        self._model, self._tokenizer = model, model.target_tokenizer
        self._in_pieces = self._tokenizer.pieces is not None
        self._mend = _mender(model, mend_words)

    def best(
        self, line: SourceLine, found: Sequence[list[list[Derivation]]], k: int
    ) -> list[Assembled]:
        """The line's k best distinct translations. found: [sentence, part, rank]."""
        if len(found) == 1 and not line.reading.elements:  # most lines
            only = self._translations(line.sentences[0].read, found[0])
            return [Assembled(each.text, each.text, [each]) for each in only]
        lists = [
            self._translations(sentence.read, parts)
            for sentence, parts in zip(line.sentences, found, strict=True)
        ]
        distinct: dict[str, Assembled] = {}
        for ranks in _best_combinations(lists, k):
            assembled = self._assemble(line, [own[ranks.get(n, 0)] for n, own in enumerate(lists)])
            distinct.setdefault(assembled.text, assembled)
        return list(distinct.values())

    def alignment(self, line: SourceLine, assembled: Assembled) -> WordAlignment:
        tokens = [token for sentence in assembled.sentences for token in sentence.tokens]
        return align_words(
            Side(line.text, _source_extents(line), self._in_pieces),
            Side(assembled.text, locate(tokens, assembled.masked), self._in_pieces),
            self._links(assembled.sentences),
        )

    def _translations(self, source: ReadSentence, parts: list[list[Derivation]]) -> list[Written]:
        """A sentence that was cut for its length has one translation, made of its parts' best."""
        if len(parts) > 1:
            return [self._write(source, [derivations[0] for derivations in parts])]
        distinct: dict[str, Written] = {}
        for derivation in parts[0]:  # different pieces can spell the same text
            written = self._write(source, [derivation])
            distinct.setdefault(written.text, written)
        return list(distinct.values())

    def _write(self, source: ReadSentence, parts: list[Derivation]) -> Written:
        words = [word for part in parts for word in part.words] if parts[1:] else parts[0].words
        if self._in_pieces:
            words = without_invented_spans(words, source)
        tokens, forced = words, list[str]()
        if source.kept:
            forced = [each for word in words if FORCED in word for each in word.split(FORCED)[1:]]
            tokens = [each for word in words for each in word.split(FORCED)[1:] or [word]]
        if self._mend:
            known = self._model.target
            copies = {*forced, *(token for token in tokens if token not in known)}
            tokens = self._mend(tokens, copies, source.text)
        text = self._tokenizer.join(list(filter(None, tokens)), self._model.target, source, forced)
        return Written(text, tokens, parts, sum(part.score for part in parts))

    def _assemble(self, line: SourceLine, sentences: list[Written]) -> Assembled:
        parts, starts, size, before = list[str](), [], 0, ""
        for source, written in zip(line.sentences, sentences, strict=True):
            gap = ""
            if parts and written.text and not before.endswith(BREAK):
                spacing = self._tokenizer.writing.spacing
                gap = spacing.between_sentences(parts[-1], written.text, self._tokenizer.spaced)
            starts.append(size + len(gap))
            size += len(gap) + len(written.text)
            parts += filter(None, (gap, written.text))
            before = source.read.text
        text = "".join(parts)
        if not line.reading.elements:
            return Assembled(text, text, sentences)
        tags = self._placer(line, text, sentences, starts).insertions(line.reading.elements)
        masks = [(place, SOFT_HYPHEN * len(tag)) for place, tag in tags]
        return Assembled(insert(text, tags), insert(text, masks), sentences)

    def _placer(
        self, line: SourceLine, text: str, sentences: list[Written], starts: list[int]
    ) -> Placer:
        """starts: where each sentence is in `text`."""
        words, word_of, seams, tokens = list[Extent](), dict[int, int](), {}, 0
        for source, written, start in zip(line.sentences, sentences, starts, strict=True):
            own, own_word_of = group_words(
                Side(written.text, locate(written.tokens, written.text), in_pieces=True)
            )
            seams[source.start] = len(words)
            word_of |= {tokens + token: len(words) + word for token, word in own_word_of.items()}
            words += [(start + word.start, start + word.end) for word in own]
            tokens += len(written.tokens)
        extents = _source_extents(line)
        seams[len(extents)] = len(words)
        links = [(i, word_of[j]) for i, j in self._links(sentences) if j in word_of]
        return Placer(line.text, text, extents, words, links, seams)

    def _links(self, sentences: list[Written]) -> list[tuple[int, int]]:
        """Between the line's tokens, in the order that it has them, and the translation's."""
        parts = [part for sentence in sentences for part in sentence.derivations]
        places = [
            at for part in parts for at in part.source.places or range(len(part.source.words))
        ]
        return [(places[i], j) for i, j in self._analyse(parts).links]

    @cached_property
    def _analyse(self) -> Analyser:
        return Analyser(self._model)


def _mender(model: Model, wanted: bool | None) -> Mender | None:
    source, target = model.source_tokenizer, model.target_tokenizer
    if target.pieces is None or not target.spaced:
        return None
    if wanted is None:
        wanted = target.habits is not None and not target.habits.words.has_many_forms
    return Mender(target.lexicon, keeps_names=source.scripts != target.scripts) if wanted else None


def _source_extents(line: SourceLine) -> list[Extent]:
    return locate(line.reading.tokens, line.reading.masked)


def _best_combinations(lists: list[list[Written]], k: int) -> list[dict[int, int]]:
    """The k best ways to pick one of each list, each as the ranks that are not the first."""
    best: list[tuple[float, dict[int, int]]] = [(0.0, {})]
    for number, own in enumerate(lists):
        if len(own) > 1:
            # What is nth in one list and mth in the other has n * m - 1 better sums.
            sums = (
                (behind + own[0].score - written.score, ranks | {number: rank} if rank else ranks)
                for place, (behind, ranks) in enumerate(best, 1)
                for rank, written in enumerate(own[: k // place])
            )
            best = heapq.nsmallest(k, sums, key=lambda entry: entry[0])
    return [ranks for _, ranks in best]
