"""Tokens in, derivations out: batching, threads, and the search itself."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.sentence import FORCED, Sentence
from tensor_hiero.corpus.vocabulary import END
from tensor_hiero.decoding.placement import Placement
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend, is_out_of_memory
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.model.model import Model
from tensor_hiero.search.chart.search import fill_chart
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.search.features import Batch, Feature
from tensor_hiero.search.items import Items
from tensor_hiero.search.kbest import read_derivations
from tensor_hiero.search.left_to_right.search import fill_stacks
from tensor_hiero.search.paging import excerpt, usable_sides
from tensor_hiero.search.ranking import Ranking
from tensor_hiero.search.scoring import BatchScorer, Scorer
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log
from tensor_hiero.util.tensor_files import release_pages

_SEARCHES = {"chart": fill_chart, "left_to_right": fill_stacks}
_HOST_MEGABYTES, _DEVICE_MEGABYTES = 120, 4000  # for each batch in flight, unless told otherwise
# About the bytes that a source word takes: for its matches, and for each unit of beam.
_BYTES = {"chart": (30_000, 130), "left_to_right": (10_000, 70)}
# In such bytes. A smaller batch is mostly Python, where threads only wait for each other.
_WORTH_A_THREAD = 25_000_000
BYTES_FOR_A_RULE = 70  # on a device, with its share of the tries; a model of format 1 has most


class _Tables(NamedTuple):
    scorer: Scorer
    ranking: Ranking
    runs: Trie  # on the host
    rule_numbers: Tensor | None = None  # in the whole grammar, if these are a share of it


class Decoder:
    """A model on a device, ready to translate sentences that are already tokenised."""

    def __init__(
        self,
        model: Model,
        backend: Backend,
        megabytes: int | None = None,
        paged: bool | None = None,
    ) -> None:
        """`megabytes` is the memory for search, over all threads and besides the model's.

        If `paged`, the rules stay in their file, and each batch brings over those it can use.
        Only a device that is short of memory needs that: the host reads the file as it searches.
        """
        self.model, self._megabytes = model, megabytes
        self._placed = Placement(model, backend, paged)
        self._start_afresh()

    @property
    def backend(self) -> Backend:
        """The one that was given, unless the model did not fit its device."""
        return self._placed.backend

    @property
    def paged(self) -> bool:
        return self._placed.paged

    def _start_afresh(self) -> None:
        backend = self.backend
        usual = _HOST_MEGABYTES if backend.on_host else _DEVICE_MEGABYTES
        self._bytes = 1e6 * (self._megabytes / backend.workers if self._megabytes else usual)
        self._whole: _Tables | None = None

    def with_search(self, weights: dict[str, float], beam: int) -> "Decoder":
        """Shares what is on the device."""
        other = copy.copy(self)
        other.model = replace(
            self.model, weights=weights, search=replace(self.model.search, beam=beam)
        )
        other._start_afresh()
        return other

    def decode(self, sentences: Sequence[Sentence], k: int = 1) -> list[list[Derivation]]:
        """Each sentence's k best distinct derivations. An empty sentence has none."""
        found: list[list[Derivation]] = [[] for _ in sentences]
        batches = self._batches(sentences)
        if self.backend.on_host:
            self._rank_whole()  # once, before the threads share it
        results = self.backend.map(
            lambda batch: self._decode_within_memory([sentences[n] for n in batch], k), batches
        )
        for batch, result in zip(batches, results, strict=True):
            for index, derivations in zip(batch, result, strict=True):
                found[index] = derivations
        return found

    def make_batch(self, sentences: list[Sentence]) -> Batch:
        """Number and tag the sentences' words, and put them on the device."""
        model, put = self.model, self.backend.put
        words = model.source.encode(sentence.words for sentence in sentences)
        copies = model.target.encode(
            [word.rpartition(FORCED)[2] for word in s.words] for s in sentences
        )
        tags = model.tagger.tag(sentences, words) if model.tagger else words
        padded = (put(rows.padded(END, spare=1)) for rows in (words, copies, tags))
        return Batch(self.backend, self._placed.grammar, sentences, put(words.sizes), *padded)

    def ordered_batch(self, sentences: list[Sentence]) -> Batch:
        """With the words in the order that search reads them."""
        batch = self.make_batch(sentences)
        for feature in self._placed.features:
            if orders := feature.source_orders(batch):
                batch = self.make_batch(list(map(Sentence.select, batch.sentences, orders)))
        return batch

    def _rank(
        self, backend: Backend, grammar: Grammar, features: list[Feature]
    ) -> tuple[Scorer, Ranking]:
        scorer = Scorer(backend, grammar, features, self.model.weights)
        return scorer, Ranking(scorer, self.model.search.table_limit or None)

    def _rank_whole(self) -> _Tables | None:
        """The tables that all batches share, or None if each gets its own."""
        if not self.paged and not self._whole:
            ranked = self._rank(self.backend, self._placed.grammar, self._placed.features)
            self._whole = _Tables(*ranked, self.model.grammar.runs)
        return self._whole

    def _page_in(self, batch: Batch) -> _Tables:
        share = excerpt(self._placed.grammar, usable_sides(self._placed.grammar, batch))
        alone = replace(self.backend, threads=1)
        features = alone.put(list(map(share.of_feature, self._placed.features)))
        release_pages(self.backend.spare_bytes())
        return _Tables(
            *self._rank(alone, alone.put(share.grammar), features), share.grammar.runs, share.rules
        )

    def _batches(self, sentences: Sequence[Sentence]) -> list[list[int]]:
        """Sentences of similar length together, the longest first, in equal shares of words."""
        lengths = [len(sentence.words) for sentence in sentences]
        beam = self.model.search.beam or 100_000
        for_matches, for_a_candidate = _BYTES[self.model.search.method]
        for_a_word = for_matches + beam * for_a_candidate
        workers = min(self.backend.workers, max(sum(lengths) * for_a_word // _WORTH_A_THREAD, 1))
        room = self._bytes / for_a_word
        share = sum(lengths) / (workers * math.ceil(sum(lengths) / room / workers) or 1)
        batches: dict[int, list[int]] = {}
        before = 0
        for index in sorted(range(len(lengths)), key=lambda index: -lengths[index]):
            if lengths[index]:
                batches.setdefault(int(before / share), []).append(index)
                before += lengths[index]
        return list(batches.values())

    def _decode_within_memory(self, sentences: list[Sentence], k: int) -> list[list[Derivation]]:
        try:
            return self._decode_batch(sentences, k)
        except (RuntimeError, MemoryError) as error:
            if not is_out_of_memory(error):
                raise
        # Out here the error is gone, and with it the tensors that its frames held.
        if len(sentences) == 1:
            if not self.backend.on_host:
                self._whole = None  # it too holds the device's tables
            if self._placed.retreat():
                self._start_afresh()
                return self._decode_within_memory(sentences, k)
            raise InputError(
                f"a sentence of {len(sentences[0].words)} tokens does not fit in the memory of "
                f"{self.backend.device}: lower search.beam"
            )
        log.warning("out of memory with %d sentences at once; halving the batch", len(sentences))
        self._bytes /= 2
        halves = sentences[: len(sentences) // 2], sentences[len(sentences) // 2 :]
        return [found for half in halves for found in self._decode_within_memory(half, k)]

    def _decode_batch(self, sentences: list[Sentence], k: int) -> list[list[Derivation]]:
        search = self.model.search
        with torch.inference_mode():
            batch = self.ordered_batch(sentences)
            tables = self._rank_whole() or self._page_in(batch)
            scorer = BatchScorer(tables.scorer, replace(batch, grammar=tables.scorer.grammar))
            items = Items(scorer, keep_all_arcs=max(k, tables.scorer.rescored) > 1)
            goals = _SEARCHES[search.method](scorer, tables.ranking, items, search.beam or None)
            return read_derivations(
                scorer, items, goals, k, self.model.target, tables.runs, tables.rule_numbers
            )
