"""Lines of text in, translations out."""

import dataclasses
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from tensor_hiero.corpus.annotations import Annotated
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.text import LONGEST_LINE, is_garbled
from tensor_hiero.decoding.additions import Additions
from tensor_hiero.decoding.assembly import Assembler
from tensor_hiero.decoding.checked_search import ByPart, CheckedSearch, Decode
from tensor_hiero.decoding.chunks import Chunk, Chunker, Finish, in_order
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.decoding.links import Linker
from tensor_hiero.decoding.recall import tables_of
from tensor_hiero.decoding.review import Reviewer
from tensor_hiero.decoding.source_line import LineReader, SourceLine, TextSettings
from tensor_hiero.decoding.translation import Outcome, Parcel, Translation
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.memory.journal import LearntPair
from tensor_hiero.model.directory import load_model
from tensor_hiero.model.model import Model
from tensor_hiero.text.messages import branches, has_choices, with_branches
from tensor_hiero.text.reading import Kept
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import Count

Result = TypeVar("Result")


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
        self,
        decoder: Decoder,
        glossary: Path | None,
        text: TextSettings = _USUAL_TEXT,
        folder: Path | None = None,
    ) -> None:
        """folder: the model's, which may hold a glossary and learnt pairs."""
        self.decoder, self.model = decoder, decoder.model
        self.additions = Additions(
            self.model, folder, glossary, text.glossary_encoding, text.use_memory
        )
        self._read = LineReader(self.model, self.additions, text)
        linker = Linker(self.model.grammar)
        self._search = CheckedSearch(self.model, self._read, linker)
        self._assembler = Assembler(self.model, linker, text.mend_words, self.additions.memory)
        self._reviewer = Reviewer(self.model, linker, self._assembler, self.additions.memory)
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
        translator = cls(decoder, glossary, text, path)
        translator._read(Annotated("A b."))  # loads the pieces and the lexicon
        return translator

    def learn(self, pairs: Sequence[LearntPair]) -> list[LearntPair]:
        """For this translator alone. Returns the pairs with their alignments."""
        tables_of(self.model)
        if not self.additions.memory:
            raise InputError("a translator with use_memory=false cannot learn")
        self.chunker = Chunker(self.decoder)  # its workers have the memory as it was
        return self.additions.memory.learn(pairs)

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
        outcomes = self._outcomes(chunk.annotated(), chunk.numbers, nbest, decode)
        return Parcel.of(outcomes, len(self._names), self._reviewer)

    def opened(self, parcel: Parcel) -> list[Translation]:
        return parcel.translations(self._names, self._assembler, self._reviewer)

    def _outcomes(
        self, lines: Sequence[Annotated], numbers: Sequence[int], nbest: int, decode: Decode
    ) -> list[Outcome]:
        read = [_alone(self._source, *each) for each in zip(lines, numbers, strict=True)]
        for place, messages in self._messages(read, numbers, decode).items():
            read[place] = self._read(lines[place], messages)
        sources = [each for each in read if isinstance(each, SourceLine)]
        searched = iter(
            self._search(decode, [s for each in sources for s in each.sentences], nbest)
        )
        found = [[next(searched) for _ in line.sentences] for line in sources]
        self._assembler.prepare(sources, found)
        rest = iter(found)
        written = (
            _alone(self._best, line, next(rest), nbest) if isinstance(line, SourceLine) else line
            for line in read
        )
        return [Outcome(None, [], each) if isinstance(each, str) else each for each in written]

    def _messages(
        self, lines: list[SourceLine | str], numbers: Sequence[int], decode: Decode
    ) -> dict[int, dict[str, str]]:
        """For each line that has ICU messages, their translations. Each branch is a line too."""
        messages = {
            place: [k.text for s in line.reading.sentences for k in s.kept if _is_message(k)]
            for place, line in enumerate(lines)
            if isinstance(line, SourceLine) and has_choices(line.text)
        }
        number_of = {b: numbers[n] for n, own in messages.items() for m in own for b in branches(m)}
        if not number_of:
            return {}
        outcomes = self._outcomes([*map(Annotated, number_of)], [*number_of.values()], 1, decode)
        texts = {
            branch: _cased_as(branch, each.best[0].text) if each.best else branch
            for branch, each in zip(number_of, outcomes, strict=True)
        }
        return {n: {m: with_branches(m, texts) for m in own} for n, own in messages.items()}

    def _source(self, line: Annotated, number: int) -> SourceLine | str:
        """The line as search takes it, or why it has no translation."""
        if len(line.text) > LONGEST_LINE:
            return f"it is longer than {LONGEST_LINE:,} characters"
        if is_garbled(line.text):
            return "it has bytes that are not text. Name the encoding, as in encoding=cp932"
        source = self._read(line)
        if self.model.needs.tree and lacks_tree(line):
            log.warning("line %d has an empty tree, so no tree rule reorders it", number)
        for term in () if source.recalled else source.missed_terms:
            log.warning(
                "line %d: '%s' is a form of a term, but the corpus shows no ending for its "
                "translation, so it is not forced. Add this form to the glossary",
                number, term.text,
            )  # fmt: skip
        for sentence in source.sentences:
            if len(sentence.parts) > 1:
                log.warning(
                    "line %d has %d tokens%s, so it is translated in %d parts",
                    number, len(sentence.read.tokens),
                    " in one sentence" if source.sentences[1:] else "", len(sentence.parts),
                )  # fmt: skip
        return source

    def _best(self, line: SourceLine, found: list[ByPart], k: int) -> Outcome | str:
        if not all(map(all, found)):
            return "the grammar cannot cover it, and the model has no pass-through"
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


def _alone(step: Callable[..., Result], *arguments: Any) -> Result | str:
    """One line's reading or writing, or why that failed, so that it costs no other line."""
    try:
        return step(*arguments)
    except InputError:
        raise
    except (ArithmeticError, LookupError, RecursionError, ValueError) as error:
        log.debug("a line failed", exc_info=True)
        return f"its text could not be handled ({type(error).__name__}: {error})"


def _is_message(kept: Kept) -> bool:
    return (
        kept.kind == "code"
        and kept.text[0] != "`"
        and kept.text[0] != "<"
        and has_choices(kept.text)
    )


def _cased_as(branch: str, translation: str) -> str:
    """A branch may carry on a sentence, though each sentence of the corpus has a capital."""
    is_lower = (
        branch[:1].islower() and translation[:2].istitle() and translation.split()[0] not in branch
    )
    return translation[0].lower() + translation[1:] if is_lower else translation


def _as_it_is(translator: LineTranslator, chunk: Chunk, parcel: Parcel) -> Parcel:
    return parcel
