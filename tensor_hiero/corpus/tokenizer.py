"""Lines to tokens and back: by white space, or through the text layer and its pieces."""

from collections import Counter
from collections.abc import Collection, Container, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from tensor_hiero.corpus.text import split_tokens
from tensor_hiero.text.characters import SPACE, is_unspaced, script, unicode_pattern
from tensor_hiero.text.habits import Habits, learn_habits
from tensor_hiero.text.letters import learn_letters
from tensor_hiero.text.lexicon import PART, Lexicon
from tensor_hiero.text.mark_pairs import has_marks, learn_marks
from tensor_hiero.text.markup import take_out
from tensor_hiero.text.numbers import NumberHabits
from tensor_hiero.text.pieces import Pieces, train_pieces
from tensor_hiero.text.reader import Reader, hide_spans
from tensor_hiero.text.reading import Kept, Reading, ReadSentence
from tensor_hiero.text.spans import Finder
from tensor_hiero.text.writer import write

__all__ = ["SPACE", "Tokenizer", "train_tokenizers"]
_PAIRS_FOR_MARKS = 3000
_SHARE_OF_A_SCRIPT = 0.15  # of the letters; a script with less is foreign to the language


@dataclass(frozen=True)
class Tokenizer:
    """What a model knows of how one language is written. docs/text.md says what it does."""

    pieces: Tensor | None = None  # the bytes of a SentencePiece model; none for tokenised text
    words: Tensor | None = None  # the bytes of the training text's words, each in its usual case
    scripts: list[str] = field(default_factory=list)  # the language's own
    spaced: bool = True  # it has spaces between its words
    escapes: bool = False  # the model came from Moses, so its input may have Moses's escapes
    habits: Habits | None = None  # none for tokenised text, and in format 1

    @classmethod
    def train(
        cls,
        lines: Sequence[str],
        size: int | None,
        is_source: bool = False,
        translations: Sequence[str] | None = None,
    ) -> "Tokenizer":
        """size: the most pieces, besides single characters. None leaves it to the text."""
        letters = learn_letters(lines, translations) if translations else ""
        hidden = [hide_spans(take_out(line)[0], letters=letters)[0] for line in lines]
        habits, forms = learn_habits(hidden, is_source)
        scripts, spaced = _scripts("".join(hidden))
        whole_words = spaced and size is None and not habits.words.has_many_forms
        habits = replace(habits, cutting="words" if whole_words else "pieces", letters=letters)
        reader = Reader(Lexicon(forms, habits.words), habits, scripts, spaced, None)
        pieces = train_pieces(list(map(reader.normalised, hidden)), size, spaced, whole_words)
        words = (" ".join(forms) or " ").encode()
        return cls(_as_tensor(pieces), _as_tensor(words), scripts, spaced, habits=habits)

    def knowing(self, vocabulary: Container[str]) -> "Tokenizer":
        """For new text: it reads a word that training never saw as a known one where it can."""
        other = replace(self)
        vars(other).update(_vocabulary=vocabulary, _learnt=set())
        return other

    def learn_words(self, text: str, afresh: bool = False) -> None:
        """From now on, read the text's new words as they stand. Only after `knowing`."""
        if self.pieces is None or not (text or vars(self)["_learnt"]):
            return
        words = set(unicode_pattern(PART).findall(text.casefold()))
        learnt, new = vars(self)["_learnt"], {word for word in words if word not in self.lexicon}
        if afresh or not new <= learnt:
            if afresh:
                learnt.clear()
            learnt |= new
            self._reader.forget_cuts()

    def split(self, line: str, terms: Any = None) -> list[str]:
        """The line's tokens. Each match of the pattern `terms` is one."""
        if self.pieces is None and terms is None:
            return split_tokens(line)
        return self.read(line, [Finder(terms, "term")] if terms else []).tokens

    def read(
        self,
        line: str,
        finders: Sequence[Finder] = (),
        split: bool = False,
        translating: bool = False,
    ) -> Reading:
        """As `Reader.read`. Tokenised text is one sentence, and only `finders` apply to it."""
        if self.pieces is not None:
            return self._reader.read(line, finders, split, translating)
        sentence = _read_tokenised(" ".join(split_tokens(line)), finders)
        return Reading(line, [], [sentence] if sentence.tokens else [])

    def join(
        self,
        tokens: Sequence[str],
        known: Container[str] | None = None,
        source: ReadSentence | None = None,
        forced: Collection[str] = (),
    ) -> str:
        """The text of the tokens, as a translation of `source` if that is given.

        Those that are `forced` or not `known` are copies: their spelling stays, and they are spaced
        afresh. So are numbers, and whatever `source` kept whole.
        """
        if self.pieces is None:
            return " ".join(tokens)
        copies = set(forced)
        if known is not None:
            letters = self.writing.letters
            copies.update(
                [t for t in tokens if t not in known or (t[0].isdigit() and t[0] not in letters)]
            )
        if source and source.kept:
            kept = {source.tokens[each.token].lstrip(SPACE) for each in source.kept}
            copies.update(token for token in tokens if token.lstrip(SPACE) in kept)
        # A term that is its own translation, such as npm, is a name.
        terms = [t for t in forced if source and t.lstrip(SPACE) not in source.text]
        return write(tokens, copies, source, self.writing, self.spaced, terms)

    @cached_property
    def writing(self) -> Habits:
        """The habits of a tokenizer that has pieces."""
        assert self.habits
        return self.habits

    @cached_property
    def lexicon(self) -> Lexicon:
        return Lexicon(self._forms(), self.writing.words)

    def _forms(self) -> list[str]:
        assert self.words is not None
        return self.words.numpy().tobytes().decode().split()

    @cached_property
    def _pieces(self) -> Pieces:
        assert self.pieces is not None
        return Pieces(self.pieces.numpy().tobytes(), keeps_clusters=self.habits is not None)

    @cached_property
    def _reader(self) -> Reader:
        known = vars(self).get("_vocabulary"), vars(self).get("_learnt", ())
        return Reader(self.lexicon, self.writing, self.scripts, self.spaced, self._pieces, *known)


def train_tokenizers(
    pairs: Sequence[tuple[str, str]], sizes: tuple[int | None, int | None]
) -> tuple[Tokenizer, Tokenizer]:
    """Train the source's tokenizer and the target's. sizes: the most pieces that each may have."""
    sources, targets = zip(*pairs, strict=True)
    source = Tokenizer.train(sources, sizes[0], is_source=True, translations=targets)
    target = Tokenizer.train(targets, sizes[1], translations=sources)
    marked = [pair for pair in pairs if has_marks(pair[0]) or has_marks(pair[1])]
    marked = marked[:: len(marked) // _PAIRS_FOR_MARKS + 1]
    marks = learn_marks((source.split(one), target.split(other)) for one, other in marked)
    habits = replace(target.writing, marks=marks, **NumberHabits.learn(pairs)._asdict())
    return source, replace(target, habits=habits)


def _read_tokenised(text: str, finders: Sequence[Finder]) -> ReadSentence:
    matches = [
        (m.start(), m.end(), each.kind) for each in finders for m in each.pattern.finditer(text)
    ]
    tokens, kept, done = list[str](), [], 0
    for start, end, kind in sorted(matches, key=lambda match: (match[0], -match[1])):
        if done <= start < end:
            tokens += split_tokens(text[done:start])
            kept.append(Kept(len(tokens), text[start:end], kind))
            tokens.append(text[start:end])
            done = end
    return ReadSentence(text, tokens + split_tokens(text[done:]), kept)


def _scripts(text: str) -> tuple[list[str], bool]:
    """The scripts that are the language's own, and whether it has spaces between its words."""
    letters, unspaced = Counter[str](), 0
    for character, count in Counter(text).items():
        if character.isalpha():
            letters[script(character)] += count
            unspaced += count if is_unspaced(character) else 0
    own = sorted(name for name, n in letters.items() if n > _SHARE_OF_A_SCRIPT * letters.total())
    return own, 2 * unspaced <= letters.total() or 5 * text.count(" ") > len(text)


def _as_tensor(content: bytes) -> Tensor:
    return torch.frombuffer(bytearray(content), dtype=torch.uint8)
