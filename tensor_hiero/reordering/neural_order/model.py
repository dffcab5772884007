"""The feature that scores a derivation by all the heads of an `OrderNetwork`."""

from dataclasses import dataclass
from typing import ClassVar, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.vocabulary import RESERVED
from tensor_hiero.grammar.table import Grammar, RuleRows
from tensor_hiero.reordering.base import Orientations, Reordering, Training
from tensor_hiero.reordering.common.target_order import check_ranks, reordered_source, symbol_ranks
from tensor_hiero.reordering.common.word_pairs import guess_pairs, sum_reversals
from tensor_hiero.reordering.neural_order.kernel import (
    PAIRS,
    SUCCESSORS,
    paths_of,
    score_joins,
    score_within,
)
from tensor_hiero.reordering.neural_order.network import OrderNetwork, tensors_of
from tensor_hiero.reordering.neural_order.reading import Reading, read
from tensor_hiero.reordering.neural_order.training import NetworkSettings, train_network
from tensor_hiero.reordering.neural_order.word_kernel import Vectors, score_words, scored_words
from tensor_hiero.search.component import Context
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.search.features import Batch, Candidates, Edges, Scores, Spans
from tensor_hiero.validation.tables import LARGEST, require, shaped, weights, within

_FIRST_WEIGHTS = {
    "NeuralOrder": 0.16, "NeuralSpan": 0.3, "NeuralSuccessor": 0.3, "NeuralAligned": 0.27,
    "NeuralWords": 0.5, "NeuralInserted": 0.2,
}  # fmt: skip


@dataclass(frozen=True)
class NeuralOrder(Reordering[NetworkSettings, Reading]):
    """Scores the pairs that a derivation swaps, its spans, its path, and maybe its words."""

    kind: ClassVar[str] = "neural_order"
    Settings: ClassVar[type] = NetworkSettings
    bytes_for_a_word: ClassVar[int] = 200
    uses_tags: ClassVar[bool] = True
    is_guide: ClassVar[bool] = True
    has_minor_state: ClassVar[bool] = True
    joined_names: ClassVar[slice] = slice(SUCCESSORS, SUCCESSORS + 1)

    network: OrderNetwork
    ranks: Tensor  # [shape, symbol] each source symbol's place in target order
    paths: Tensor  # [shape, step] the aligned ones, in that order

    @classmethod
    def train(cls, settings: NetworkSettings, data: Training) -> Self:
        ranks = symbol_ranks(data.grammar, settings.unaligned)
        return cls(train_network(settings, data), ranks, paths_of(data.grammar.shapes))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(_FIRST_WEIGHTS)[: None if self.network.choice else -2]

    def first_weights(self) -> dict[str, float]:
        return {name: _FIRST_WEIGHTS[name] for name in self.names}

    def score_rows(self, rules: RuleRows) -> Scores:
        return Scores(state=scored_words(rules) if self.network.choice else None)

    def prepare(self, batch: Batch) -> Reading:
        return read(self.network, batch)

    def score_edges(self, batch: Batch, prepared: Reading, edges: Edges) -> Scores:
        backend, width = batch.backend, len(self.names)
        values = score_within(backend, prepared.order, self.ranks, self.paths, edges, width)
        if self.network.choice and prepared.wanted is not None:
            vectors = Vectors(prepared.wanted, self.network.choice.word_steps)
            score_words(backend, vectors, edges.kept_for(self), edges, values)
        return Scores(values)

    def score_reversals(self, batch: Batch, prepared: Reading, spans: Spans) -> Scores:
        pairs = sum_reversals(prepared.order.pairs, spans)
        return Scores(pad(pairs, (PAIRS, len(self.names) - PAIRS - 1)))

    def state_width(self, batch: Batch) -> int:
        return 1

    def join(self, batch: Batch, prepared: Reading, candidates: Candidates) -> Scores:
        successors = prepared.order.successors
        values, state = score_joins(batch.backend, successors, self.paths, candidates)
        return Scores(values, state=state)

    def classify(self, batch: Batch, bitext: Bitext) -> Orientations:
        return guess_pairs(self.prepare(batch).order.pairs, bitext)

    def describe(self, grammar: Grammar, derivation: Derivation) -> dict[str, object]:
        return {"reordered_source": reordered_source(self.ranks, grammar, derivation)}

    def check_tables(self, model: Context) -> None:
        shapes, network = model.grammar.shapes, self.network
        check_ranks(self.ranks, model.grammar)
        paths = shaped("paths", self.paths, torch.int8, *shapes.links.shape)
        require(paths.equal(paths_of(shapes)), "paths", "are not those of the grammar")
        within("the paths' first steps", paths[:, 0], 0, paths.shape[1])
        tags, size = weights("tags", network.encoder.tags, None, None).shape
        window = len(weights("lengths", network.pairs.lengths, None, size))
        within("the width", size, 1, LARGEST)
        within("the window", window, 1, LARGEST)
        within("the tags", tags, RESERVED, LARGEST)
        targets = model.target_words if network.choice else 0
        sizes = model.source_words, tags, 2 * size, window, targets
        example = OrderNetwork.made(lambda shape, _: torch.empty(()).expand(shape), *sizes)
        for own, like in zip(tensors_of(network), tensors_of(example), strict=True):
            weights("the network", own, *like.shape)
