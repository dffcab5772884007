"""Word-based reordering inside the search (Hayashi et al., 2010).

Each rule carries its source side in target order, so a derivation also reorders the source. Its
value is the pair model's score of that order. Which of two words comes first is settled by the
lowest rule that covers both, so the score needs no state.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.shapes import MAX_TARGET_SYMBOLS
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import take
from tensor_hiero.reordering.base import Orientations, OwnSettings, Reordering, Training
from tensor_hiero.reordering.common.target_order import (
    Unaligned,
    first_links_of,
    target_keys,
    true_pair_orders,
)
from tensor_hiero.reordering.linear_order.kernel import sum_swaps
from tensor_hiero.reordering.linear_order.pair_model import PairModel, PairSettings
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.search.features import Batch, Candidates, Edges, Scores, Spans


def symbol_ranks(grammar: Grammar, unaligned: Unaligned) -> Tensor:
    """[shape, symbol] each source symbol's place in target order."""
    links, sizes = grammar.shapes.links, grammar.shapes.source_size
    symbol = torch.arange(links.shape[1]).expand_as(links)
    first_links = (links & -links).double().frexp().exponent - 1
    keys = target_keys(first_links.view(-1), symbol.reshape(-1) == 0, unaligned).view(links.shape)
    keys[symbol >= sizes[:, None]] = MAX_TARGET_SYMBOLS
    return keys.argsort(dim=1, stable=True).argsort(dim=1).to(torch.int8)


def sum_reversals(prefix: Tensor, spans: Spans) -> Tensor:
    """[span, 1] the scores of all the pairs within it, from their prefix sums."""
    stride, table = prefix.shape[1], prefix.view(-1)
    column = spans.sentence * stride * stride + spans.end
    within = take(table, column + spans.end * stride) - take(table, column + spans.start * stride)
    return (within.float() / TICKS)[:, None]


def guess_pairs(prefix: Tensor, bitext: Bitext) -> Orientations:
    """What such sums say of the pairs that the bitext's links put in an order."""
    scores = prefix.diff(dim=1).diff(dim=2)
    order = true_pair_orders(first_links_of(bitext))
    return Orientations(scores[order != 0] > 0, order[order != 0] > 0)


def reordered_source(ranks: Tensor, grammar: Grammar, derivation: Derivation) -> str:
    """The source in the derivation's order. ranks: from `symbol_ranks`."""
    # Each step sorts its own span's words by symbol. Children come later, and refine that.
    keys: list[list[int]] = [[] for _ in derivation.source.words]
    steps = derivation.steps()
    shapes = grammar.read(torch.tensor([step.rule for step in steps], dtype=torch.int64)).shape
    for step, own in zip(steps, take(ranks, shapes).tolist(), strict=True):
        for rank, symbol in zip(own, step.symbols(), strict=False):
            for word in symbol:
                keys[word].append(rank)
    return derivation.source.select(sorted(range(len(keys)), key=keys.__getitem__)).text


class PairScores(Protocol):
    """Says how much each pair of source words should change places."""

    def prefix_sums(self, backend: Backend, words: Tensor, tags: Tensor, lengths: Tensor) -> Tensor:
        """[sentence, word + 1, word + 1] cumulative sums of the pair scores, in ticks."""


@dataclass(frozen=True)
class PairOrder(Reordering[OwnSettings, Tensor]):
    """Scores a derivation's order of the source, whatever supplies the pair scores."""

    is_guide: ClassVar[bool] = True

    pairs: PairScores
    ranks: Tensor  # [shape, symbol] each source symbol's place in target order
    naive: bool  # score a candidate after it is chosen, as the language model does

    def prepare(self, batch: Batch) -> Tensor:
        return self.pairs.prefix_sums(batch.backend, batch.words, batch.tags, batch.lengths)

    def score_edges(self, batch: Batch, prepared: Tensor, edges: Edges) -> Scores:
        return Scores() if self.naive else Scores(self._values(batch, prepared, edges))

    def score_reversals(self, batch: Batch, prepared: Tensor, spans: Spans) -> Scores:
        return Scores() if self.naive else Scores(sum_reversals(prepared, spans))

    def join(self, batch: Batch, prepared: Tensor, candidates: Candidates) -> Scores:
        if not self.naive:
            return Scores()
        return Scores(take(self._values(batch, prepared, candidates.edges), candidates.edge))

    def _values(self, batch: Batch, prefix: Tensor, edges: Edges) -> Tensor:
        return sum_swaps(batch.backend, prefix, self.ranks, edges)[:, None]

    def classify(self, batch: Batch, bitext: Bitext) -> Orientations:
        return guess_pairs(self.prepare(batch), bitext)

    def describe(self, grammar: Grammar, derivation: Derivation) -> dict[str, object]:
        return {"reordered_source": reordered_source(self.ranks, grammar, derivation)}


@dataclass(frozen=True)
class LinearOrder(PairOrder["LinearOrder.Settings"]):
    """The paper's model: pair scores from a linear classifier on words and tags."""

    kind: ClassVar[str] = "linear_order"
    bytes_for_a_word: ClassVar[int] = 200
    uses_tags: ClassVar[bool] = True

    @dataclass(frozen=True)
    class Settings(PairSettings):
        placement: Literal["early", "naive"]

    pairs: PairModel

    @classmethod
    def train(cls, settings: Settings, data: Training) -> Self:
        ranks = symbol_ranks(data.grammar, settings.unaligned)
        return cls(PairModel.train(settings, data), ranks, settings.placement == "naive")

    @property
    def names(self) -> tuple[str, ...]:
        return ("LinearOrder",)

    def first_weights(self) -> dict[str, float]:
        return {"LinearOrder": 0.25}
