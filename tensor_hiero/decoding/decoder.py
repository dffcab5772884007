"""Tokens in, derivations out: batching, threads, and the search itself."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding.batches import cut_batches, seconds_for_a_word
from tensor_hiero.decoding.numbered import Numbered
from tensor_hiero.decoding.pipeline.lanes import Lanes
from tensor_hiero.decoding.pipeline.protocol import Ask, in_a_lane
from tensor_hiero.decoding.pipeline.workers import Workers
from tensor_hiero.decoding.placement import Placement
from tensor_hiero.decoding.trial import Trial
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend, is_out_of_memory
from tensor_hiero.model.model import Model
from tensor_hiero.search.allowance import Allowance, Crowded
from tensor_hiero.search.around import preorderers_among
from tensor_hiero.search.chart.search import fill_chart
from tensor_hiero.search.component import Component
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.search.features import Batch
from tensor_hiero.search.found import Found
from tensor_hiero.search.items import Items
from tensor_hiero.search.kbest import read_derivations
from tensor_hiero.search.left_to_right.search import fill_stacks
from tensor_hiero.search.offers import Offers
from tensor_hiero.search.paging import excerpt, usable_sides
from tensor_hiero.search.ranking import Ranking
from tensor_hiero.search.scoring import BatchScorer, Scorer
from tensor_hiero.util.errors import InputError, MachineError
from tensor_hiero.util.progress import log
from tensor_hiero.util.tensor_files import release_pages
from tensor_hiero.util.threads import torch_threads

_SEARCHES = {"chart": fill_chart, "left_to_right": fill_stacks}
_HOST_MEGABYTES, _PLAIN_DEVICE_MEGABYTES = 120, 4000  # for each batch, unless told otherwise
BYTES_FOR_A_RULE = 100  # while an excerpt is cut, or once search has unpacked it


class _Tables(NamedTuple):
    scorer: Scorer
    ranking: Ranking
    rule_numbers: Tensor | None = None  # in the whole grammar, if these are a share of it


class Decoder:
    """A model on a device, ready to translate sentences that are already tokenised."""

    takes_whole_requests = False  # if set, a translator cuts no chunks of its own before `decode`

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

    def __reduce__(self) -> tuple[Any, ...]:
        """For a worker, which has one core and no device."""
        host = Backend(
            torch.device("cpu"), self.backend.fused, 1, asked=("cpu", self.backend.asked[1])
        )
        return _on_a_worker, (self.model, host, self.room, self.paged)

    @property
    def backend(self) -> Backend:
        """The one that was given, unless the model did not fit its device."""
        return self._placed.backend

    @property
    def paged(self) -> bool:
        return self._placed.paged

    def _start_afresh(self) -> None:
        backend = self.backend
        self.room: float  # the bytes for one batch
        if self._megabytes:
            self.room = 1e6 * self._megabytes / backend.workers
        elif backend.on_host:
            self.room = 1e6 * _HOST_MEGABYTES
        else:
            self.room = backend.spare_bytes() if backend.fused else 1e6 * _PLAIN_DEVICE_MEGABYTES
        self._whole: _Tables | None = None
        self._variant: Decoder | None = None
        self.trial = Trial(self.model, backend) if backend.launch else None
        self.workers = Workers(backend.workers, 1)

    def with_search(self, weights: dict[str, float], beam: int) -> "Decoder":
        """Shares what is on the device, and the workers."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _whole=None, _variant=None)
        other.model = replace(
            self.model, weights=weights, search=replace(self.model.search, beam=beam)
        )
        return other

    def decode(self, sentences: Sequence[Sentence], k: int = 1) -> list[list[Derivation]]:
        """Each sentence's k best distinct derivations. An empty sentence has none."""
        return self.decode_by(partial(self.search, k=k), sentences, k)

    def decode_by(
        self, search: Callable[[Numbered], Found], sentences: Sequence[Sentence], k: int
    ) -> list[list[Derivation]]:
        """`decode`, with the search itself done elsewhere."""
        with torch_threads(1):
            numbered = Numbered.of(self.model, sentences)
        return search(numbered).unpacked(sentences, self.model.target)

    def search(self, numbered: Numbered, k: int) -> Found:
        """Cut the sentences into batches, and search those on every core or on the device."""
        cores, settings = 1 if in_a_lane() else self.backend.workers, self.model.search
        batches = cut_batches(numbered.lengths, settings, self.room, cores, self.workers.ready > 0)
        with torch_threads(1):
            if len(batches) == 1 and numbered.lengths.all():
                return self._search_within_memory(numbered, k)
            if cores == 1 or len(batches) < 2:
                parts = [self._search_within_memory(numbered.select(each), k) for each in batches]
            else:
                self._rank_whole()  # once, before the lanes share it
                work = partial(_search_as, self.model.weights, settings.beam, k)
                seconds = int(numbered.lengths.sum()) * seconds_for_a_word(settings)
                with Lanes(self.workers, self) as lanes:
                    jobs = list(map(numbered.select, batches))
                    parts = lanes.results(lanes.submit(work, jobs, seconds))
        empty = np.flatnonzero(numbered.lengths == 0)
        parts.append(Found.nothing(len(empty), len(self.model.feature_names)))
        return Found.joined(parts).select(np.concatenate([*batches, empty]).argsort())

    def search_together(self, requests: list[Numbered], k: int) -> list[Found]:
        """`search` for each request, in batches that are cut from them all."""
        found = self.search(Numbered.joined(requests), k)
        bounds = accumulate((len(each.lengths) for each in requests), initial=0)
        return [found.select(np.arange(start, end)) for start, end in pairwise(bounds)]

    def make_batch(self, sentences: list[Sentence]) -> Batch:
        """Number and tag the sentences' words, and put them on the device."""
        return self._batch_of(Numbered.of(self.model, sentences))[0]

    def ordered_batch(self, sentences: list[Sentence]) -> Batch:
        """With the words in the order that search reads them."""
        return self._ordered(Numbered.of(self.model, sentences))[0]

    def _batch_of(self, numbered: Numbered) -> tuple[Batch, Tensor]:
        """Also returns [sentence, word] the spellings of their copies."""
        lengths, (*columns, spellings) = numbered.padded(self.backend.device)
        batch = Batch(self.backend, self._placed.grammar, numbered.sentences(), lengths, *columns)
        sentences, stride = numbered.sources.tolist(), spellings.shape[1]
        offers = Offers.of(sentences, stride, self.model.target, self.backend)
        return replace(batch, offers=offers), spellings

    def _ordered(self, numbered: Numbered) -> tuple[Batch, Tensor, bool]:
        """`_batch_of`, and whether a feature has reordered the sentences."""
        (batch, spellings), is_reordered = self._batch_of(numbered), False
        for preorderer in preorderers_among(self._placed.features):
            if orders := preorderer.source_orders(batch):
                sentences, is_reordered = list(map(Sentence.select, batch.sentences, orders)), True
                batch, spellings = self._batch_of(Numbered.of(self.model, sentences))
        return batch, spellings, is_reordered

    def _rank(
        self, backend: Backend, grammar: Grammar, features: list[Component]
    ) -> tuple[Scorer, Ranking]:
        scorer = Scorer(backend, grammar, features, self.model.weights)
        return scorer, Ranking(scorer, self.model.search.table_limit or None)

    def _rank_whole(self) -> _Tables | None:
        """The tables that all batches share, or None if each gets its own."""
        if not self.paged and not self._whole:
            ranked = self._rank(self.backend, self._placed.grammar, self._placed.features)
            self._whole = _Tables(*ranked)
        return self._whole

    def _page_in(self, batch: Batch) -> _Tables:
        share = excerpt(self._placed.grammar, usable_sides(self._placed.grammar, batch))
        alone = replace(self.backend, threads=1)
        features = alone.put(list(map(share.of_feature, self._placed.features)))
        release_pages(self.backend.spare_bytes())
        return _Tables(*self._rank(alone, alone.put(share.grammar), features), share.rules)

    def _search_within_memory(self, numbered: Numbered, k: int) -> Found:
        count, parts = len(numbered.lengths), 0
        try:
            if self.trial and (sample := self.trial.sample(numbered)):
                self._try_kernels(self.trial, sample, k)
            return self._search_batch(numbered, k)
        except Crowded as crowded:
            parts = crowded.parts
        except (RuntimeError, MemoryError) as error:
            if not is_out_of_memory(error):
                raise
        # Out here the error is gone, and with it the tensors that its frames held.
        if count == 1:
            if not self.backend.on_host:
                self._whole = None  # it too holds the device's tables
            if self._placed.retreat():
                self._start_afresh()
                return self._search_within_memory(numbered, k)
            raise InputError(
                f"a sentence of {numbered.lengths[0]} tokens does not fit in the memory of "
                f"{self.backend.device}: lower search.beam"
            )
        if not parts:
            log.warning("out of memory with %d sentences at once; halving the batch", count)
            self.room, parts = self.room / 2, 2
        shares = np.array_split(np.arange(count), min(parts, count))
        return Found.joined([self._search_within_memory(numbered.select(s), k) for s in shares])

    def _try_kernels(self, trial: Trial, sample: Numbered, k: int) -> None:
        """If the device's kernels fail or differ, go on without them."""
        plain = self.with_search(self.model.weights, self.model.search.beam)
        plain._placed = self._placed.unfused()
        expected = plain._search_batch(sample, k)
        try:
            if trial.passes(sample, self._search_batch(sample, k), expected):
                return
            cause = "their results differ"
        except MachineError as error:
            cause = str(error)
        log.warning("the fused kernels failed their check, so plain torch is used: %s", cause)
        self._placed = plain._placed
        self._start_afresh()

    def _search_batch(self, numbered: Numbered, k: int) -> Found:
        search, known = self.model.search, len(self.model.target)
        allowance = Allowance(self.room, is_divisible=len(numbered.lengths) > 1)
        with torch.inference_mode():
            batch, spellings, is_reordered = self._ordered(numbered)
            tables = self._rank_whole() or self._page_in(batch)
            batch = replace(batch, grammar=tables.scorer.grammar)
            if (offers := batch.offers) and tables.rule_numbers is not None:
                rule = self.backend.put(torch.searchsorted(tables.rule_numbers, offers.rule.cpu()))
                batch = replace(batch, offers=replace(offers, rule=rule))
            scorer = BatchScorer(tables.scorer, batch, allowance)
            items = Items(scorer, keep_all_arcs=max(k, tables.scorer.rescored) > 1)
            goals = _SEARCHES[search.method](scorer, tables.ranking, items, search)
            found = read_derivations(scorer, items, goals, k, spellings, known)
        if tables.rule_numbers is not None:
            found.steps.values[:, 0] = tables.rule_numbers.numpy()[found.steps.values[:, 0]]
        return found._replace(reordered=list(batch.sentences)) if is_reordered else found


def _search_as(
    weights: dict[str, float], beam: int, k: int, decoder: Decoder, _: Ask, batch: Numbered
) -> Found:
    """A worker's decoder may have other weights. It keeps the latest that it was asked for."""
    for each in filter(None, (decoder, decoder._variant)):
        if (each.model.weights, each.model.search.beam) == (weights, beam):
            return each._search_within_memory(batch, k)
    decoder._variant = decoder.with_search(weights, beam)
    return decoder._variant._search_within_memory(batch, k)


def _on_a_worker(model: Model, backend: Backend, room: float, paged: bool) -> Decoder:
    decoder = Decoder(model, backend, paged=paged)
    decoder.room = room
    return decoder
