"""Tokens in, derivations out: batching, threads, and the search itself."""

from collections.abc import Mapping, Sequence

import torch

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.vocabulary import END
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.model import Model
from tensor_hiero.search.chart.search import fill_chart
from tensor_hiero.search.derivations import Derivation, read_derivations
from tensor_hiero.search.features import Batch
from tensor_hiero.search.items import Items
from tensor_hiero.search.left_to_right.search import fill_stacks
from tensor_hiero.search.ranking import rank_rules
from tensor_hiero.search.scoring import BatchScorer, Scorer

K = dict(budget=150_000)
_SEARCHES = {"chart": fill_chart, "left_to_right": fill_stacks}
_HOST_BUDGET = 150_000  # words times beam in a batch


class Decoder:
    def __init__(self, model: Model, backend: Backend) -> None:
        self.model, self.backend = model, backend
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
            lambda batch: self._decode_batch([sentences[index] for index in batch], k), batches
        )
        for batch, result in zip(batches, results, strict=True):
            for index, derivations in zip(batch, result, strict=True):
                found[index] = derivations
        return found

    def _batches(self, sentences: Sequence[Sentence]) -> list[list[int]]:
        """Sentences of similar length together, the longest first."""
        lengths = [len(sentence.words) for sentence in sentences]
        room = K["budget"] // (self.model.search.beam or K["budget"])
        room = min(room, sum(lengths) // self.backend.workers + 1)
        batches: list[list[int]] = []
        used = room
        for index in sorted(range(len(lengths)), key=lambda index: -lengths[index]):
            if not lengths[index]:
                break
            if used >= room:
                batches.append([])
                used = 0
            batches[-1].append(index)
            used += lengths[index]
        return batches

    def _decode_batch(self, sentences: list[Sentence], k: int) -> list[list[Derivation]]:
        with torch.inference_mode():
            batch = self._make_batch(sentences)
            for feature in self._features:
                if orders := feature.source_orders(batch):
                    batch = self._make_batch(list(map(Sentence.select, batch.sentences, orders)))
            scorer = BatchScorer(self._scorer, batch)
            items = Items(scorer, keep_all_arcs=k > 1)
            goals = _SEARCHES[self.model.search.method](
                scorer, self._ranked, items, self.model.search.beam or None
            )
            return read_derivations(
                scorer, items, goals, k, self.model.grammar.runs, self.model.target
            )

    def _make_batch(self, sentences: list[Sentence]) -> Batch:
        model, put = self.model, self.backend.put
        words = model.source.encode(sentence.words for sentence in sentences)
        copies = model.target.encode(sentence.words for sentence in sentences)
        tags = model.tagger.tag(sentences, words) if model.tagger else words
        padded = (put(rows.padded(END, spare=1)) for rows in (words, copies, tags))
        return Batch(self.backend, self._grammar, sentences, put(words.sizes), *padded)
