"""The feature that scores a derivation by all four heads of an `OrderNetwork`."""

from dataclasses import dataclass
from typing import ClassVar, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.ragged import take
from tensor_hiero.reordering.base import Orientations, Reordering, Training
from tensor_hiero.reordering.linear_order.model import (
    guess_pairs,
    reordered_source,
    sum_reversals,
    symbol_ranks,
)
from tensor_hiero.reordering.linear_order.pair_features import word_pairs
from tensor_hiero.reordering.linear_order.pair_model import prefix_sums_of
from tensor_hiero.reordering.neural_order.grid import ACTIVATION, rounded, squashed
from tensor_hiero.reordering.neural_order.kernel import (
    COLUMNS,
    PAIRS,
    Tables,
    paths_of,
    score_joins,
    score_within,
)
from tensor_hiero.reordering.neural_order.network import OrderNetwork
from tensor_hiero.reordering.neural_order.training import NetworkSettings, train_network
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.search.features import Batch, Candidates, Edges, Scores, Spans


@dataclass(frozen=True)
class NeuralOrder(Reordering[NetworkSettings, Tables]):
    """Scores the pairs that a derivation swaps, its spans, and its path through the source."""

    kind: ClassVar[str] = "neural_order"
    Settings: ClassVar[type] = NetworkSettings
    bytes_for_a_word: ClassVar[int] = 200
    uses_tags: ClassVar[bool] = True
    is_guide: ClassVar[bool] = True
    has_minor_state: ClassVar[bool] = True

    network: OrderNetwork
    ranks: Tensor  # [shape, symbol] each source symbol's place in target order
    paths: Tensor  # [shape, step] the aligned ones, in that order

    @classmethod
    def train(cls, settings: NetworkSettings, data: Training) -> Self:
        ranks = symbol_ranks(data.grammar, settings.unaligned)
        return cls(train_network(settings, data), ranks, paths_of(data.grammar.shapes))

    @property
    def names(self) -> tuple[str, ...]:
        return "NeuralOrder", "NeuralSpan", "NeuralSuccessor", "NeuralAligned"

    def first_weights(self) -> dict[str, float]:
        return dict(zip(self.names, (0.16, 0.3, 0.3, 0.27), strict=True))

    def prepare(self, batch: Batch) -> Tables:
        network, lengths, stride = self.network, batch.lengths, batch.words.shape[1]
        states = network.encoder.encode(batch.words, batch.tags, lengths, rounded, batch.backend)
        aligned = rounded(network.aligned_odds(states, rounded), ACTIVATION)
        # A pair has an order only if both its words are translated.
        chance = squashed(torch.sigmoid, aligned).view(-1)
        left, right = word_pairs(stride, lengths, network.window)
        swaps = network.pair_odds(states, left, right, rounded, batch.backend)
        swaps *= take(chance, left) * take(chance, right)

        start, end = word_pairs(stride, lengths + 1, network.window)
        blocks = network.span_odds(states, start, end, rounded, batch.backend)
        blocks = squashed(torch.sigmoid, blocks) - 0.5
        spans = states.new_zeros(batch.words.numel() * stride)
        spans[start * stride + end % stride] = blocks * (end - start > 1)

        successors = network.successors.scores(states, lengths, rounded)
        successors = rounded(successors - successors.amax(2, keepdim=True), ACTIVATION)
        pairs = prefix_sums_of(batch.words, left, right, to_ticks(swaps))
        return Tables(pairs, spans.view(-1, stride, stride), successors, aligned)

    def score_edges(self, batch: Batch, prepared: Tables, edges: Edges) -> Scores:
        return Scores(score_within(batch.backend, prepared, self.ranks, self.paths, edges))

    def score_reversals(self, batch: Batch, prepared: Tables, spans: Spans) -> Scores:
        return Scores(pad(sum_reversals(prepared.pairs, spans), (PAIRS, len(COLUMNS) - PAIRS - 1)))

    def state_width(self, batch: Batch) -> int:
        return 1

    def join(self, batch: Batch, prepared: Tables, candidates: Candidates) -> Scores:
        values, state = score_joins(batch.backend, prepared.successors, self.paths, candidates)
        return Scores(values, state=state)

    def classify(self, batch: Batch, bitext: Bitext) -> Orientations:
        return guess_pairs(self.prepare(batch).pairs, bitext)

    def describe(self, grammar: Grammar, derivation: Derivation) -> dict[str, object]:
        return {"reordered_source": reordered_source(self.ranks, grammar, derivation)}
