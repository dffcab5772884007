"""From a sentence's derivations to its text."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from tensor_hiero.decoding.links import Linker, Origin
from tensor_hiero.decoding.protection import without_invented_spans
from tensor_hiero.decoding.source_line import SourceSentence
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.marks import MarkMender, has_marks
from tensor_hiero.text.mending import Mender
from tensor_hiero.text.placing import whole_words
from tensor_hiero.text.reader import ReadSentence

_LONGEST_UNSPACED_WORD = 3  # characters


class Written(NamedTuple):
    """One translation of one sentence."""

    text: str
    tokens: list[str]  # one that was left out is empty
    derivations: list[Derivation]  # one for each part
    score: float
    # If marks were added or moved: for each token, its place among the derivations' words.
    places: list[int | None] | None = None


class SentenceWriter:
    """mend_words: as in `TextSettings`."""

    def __init__(self, model: Model, linker: Linker, mend_words: bool | None) -> None:
        self._model, self._linker, self._tokenizer = model, linker, model.target_tokenizer
        self._is_raw = self._tokenizer.pieces is not None
        self._mend = _mender(model, mend_words)

    def needs_links(self, sentence: ReadSentence) -> bool:
        """Whether writing its translation is sure to follow them."""
        return self._is_raw and (has_marks(sentence.text) or self._is_a_word_alone(sentence))

    def __call__(self, source: SourceSentence, parts: list[Derivation]) -> Written:
        read, known = source.read, self._model.target
        tokens, forced = _words(parts)
        score = sum(part.score for part in parts)
        if not self._is_raw:
            return Written(" ".join(tokens), tokens, parts, score)
        copies = [tokens[place] for place in forced]
        tokens, places = without_invented_spans(tokens, forced, read, parts), None
        if self._is_a_word_alone(read):
            tokens = _without_added_ends(tokens, self._origins(source, parts))
        if self._mend:
            unknown = (token for token in tokens if token not in known)
            tokens = self._mend(tokens, {*copies, *unknown}, read.text)
        if has_marks("".join(tokens)) or has_marks(read.text):
            links = [origin.tokens for origin in self._origins(source, parts)]
            tokens, places = self._mend_marks(read.tokens, tokens, links)
        text = self._tokenizer.join(list(filter(None, tokens)), known, read, copies)
        return Written(text, tokens, parts, score, places)

    def origins(self, source: SourceSentence, written: Written) -> list[Origin | None]:
        """For each of its tokens, unless that was added. They count the sentence's own tokens."""
        own = self._origins(source, written.derivations)
        places = range(len(own)) if written.places is None else written.places
        return [None if place is None else own[place] for place in places]

    def _origins(self, source: SourceSentence, parts: list[Derivation]) -> list[Origin]:
        origins = []
        for part in parts:
            own, places = self._linker(part), part.source.places
            if places is not None:
                own = [Origin([places[i] - source.start for i in at], rule) for at, rule in own]
            origins += own
        return origins

    def _is_a_word_alone(self, sentence: ReadSentence) -> bool:
        word = sentence.text.strip()
        is_short = self._model.source_tokenizer.spaced or len(word) <= _LONGEST_UNSPACED_WORD
        return is_short and word.isalpha()

    @cached_property
    def _mend_marks(self) -> MarkMender:
        habits, spaced = self._tokenizer.writing, self._tokenizer.spaced
        return MarkMender(habits.marks or {}, self._model.target, habits.spacing, spaced)


def _words(parts: list[Derivation]) -> tuple[list[str], Sequence[int]]:
    """The parts' words end to end, and the places of those that were forced."""
    words, forced = list[str](), list[int]()
    for part in parts:
        forced += [len(words) + place for place in part.forced]
        words += part.words
    return words, forced


def _without_added_ends(tokens: list[str], origins: list[Origin]) -> list[str]:
    """A language model of sentences makes one of a word, with an article and a full stop."""
    linked = [n for n, own in enumerate(origins) if own.tokens and any(map(str.isalnum, tokens[n]))]
    if not linked:
        return tokens
    kept = whole_words(tokens, range(linked[0], linked[-1] + 1))
    return [token * (place in kept) for place, token in enumerate(tokens)]


def _mender(model: Model, wanted: bool | None) -> Mender | None:
    source, target = model.source_tokenizer, model.target_tokenizer
    if target.pieces is None or not target.spaced:
        return None
    if wanted is None:
        wanted = target.habits is not None and not target.habits.words.has_many_forms
    return Mender(target.lexicon, keeps_names=source.scripts != target.scripts) if wanted else None
