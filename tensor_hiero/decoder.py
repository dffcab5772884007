"""Tokens in, derivations out: batching, threads, and the search itself."""

import math
from collections.abc import Mapping, Sequence

import torch

from tensor_hiero.corpus.sentence import FORCED, Sentence
from tensor_hiero.corpus.vocabulary import END
from tensor_hiero.errors import InputError
from tensor_hiero.kernels.backend import Backend, is_out_of_memory
from tensor_hiero.model import Model
from tensor_hiero.progress import log
from tensor_hiero.search.chart.search import fill_chart
from tensor_hiero.search.derivations import Derivation, read_derivations
from tensor_hiero.search.features import Batch
from tensor_hiero.search.items import Items
from tensor_hiero.search.left_to_right.search import fill_stacks
from tensor_hiero.search.ranking import rank_rules
from tensor_hiero.search.scoring import BatchScorer, Scorer

_SEARCHES = {"chart": fill_chart, "left_to_right": fill_stacks}
_HOST_MEGABYTES, _DEVICE_MEGABYTES = 120, 4000  # for each batch in flight, unless told otherwise
# About the bytes that a source word takes: for its matches, and for each unit of beam.
_BYTES = {"chart": (30_000, 130), "left_to_right": (10_000, 70)}


class Decoder:
    def __init__(self, model: Model, backend: Backend, megabytes: int | None = None) -> None:
        """`megabytes` is the memory for search, over all threads and besides the model's."""
        self.model, self.backend = model, backend
        usual = _HOST_MEGABYTES if backend.on_host else _DEVICE_MEGABYTES
        self._bytes = 1e6 * (megabytes / backend.workers if megabytes else usual)
        self._grammar = backend.put(model.grammar)
        self._features = [backend.put(feature) for feature in model.features]
        self.set_weights(model.weights)

    def set_weights(self, weights: Mapping[str, float]) -> None:
        self._scorer = Scorer(self.backend, self._grammar, self._features, weights)
        self._ranked = rank_rules(self._scorer, self.model.search.table_limit or None)

    def decode(self, sentences: Sequence[Sentence], k: int = 1) -> list[list[Derivation]]:
        """Each sentence's k best distinct derivations. An empty sentence has none."""
        found: list[list[Derivation]] = [[] for _ in sentences]
        batches = self._batches(sentences)
        results = self.backend.map(
            lambda batch: self._decode_within_memory([sentences[n] for n in batch], k), batches
        )
        for batch, result in zip(batches, results, strict=True):
            for index, derivations in zip(batch, result, strict=True):
                found[index] = derivations
        return found

    def make_batch(self, sentences: list[Sentence]) -> Batch:
        model, put = self.model, self.backend.put
        words = model.source.encode(sentence.words for sentence in sentences)
        copies = model.target.encode(
            [word.rpartition(FORCED)[2] for word in s.words] for s in sentences
        )
        tags = model.tagger.tag(sentences, words) if model.tagger else words
        padded = (put(rows.padded(END, spare=1)) for rows in (words, copies, tags))
        return Batch(self.backend, self._grammar, sentences, put(words.sizes), *padded)

    def _batches(self, sentences: Sequence[Sentence]) -> list[list[int]]:
        """Sentences of similar length together, the longest first, in equal shares of words."""
        lengths, workers = [len(sentence.words) for sentence in sentences], self.backend.workers
        beam = self.model.search.beam or 100_000
        for_matches, for_a_candidate = _BYTES[self.model.search.method]
        room = self._bytes / (for_matches + beam * for_a_candidate)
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
            raise InputError(
                f"a sentence of {len(sentences[0].words)} tokens does not fit in the memory of "
                f"{self.backend.device}: lower search.beam"
            )
        log.warning("out of memory with %d sentences at once; halving the batch", len(sentences))
        self._bytes /= 2
        halves = sentences[: len(sentences) // 2], sentences[len(sentences) // 2 :]
        return [found for half in halves for found in self._decode_within_memory(half, k)]

    def _decode_batch(self, sentences: list[Sentence], k: int) -> list[list[Derivation]]:
        search, grammar = self.model.search, self.model.grammar
        with torch.inference_mode():
            batch = self.make_batch(sentences)
            for feature in self._features:
                if orders := feature.source_orders(batch):
                    batch = self.make_batch(list(map(Sentence.select, batch.sentences, orders)))
            scorer = BatchScorer(self._scorer, batch)
            items = Items(scorer, keep_all_arcs=k > 1)
            goals = _SEARCHES[search.method](scorer, self._ranked, items, search.beam or None)
            return read_derivations(scorer, items, goals, k, grammar.runs, self.model.target)
