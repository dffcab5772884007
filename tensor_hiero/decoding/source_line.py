"""A line made ready for search: its sentences, their annotations, and the tokens to force."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import regex

from tensor_hiero.corpus.annotations import Annotated, annotated_tokens
from tensor_hiero.corpus.formats.escapes import unescape
from tensor_hiero.corpus.sentence import FORCED, Sentence, split_long
from tensor_hiero.decoding.glossary import Glossary
from tensor_hiero.model.model import Model
from tensor_hiero.text.characters import SPACE, as_text, as_token
from tensor_hiero.text.numbers import as_copied, context
from tensor_hiero.text.reader import Kept, Reading, ReadSentence
from tensor_hiero.text.spans import Finder
from tensor_hiero.util.errors import InputError

LONGEST_PART = 200  # tokens; a longer sentence is translated in parts


@dataclass(frozen=True)
class TextSettings:
    """What a user may change about how lines are read and written."""

    split_sentences: bool = True
    protect: tuple[str, ...] = ()  # regular expressions, whose matches are copied
    glossary_encoding: str = "utf-8"
    mend_words: bool | None = None  # None does so unless most new words are the language's own


class SourceSentence(NamedTuple):
    """One sentence of a line."""

    read: ReadSentence
    start: int  # its first token's place in the line
    parts: list[Sentence]  # as search takes it; more than one if it is very long


class SourceLine(NamedTuple):
    """A line as it was typed, as it was read, and in sentences."""

    text: str
    reading: Reading
    sentences: list[SourceSentence]


class LineReader:
    """Called with a line, it gives what search is to translate."""

    def __init__(self, model: Model, glossary: Glossary | None, settings: TextSettings) -> None:
        self._model, self._glossary, self._split = model, glossary, settings.split_sentences
        self._finders = [Finder(_compiled(each), "verbatim") for each in settings.protect]
        if self._finders and model.grammar.pass_through == "none":
            raise InputError("protect needs a model with pass-through rules, and this has none")
        if glossary:
            self._finders.append(Finder(glossary.pattern, "term"))

    def __call__(self, line: Annotated) -> SourceLine:
        tokenizer = self._model.source_tokenizer
        text = line.text.replace(FORCED, "\N{REPLACEMENT CHARACTER}")
        is_parsed = any(each.parse or each.tree for each in line.annotations)  # as one sentence
        reading = tokenizer.read(
            text, self._finders, self._split and not is_parsed, translating=True
        )
        words = [word for sentence in reading.sentences for word in self._words(sentence)]
        whole = Sentence(words)
        if line.annotations:
            whole = replace(annotated_tokens(line, reading), words=words)
        sentences, start = [], 0
        for read in reading.sentences:
            end = start + len(read.tokens)
            own = whole if len(read.tokens) == len(words) else whole.select(range(start, end))
            sentences.append(SourceSentence(read, start, split_long(own, LONGEST_PART)))
            start = end
        return SourceLine(line.text, reading, sentences)

    def with_copies(self, part: Sentence, kept: Iterable[Kept]) -> Sentence:
        """The part with these of its tokens forced to be copied."""
        words = list(part.words)
        for place, text, _ in kept:
            words[place] = self.forced(words[place], [text])
        return replace(part, words=words)

    def forced(self, token: str, translation: Iterable[str]) -> str:
        """A word that only its pass-through rule can translate, and that copies these words."""
        tokenizer = self._model.target_tokenizer
        if tokenizer.pieces is None:
            return FORCED.join([token, *translation])
        first, *others = map(as_token, translation)
        first = SPACE + first if tokenizer.spaced else first
        return FORCED.join([token, first, *(SPACE + word for word in others)])

    def _words(self, sentence: ReadSentence) -> list[str]:
        words, known = list(sentence.tokens), self._model.source
        if self._model.source_tokenizer.escapes:
            words = [w if w in known or unescape(w) not in known else unescape(w) for w in words]
        if self._model.grammar.pass_through == "none":
            return words
        target = self._model.target_tokenizer
        for place, text, kind in sentence.kept:
            if kind == "term" and self._glossary:
                words[place] = self.forced(words[place], self._glossary.translation(text))
            elif kind == "verbatim":
                words[place] = self.forced(words[place], [text])
            elif kind == "measure":
                copy = as_copied(text, target.spaced, target.writing.thousands)
                words[place] = self.forced(words[place], [copy])
            elif kind == "number" and target.writing.often_lost:
                # To force it now saves a second search.
                following = as_text("".join(words[place + 1 : place + 3]))
                if context(text, following) in target.writing.often_lost:
                    words[place] = self.forced(words[place], [text])
        return words


def _compiled(expression: str) -> Any:
    try:
        return regex.compile(expression)
    except regex.error as error:
        raise InputError(f"protect: '{expression}' is not a regular expression: {error}") from None
