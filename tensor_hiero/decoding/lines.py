"""Lines of text in, translations out."""

import dataclasses
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tensor_hiero.corpus.annotations import Annotated
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.text import is_garbled
from tensor_hiero.decoding.assembly import Assembler
from tensor_hiero.decoding.chunks import Chunk, Chunker, Finish, in_order
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.decoding.glossary import Glossary
from tensor_hiero.decoding.protection import at_risk, lost
from tensor_hiero.decoding.source_line import LineReader, SourceLine, SourceSentence, TextSettings
from tensor_hiero.decoding.translation import Outcome, Parcel, Translation
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.model.directory import load_model
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import Count

LONGEST_LINE = 100_000  # characters
Decode = Callable[[Sequence[Sentence], int], list[list[Derivation]]]


def lacks_tree(line: Annotated) -> bool:
    """Whether the line has words but no constituency tree."""
    return bool(line.text.split()) and not (line.annotations and line.annotations[-1].tree)


@dataclass(frozen=True)
class SearchChanges:
    """Search settings that replace the model's own. None keeps one."""

    beam: Count | None = None
    table_limit: Count | None = None

    def apply(self, model: Model) -> Model:
        changes = {name: value for name, value in vars(self).items() if value is not None}
        return dataclasses.replace(model, search=dataclasses.replace(model.search, **changes))


_UNCHANGED, _USUAL_TEXT = SearchChanges(), TextSettings()


class LineTranslator:
    """A decoder with the text layer around it."""

    def __init__(
        self, decoder: Decoder, glossary: Path | None, text: TextSettings = _USUAL_TEXT
    ) -> None:
        self.decoder, self.model = decoder, decoder.model
        terms = None if glossary is None else Glossary(glossary, self.model, text.glossary_encoding)
        self._read = LineReader(self.model, terms, text)
        self._assembler = Assembler(self.model, text.mend_words)
        self._names = self.model.feature_names
        self._warned_of_tags = False
        self.chunker = Chunker(decoder)

    @classmethod
    def load(
        cls,
        path: Path,
        backend: Backend,
        search: SearchChanges = _UNCHANGED,
        glossary: Path | None = None,
        memory: int | None = None,
        paged: bool | None = None,
        text: TextSettings = _USUAL_TEXT,
    ) -> "LineTranslator":
        decoder = Decoder(search.apply(load_model(path)), backend, memory, paged)
        decoder.decode([Sentence(decoder.model.source.words[-2:])])  # loads kernels, ranks rules
        translator = cls(decoder, glossary, text)
        translator._read(Annotated("A b."))  # loads the pieces and the lexicon
        return translator

    def translate(
        self, lines: Sequence[Annotated], nbest: int, first_line: int = 1
    ) -> list[Translation]:
        """One result for each line. first_line: the number that warnings give the first."""
        size = self.chunker.window(nbest)
        windows = (lines[start : start + size] for start in range(0, len(lines), size))
        return [
            translation
            for chunks in self.stream(windows, nbest, _as_it_is, first_line)
            for translation in in_order((own, self.opened(parcel)) for own, parcel in chunks)
        ]

    def stream(
        self,
        windows: Iterable[Sequence[Annotated]],
        nbest: int,
        finish: Finish,
        first_line: int = 1,
    ) -> Generator[list[tuple[Chunk, Any]], None, None]:
        """For each window, its chunks with what `finish` made of each, wherever that ran."""
        return self.chunker.run(self, map(self._checked, windows), nbest, finish, first_line)

    def translate_chunk(self, chunk: Chunk, nbest: int, decode: Decode) -> Parcel:
        """Read the lines, have `decode` search them, and write their translations."""
        read = list(map(self._source, chunk.annotated(), chunk.numbers))
        sources = [each for each in read if isinstance(each, SourceLine)]
        parts = [(each, part) for line in sources for each in line.sentences for part in each.parts]
        found = iter(self._search(decode, parts, nbest))
        outcomes = [
            self._best(line, [[next(found) for _ in each.parts] for each in line.sentences], nbest)
            if isinstance(line, SourceLine)
            else Outcome(None, [], line)
            for line in read
        ]
        return Parcel.of(outcomes, len(self._names))

    def opened(self, parcel: Parcel) -> list[Translation]:
        return parcel.translations(self._names, self._assembler)

    def _source(self, line: Annotated, number: int) -> SourceLine | str:
        """The line as search takes it, or why it has no translation."""
        if len(line.text) > LONGEST_LINE:
            return f"it is longer than {LONGEST_LINE:,} characters"
        if is_garbled(line.text):
            return "it has bytes that are not text. Name the encoding, as in encoding=cp932"
        source = self._read(line)
        if self.model.needs.tree and lacks_tree(line):
            log.warning("line %d has an empty tree, so no tree rule reorders it", number)
        for sentence in source.sentences:
            if len(sentence.parts) > 1:
                log.warning(
                    "line %d has %d tokens%s, so it is translated in %d parts",
                    number, len(sentence.read.tokens),
                    " in one sentence" if source.sentences[1:] else "", len(sentence.parts),
                )  # fmt: skip
        return source

    def _search(
        self, decode: Decode, parts: list[tuple[SourceSentence, Sentence]], nbest: int
    ) -> list[list[Derivation]]:
        """Each part's best derivations among those that keep its numbers and protected spans.

        Where the best one loses some, the part is searched again with those forced.
        """
        found: list[list[Derivation]] = [[] for _ in parts]
        pending = {place: part for place, (_, part) in enumerate(parts)}
        while pending:
            results, again = decode(list(pending.values()), nbest), {}
            for (place, part), derivations in zip(pending.items(), results, strict=True):
                found[place] = derivations
                if not derivations or not (risks := at_risk(self.model, parts[place][0], part)):
                    continue
                losses = [lost(self.model, risks, part, each) for each in derivations]
                if losses[0]:
                    again[place] = self._read.with_copies(part, losses[0])
                found[place] = [d for d, loss in zip(derivations, losses, strict=True) if not loss]
            pending = again
        return found

    def _best(self, line: SourceLine, found: list[list[list[Derivation]]], k: int) -> Outcome:
        if not all(map(all, found)):
            return Outcome(
                None, [], "the grammar cannot cover it, and the model has no pass-through"
            )
        return Outcome(line, self._assembler.best(line, found, k))

    def _checked(self, lines: Sequence[Annotated]) -> Sequence[Annotated]:
        wants_tags = self.model.needs.tags and not self._warned_of_tags
        if wants_tags and any(line.text.strip() and not line.annotations for line in lines):
            self._warned_of_tags = True
            log.warning(
                "the model was trained with tags and the input has none, so each word gets its "
                "usual tag; annotations=FILE gives it real ones"
            )
        return lines


def _as_it_is(translator: LineTranslator, chunk: Chunk, parcel: Parcel) -> Parcel:
    return parcel
