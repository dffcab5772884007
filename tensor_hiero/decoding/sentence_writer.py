"""From a sentence's derivations to its text."""

from collections.abc import Container, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import torch

from tensor_hiero.decoding.links import RECALLED, Linker, Origin
from tensor_hiero.decoding.protection import without_invented_spans
from tensor_hiero.decoding.source_line import SourceSentence
from tensor_hiero.model.model import Model
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.text.characters import SPACE
from tensor_hiero.text.mark_pairs import has_marks
from tensor_hiero.text.marks import MarkMender
from tensor_hiero.text.mending import Mender
from tensor_hiero.text.offsets import locate
from tensor_hiero.text.placing import whole_words
from tensor_hiero.text.reading import ReadSentence

_LONGEST_UNSPACED_WORD = 3  # characters
_USUAL = 0.1  # the probability of a translation


class Written(NamedTuple):
    """One translation of one sentence."""

    text: str
    tokens: list[str]  # one that was left out is empty
    derivations: list[Derivation]  # one for each part
    score: float
    # If marks were added or moved: for each token, its place among the derivations' words.
    places: list[int | None] | None = None
    # If the text is recalled: for each token, its source tokens. The derivations are search's best.
    links: list[list[int]] | None = None


class SentenceWriter:
    """mend_words: as in `TextSettings`."""

    def __init__(self, model: Model, linker: Linker, mend_words: bool | None) -> None:
        self._model, self._linker, self._tokenizer = model, linker, model.target_tokenizer
        self._is_raw = self._tokenizer.pieces is not None
        self._respells = self._is_raw and model.source_tokenizer.writing.cutting == "words"
        self._mend = _mender(model, mend_words)

    def needs_links(self, sentence: ReadSentence) -> bool:
        """Whether writing its translation is sure to follow them."""
        return self._is_raw and (has_marks(sentence.text) or self._is_a_word_alone(sentence))

    def __call__(self, source: SourceSentence, parts: list[Derivation]) -> Written:
        read, (tokens, forced) = source.read, _words(parts)
        known: Container[str] = self._model.target
        score = sum(part.score for part in parts)
        if not self._is_raw:
            return Written(" ".join(tokens), tokens, parts, score)
        copies, learnt = [tokens[place] for place in forced], ""
        if offered := [offer.words for part in parts for offer in part.source.offers]:
            # A learnt word is a word of the language, and neither a copy nor an invention.
            own = set[str]().union(*offered).difference(read.tokens)
            known, learnt = {t for t in tokens if t in own or t in known}, "".join(chain(*offered))
        tokens, places = without_invented_spans(tokens, forced, read, parts), None
        if self._respells and not all(map(known.__contains__, tokens)):
            tokens = _with_copies_as_typed(tokens, known, read)
        if self._is_a_word_alone(read):
            tokens = self._without_added_ends(tokens, self._origins(source, parts))
        if self._mend:
            unknown = (token for token in tokens if token not in known)
            tokens = self._mend(tokens, {*copies, *unknown}, read.text + learnt)
        if has_marks("".join(tokens)) or has_marks(read.text):
            links = [origin.tokens for origin in self._origins(source, parts)]
            tokens, places = self._mend_marks(read.tokens, tokens, links)
        text = self._tokenizer.join(list(filter(None, tokens)), known, read, copies)
        return Written(text, tokens, parts, score, places)

    def origins(self, source: SourceSentence, written: Written) -> list[Origin | None]:
        """For each of its tokens, unless that was added. They count the sentence's own tokens."""
        if written.links is not None:
            return [Origin(tokens, RECALLED) for tokens in written.links]
        own = self._origins(source, written.derivations)
        places = range(len(own)) if written.places is None else written.places
        return [None if place is None else own[place] for place in places]

    def _origins(self, source: SourceSentence, parts: list[Derivation]) -> list[Origin]:
        origins = []
        for part in parts:
            own, places = self._linker(part), part.source.places
            if places is not None:
                own = [o._replace(tokens=[places[i] - source.start for i in o.tokens]) for o in own]
            origins += own
        return origins

    def _is_a_word_alone(self, sentence: ReadSentence) -> bool:
        word, source = sentence.text.strip(), self._model.source_tokenizer
        is_short = source.spaced or len(word) <= _LONGEST_UNSPACED_WORD
        # Older models keep the translations that they gave.
        return is_short and word.isalpha() and source.writing.cutting != "with spaces"

    def _without_added_ends(self, tokens: list[str], origins: list[Origin]) -> list[str]:
        """A language model of sentences makes one of a word, with an article and a full stop."""
        words = [place for place, token in enumerate(tokens) if any(map(str.isalnum, token))]
        if not (linked := [place for place in words if origins[place].tokens]):
            return tokens
        first, rule = linked[0], origins[linked[0]].rule
        if first - 1 in words and origins[first - 1].rule == rule and self._is_a_set_phrase(rule):
            first -= 1
        kept = whole_words(tokens, range(first, linked[-1] + 1))
        return [token * (place in kept) for place, token in enumerate(tokens)]

    def _is_a_set_phrase(self, rule: int) -> bool:
        """Whether it is a usual translation, like "por favor". An article costs nothing to add."""
        grammar = self._model.grammar
        values = dict(zip(grammar.names, grammar.read(torch.tensor([rule])).values[0], strict=True))
        return bool(values.get("Added", 0) > 0 and values["TargetGivenSource"].exp() >= _USUAL)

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


def _with_copies_as_typed(
    tokens: list[str], known: Container[str], source: ReadSentence
) -> list[str]:
    """Search saw a word in its usual case, or as a known relative. A copy has the source's form."""
    kept = {source.tokens[each.token] for each in source.kept}
    if not (copies := {t for t in tokens if t not in known and t[1:].isalpha()} - kept):
        return tokens
    extents = locate(source.tokens, source.text, source.extra)
    typed = {
        token: SPACE * (token[0] == SPACE) + source.text[start:end]
        for token, (start, end) in zip(source.tokens, extents, strict=True)
        if token in copies and source.text[start:end].isalpha()
    }
    return [typed.get(token, token) for token in tokens]


def _mender(model: Model, wanted: bool | None) -> Mender | None:
    source, target = model.source_tokenizer, model.target_tokenizer
    if target.pieces is None or not target.spaced:
        return None
    if wanted is None:
        wanted = target.habits is not None and not target.habits.words.has_many_forms
    return Mender(target.lexicon, keeps_names=source.scripts != target.scripts) if wanted else None
