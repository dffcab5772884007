"""A line made ready for search: its sentences, their annotations, and the tokens to force."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import regex

from tensor_hiero.corpus.annotations import Annotated, annotated_tokens
from tensor_hiero.corpus.formats.escapes import unescape
from tensor_hiero.corpus.sentence import Sentence, split_long
from tensor_hiero.decoding.additions import Additions
from tensor_hiero.decoding.alignment import Word
from tensor_hiero.decoding.glossary import Glossary
from tensor_hiero.decoding.recall import Memory, Recalled
from tensor_hiero.model.model import Model
from tensor_hiero.text.accelerators import find_accelerator
from tensor_hiero.text.characters import SPACE, as_text, as_token
from tensor_hiero.text.markup import take_out
from tensor_hiero.text.numbers import as_copied, context
from tensor_hiero.text.reading import Kept, Reading, ReadSentence
from tensor_hiero.text.spans import Finder
from tensor_hiero.util.errors import InputError

LONGEST_PART = 200  # tokens; a longer sentence is translated in parts
_MARGIN = " \t\xa0\u3000"


@dataclass(frozen=True)
class TextSettings:
    """What a user may change about how lines are read and written."""

    split_sentences: bool = True
    protect: tuple[str, ...] = ()  # regular expressions, whose matches are copied
    glossary_encoding: str = "utf-8"
    mend_words: bool | None = None  # None does so unless most new words are the language's own
    use_memory: bool = True  # stored and learnt pairs


class SourceSentence(NamedTuple):
    """One sentence of a line."""

    read: ReadSentence
    start: int  # its first token's place in the line
    parts: list[Sentence]  # as search takes it; more than one if it is very long
    recalled: Recalled | None = None

    def start_of(self, part: Sentence) -> int:
        """The place of a part's first token in the sentence."""
        return min(part.places) - self.start if part.places else 0


class SourceLine(NamedTuple):
    """A line as it was typed, as it was read, and in sentences."""

    text: str  # without its margins
    reading: Reading
    sentences: list[SourceSentence]
    margins: tuple[str, str] = "", ""  # the white space at its two ends
    recalled: Recalled | None = None
    missed_terms: Sequence[Word] = ()


class LineReader:
    """Called with a line, it gives what search is to translate."""

    def __init__(self, model: Model, additions: Additions, settings: TextSettings) -> None:
        self._model, self._additions, self._split = model, additions, settings.split_sentences
        self._tokenizer = additions.tokenizer
        self._finders = [Finder(_compiled(each), "verbatim") for each in settings.protect]
        if self._finders and model.grammar.pass_through == "none":
            raise InputError("protect needs a model with pass-through rules, and this has none")

    def __call__(self, line: Annotated, messages: Mapping[str, str] = {}) -> SourceLine:
        """messages: the translations of ICU messages in it."""
        margins = "", ""
        if self._tokenizer.pieces is not None and (text := line.text.strip(_MARGIN)) != line.text:
            before, _, after = line.text.partition(text) if text else (line.text, "", "")
            line, margins = line._replace(text=text), (before, after)
        is_parsed = any(each.parse or each.tree for each in line.annotations)  # as one sentence
        glossary = self._additions.glossary
        finders = [*self._finders, Finder(glossary, "term")] if glossary else self._finders
        reading = self._tokenizer.read(
            line.text, finders, self._split and not is_parsed, translating=True
        )
        words, forced = self._spelled(reading.tokens), dict[int, tuple[str, ...]]()
        starts = [0, *accumulate(len(read.tokens) for read in reading.sentences)]
        for read, start in zip(reading.sentences, starts, strict=False):
            for kept in read.kept if self._model.grammar.pass_through != "none" else ():
                if copy := self._copy(read, kept, glossary, messages):
                    forced[start + kept.token] = self._as_tokens(copy)
        whole = Sentence(words, forced=forced)
        if line.annotations:
            whole = replace(annotated_tokens(line, reading), words=words, forced=forced)
        sentences = []
        for read, (start, end) in zip(reading.sentences, pairwise(starts), strict=True):
            own = whole if len(read.tokens) == len(words) else whole.select(range(start, end))
            sentences.append(SourceSentence(read, start, split_long(own, LONGEST_PART)))
        missed = glossary.missed(margins[0] + line.text) if glossary else ()
        read_line = SourceLine(line.text, reading, sentences, margins, missed_terms=missed)
        memory = self._additions.memory
        return _with_memory(read_line, memory) if memory else read_line

    def with_copies(self, part: Sentence, kept: Iterable[Kept]) -> Sentence:
        """The part with these of its tokens forced to be copied."""
        return part.forcing({each.token: self._as_tokens([each.text]) for each in kept})

    def _spelled(self, tokens: list[str]) -> list[str]:
        """As the model has them, if it came from Moses."""
        if not self._tokenizer.escapes:
            return tokens
        known = self._model.source
        return [w if w in known or unescape(w) not in known else unescape(w) for w in tokens]

    def _copy(
        self,
        sentence: ReadSentence,
        kept: Kept,
        glossary: Glossary | None,
        messages: Mapping[str, str],
    ) -> list[str]:
        """The words that a kept token must become, unless rules may translate it."""
        (place, text, kind), target = kept, self._model.target_tokenizer
        if kind == "term" and glossary:
            return glossary.translation(text)
        if kind in ("verbatim", "sentence") or text in messages:
            return [messages.get(text, text)]
        if kind == "measure":
            clips = not {"HIRAGANA", "KATAKANA", "HANGUL"} & {*self._tokenizer.scripts}
            return [as_copied(text, target.spaced, target.writing.thousands, clips)]
        if kind == "number" and target.writing.often_lost:
            # To force it now saves a second search.
            following = as_text("".join(sentence.tokens[place + 1 : place + 3]))
            if context(text, following) in target.writing.often_lost:
                return [text]
        return []

    def _as_tokens(self, words: list[str]) -> tuple[str, ...]:
        target = self._model.target_tokenizer
        if target.pieces is None:
            return tuple(words)
        first, *others = map(as_token, words)
        return SPACE * target.spaced + first, *(SPACE + word for word in others)


def _with_memory(line: SourceLine, memory: Memory) -> SourceLine:
    """With learnt phrases to search with, and what is recalled of it or of its sentences."""
    whole = _agreeing(memory.recall(line.text), line.sentences) if line.sentences else None
    if whole:
        return line._replace(recalled=whole)
    is_bare = not (line.sentences[1:] or line.reading.elements or line.reading.accelerator)
    sentences = []
    for each in line.sentences:
        own = None if is_bare else _agreeing(memory.recall(each.read.text), [each])
        if own and (take_out(own.text)[1] or find_accelerator(own.text)):
            own = None  # the line's own tags could not go into it
        sentences.append(each._replace(parts=[*map(memory.with_offers, each.parts)], recalled=own))
    return line._replace(sentences=sentences)


def _agreeing(recalled: Recalled | None, sentences: list[SourceSentence]) -> Recalled | None:
    """The glossary and the user's patterns go before the memory."""
    if not recalled:
        return None
    text = "".join(recalled.text.casefold().split())
    for sentence in sentences:
        wanted = {each.token for each in sentence.read.kept if each.kind in ("term", "verbatim")}
        for part in sentence.parts:
            own = (w for at, w in part.forced.items() if at + sentence.start_of(part) in wanted)
            if any("".join(words).replace(SPACE, "").casefold() not in text for words in own):
                return None
    return recalled


def _compiled(expression: str) -> Any:
    try:
        return regex.compile(expression)
    except regex.error as error:
        raise InputError(f"protect: '{expression}' is not a regular expression: {error}") from None
