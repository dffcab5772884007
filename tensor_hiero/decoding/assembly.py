"""Put the translations of a line's sentences back into the line's form."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from tensor_hiero.decoding.alignment import Side, WordAlignment, align_words, group_words
from tensor_hiero.decoding.checked_search import ByPart
from tensor_hiero.decoding.links import Linker, Origin
from tensor_hiero.decoding.recall import Memory, Recalled
from tensor_hiero.decoding.sentence_writer import SentenceWriter, Written
from tensor_hiero.decoding.source_line import SourceLine, SourceSentence
from tensor_hiero.memory.aligner import sources_of_each
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.accelerators import place_accelerator
from tensor_hiero.text.characters import SOFT_HYPHEN
from tensor_hiero.text.markup import BREAK
from tensor_hiero.text.offsets import Extent, locate
from tensor_hiero.text.placing import Placer, insert


class Assembled(NamedTuple):
    """One translation of a line."""

    text: str
    masked: str  # with invisible characters in place of its tags
    sentences: list[Written]  # search's best, if the line was recalled as a whole
    recalled: Recalled | None = None

    @property
    def derivations(self) -> list[Derivation]:
        return [part for sentence in self.sentences for part in sentence.derivations]

    @property
    def tokens(self) -> list[str]:
        return [token for sentence in self.sentences for token in sentence.tokens]


class Assembler:
    """mend_words: as in `TextSettings`."""

    def __init__(
        self, model: Model, linker: Linker, mend_words: bool | None, memory: Memory | None
    ) -> None:
        self._tokenizer, self._linker, self._memory = model.target_tokenizer, linker, memory
        self._in_pieces = self._tokenizer.pieces is not None
        self._write = SentenceWriter(model, linker, mend_words)

    def prepare(self, lines: Sequence[SourceLine], found: Sequence[list[ByPart]]) -> None:
        """Unpack at once the rules whose links `best` will follow."""
        self._linker.prepare(
            derivation
            for line, own in zip(lines, found, strict=True)
            for sentence, parts in zip(line.sentences, own, strict=True)
            if line.reading.elements or self._write.needs_links(sentence.read)
            for derivations in parts
            for derivation in derivations
        )

    def best(self, line: SourceLine, found: Sequence[ByPart], k: int) -> list[Assembled]:
        """The line's k best distinct translations. found: for each sentence."""
        searched = self._searched(line, found, k)
        if not line.recalled:
            return searched[:k]
        text = line.recalled.text.join(line.margins)
        others = [each for each in searched if each.text != text]
        return [Assembled(text, text, searched[0].sentences, line.recalled), *others][:k]

    def _searched(self, line: SourceLine, found: Sequence[ByPart], k: int) -> list[Assembled]:
        lists = list(map(self._translations, line.sentences, found))
        is_bare = not (line.reading.elements or line.reading.accelerator or any(line.margins))
        if len(lists) == 1 and is_bare:  # most lines
            return [Assembled(each.text, each.text, [each]) for each in lists[0]]
        distinct: dict[str, Assembled] = {}
        for ranks in _best_combinations(lists, k):
            assembled = self._assemble(line, [own[ranks.get(n, 0)] for n, own in enumerate(lists)])
            distinct.setdefault(assembled.text, assembled)
        return list(distinct.values())

    def source_side(self, line: SourceLine) -> Side:
        before, after = line.margins
        extents = [
            (start + len(before), end + len(before)) for start, end in line.reading.extents()
        ]
        return Side(before + line.text + after, extents, self._in_pieces)

    def target_side(self, assembled: Assembled) -> Side:
        return Side(assembled.text, locate(assembled.tokens, assembled.masked), self._in_pieces)

    def alignment(self, line: SourceLine, assembled: Assembled) -> WordAlignment:
        source, target = self.source_side(line), self.target_side(assembled)
        if not (line.recalled and assembled.recalled and self._memory):
            return align_words(source, target, self._links(line, assembled.sentences))
        reading, aligned = self._memory.aligned(line.reading.tokens, assembled.text)
        return align_words(source, target._replace(extents=reading.extents()), aligned.links)

    def origins(self, line: SourceLine, sentences: list[Written]) -> list[Origin | None]:
        """For each token of the translation, unless it was added. They count the line's tokens."""
        if len(sentences) == 1:
            return self._write.origins(line.sentences[0], sentences[0])
        return [
            origin and origin._replace(tokens=[source.start + token for token in origin.tokens])
            for source, written in zip(line.sentences, sentences, strict=True)
            for origin in self._write.origins(source, written)
        ]

    def _links(self, line: SourceLine, sentences: list[Written]) -> list[tuple[int, int]]:
        origins = enumerate(self.origins(line, sentences))
        return [(token, place) for place, origin in origins if origin for token in origin.tokens]

    def _translations(self, source: SourceSentence, parts: ByPart) -> list[Written]:
        """A sentence that was cut has one translation, made of its parts' best."""
        choices = [[own[0] for own in parts]] if parts[1:] else [[each] for each in parts[0]]
        found = [self._write(source, each) for each in choices]
        if source.recalled and self._memory:
            _, (_, tokens, links) = self._memory.aligned(source.read.tokens, source.recalled.text)
            own = sources_of_each(links, len(tokens))
            found.insert(0, Written(source.recalled.text, tokens, *found[0][2:4], links=own))
        distinct: dict[str, Written] = {}
        for written in found:  # different pieces can spell the same text
            distinct.setdefault(written.text, written)
        return list(distinct.values())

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
        text, tags = "".join(parts), []
        if line.reading.elements:
            tags = self._placer(line, text, sentences, starts).insertions(line.reading.elements)
        if accelerator := line.reading.accelerator:
            tags.append(place_accelerator(text, accelerator, self._tokenizer.spaced))
            tags.sort(key=lambda tag: tag[0])
        tags = [(0, line.margins[0]), *tags, (len(text), line.margins[1])]
        masks = [(place, SOFT_HYPHEN * len(tag)) for place, tag in tags]
        assembled = Assembled(insert(text, tags), insert(text, masks), sentences)
        if sentences and all(written.links is not None for written in sentences):
            is_exact = all(each.recalled and each.recalled.is_exact for each in line.sentences)
            return assembled._replace(recalled=Recalled(assembled.text, is_exact))
        return assembled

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
        extents = line.reading.extents()
        seams[len(extents)] = len(words)
        links = [(i, word_of[j]) for i, j in self._links(line, sentences) if j in word_of]
        return Placer(line.text, text, extents, words, links, seams)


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
