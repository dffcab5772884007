"""A translator's memory: the pairs that its model keeps, and those that it has learnt since."""

import threading
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from tensor_hiero.corpus.sentence import Offer, Sentence
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.decoding.inflection import Inflection
from tensor_hiero.memory.aligner import AlignedTokens, PairAligner, folded
from tensor_hiero.memory.fuzzy import GramIndex, Match, most_alike
from tensor_hiero.memory.journal import LearntPair
from tensor_hiero.memory.offering import Offered, OfferMaker
from tensor_hiero.memory.phrases import PhraseBook
from tensor_hiero.memory.slots import frame_of, has_copied_slot, refilled
from tensor_hiero.memory.stored import TextPair, as_key, as_line
from tensor_hiero.memory.tables import MemoryTables
from tensor_hiero.model.model import Model
from tensor_hiero.text.accelerators import without_accelerators
from tensor_hiero.text.characters import SPACE
from tensor_hiero.text.reading import Reading
from tensor_hiero.util.errors import InputError

CANNOT_LEARN = "a model that was imported, or has an older format, must be trained again to learn"
_LONGEST_ALIGNED = 200  # tokens; a longer pair is only recalled whole


class Recalled(NamedTuple):
    """An approved translation of a line or a sentence."""

    text: str
    is_exact: bool  # otherwise a number, a name or a placeholder was put right

    @property
    def confidence(self) -> float:
        return 1.0 if self.is_exact else 0.9


def tables_of(model: Model) -> MemoryTables:
    """Refuses a model that cannot learn."""
    if not model.memory:
        raise InputError(CANNOT_LEARN)
    return model.memory


class Memory:
    """Any thread may call it. tokenizer: the source's, which is told of each new word."""

    def __init__(self, model: Model, tokenizer: Tokenizer) -> None:
        self._model, self._tokenizer, self._tables = model, tokenizer, tables_of(model)
        self._lock = threading.RLock()
        vocabularies = model.source, model.target
        self._make = OfferMaker(self._tables, model.grammar, model.feature_names, *vocabularies)
        self._inflection = Inflection(model)
        self._forget()

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def _forget(self) -> None:
        self._latest = dict[str, str]()  # the latest translation of each source, oldest first
        self._by_frame = dict[str, str]()  # the latest source that has each
        sides = self._model.source_tokenizer, self._model.target_tokenizer
        in_pieces = [each.pieces is not None and each.spaced for each in sides]
        self._phrases = PhraseBook[Offered](self._make, (in_pieces[0], in_pieces[1]))
        self._aligner = PairAligner(self._tables.links, self._model.source, self._model.target)
        self._uncounted = list[AlignedTokens]()  # only aligning needs their links
        self._learnt_index: GramIndex | None = None
        self._tokenizer.learn_words("", afresh=True)

    def learn(self, pairs: Sequence[LearntPair], afresh: bool = False) -> list[LearntPair]:
        """In this order. Returns them with their alignments. afresh: forget the earlier ones."""
        with self._lock:
            if afresh:
                self._forget()
            self._learnt_index = None
            self._tokenizer.learn_words(" ".join(pair.source for pair in pairs))
            return list(map(self._learn, pairs))

    def recall(self, text: str) -> Recalled | None:
        """The latest learnt translation of a text, or else the stored one."""
        source, stored = as_key(text), self._tables.pairs
        if target := self._latest.get(source) or (stored and stored.translation(source)):
            return Recalled(target, is_exact=True)
        if (frame := frame_of(source)) != source:
            for pair in (
                *self._learnt_with_frame(frame),
                *(stored.with_frame(frame) if stored else ()),
            ):
                pair = TextPair(pair.source, self._latest.get(pair.source, pair.target))
                if target := refilled(source, pair, self._is_name):
                    return Recalled(target, is_exact=False)
        return None

    def match(self, text: str) -> Match | None:
        """The pair whose source is most like the text. The first call indexes the stored pairs."""
        source = as_key(text)
        with self._lock:
            self._learnt_index = self._learnt_index or GramIndex([*reversed(self._latest)])
            indices = [self._learnt_index] * bool(self._latest) + [self._stored_index]
        best = most_alike(source, (other for each in indices for other in each.candidates(source)))
        recalled = self.recall(best[0]) if best else None
        return Match(best[0], recalled.text, best[1]) if best and recalled else None

    def with_offers(self, sentence: Sentence) -> Sentence:
        """With the learnt phrases that fit it."""
        if not self._phrases:
            return sentence
        with self._lock:
            found = self._phrases.find(sentence.words)
            offers = [Offer(start, end, *each) for start, end, own in found for each in own]
            offers += self._for_other_forms(sentence.words, {each.start for each in offers})
        if not offers:
            return sentence
        sentence = replace(sentence, offers=offers)
        return sentence.forcing(sentence.forced) if sentence.forced else sentence

    def aligned(self, source: list[str], target: str) -> tuple[Reading, AlignedTokens]:
        """A translation as it is read, and its links to these source tokens."""
        reading = self._model.target_tokenizer.read(
            target, split=True
        )  # for each first word's case
        tokens = reading.tokens
        if not (source and tokens) or max(len(source), len(tokens)) > _LONGEST_ALIGNED:
            return reading, AlignedTokens(source, tokens, [])
        with self._lock:
            self._aligner.learn(self._uncounted)
            self._uncounted.clear()
            return reading, self._aligner(source, tokens)

    def with_alignment(self, pair: LearntPair) -> LearntPair:
        """As `learn` would return it."""
        texts = without_accelerators(as_key(pair.source), as_line(pair.target))
        with self._lock:
            self._tokenizer.learn_words(texts[0])
            tokens, target = self._tokenizer.read(texts[0]).tokens, self._as_inside(*texts)
            return pair._replace(model=self.fingerprint, aligned=self.aligned(tokens, target)[1])

    def _learn(self, pair: LearntPair) -> LearntPair:
        source = as_key(pair.source)
        self._latest.pop(source, None)
        self._latest[source] = as_line(pair.target)
        if has_copied_slot(source, pair.target):
            self._by_frame[frame_of(source)] = source
        if not pair.aligned or pair.model != self.fingerprint:
            pair = self.with_alignment(pair)
        if pair.aligned and pair.aligned.links:
            self._phrases.add(pair.aligned)
            self._uncounted.append(pair.aligned)
        return pair

    def _for_other_forms(self, tokens: list[str], done: set[int]) -> Iterator[Offer]:
        """A word that training never saw may be a learnt one with another ending."""
        for place, token in enumerate(tokens):
            if place not in done and token not in self._model.source:
                for base, change in self._inflection.bases(folded(token)):
                    for _, _, own in self._phrases.find([base]):
                        for words, rule, values in own[:1]:
                            new = self._inflection.inflected([*words], base, change) or words
                            yield Offer(place, place + 1, tuple(new), rule, values)

    def _as_inside(self, source: str, target: str) -> str:
        """Without the capital of a new first word, which the reader would take for a name."""
        tokenizer, first = self._model.target_tokenizer, target.partition(" ")[0].rstrip(".,:;!?")
        if tokenizer.pieces is None or tokenizer.writing.words.capitalises_nouns:
            return target
        is_common = first.istitle() and first not in tokenizer.lexicon and first not in source
        return tokenizer.writing.words.lower(target[0]) + target[1:] if is_common else target

    def _learnt_with_frame(self, frame: str) -> Sequence[TextPair]:
        with self._lock:
            source = self._by_frame.get(frame)
            return [TextPair(source, self._latest[source])] if source else []

    def _is_name(self, word: str) -> bool:
        """Whether training mostly copied it, or else never saw it in any case."""
        model, forms = self._model, (SPACE + word, word)
        if number := next(filter(None, map(model.source.number, forms)), 0):
            return model.target.words[self._tables.links.usual[0][number]] in forms
        if self._tokenizer.pieces is None:
            return word.lower() not in model.source
        return self._tokenizer.lexicon.is_name(word, "first")

    @cached_property
    def fingerprint(self) -> str:
        """Tells this model from one that would cut a pair into other tokens."""
        sides = self._model.source.words, self._model.target.words
        return f"{zlib.crc32(' '.join(chain(*sides)).encode(errors='replace')):08x}"

    @cached_property
    def _stored_index(self) -> GramIndex:
        return GramIndex(self._tables.pairs.sources() if self._tables.pairs else [])
