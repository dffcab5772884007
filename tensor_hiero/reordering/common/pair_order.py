"""A feature that sums the scores of the word pairs that a derivation swaps."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import take
from tensor_hiero.reordering.base import Orientations, OwnSettings, Reordering
from tensor_hiero.reordering.common.swaps import sum_swaps
from tensor_hiero.reordering.common.target_order import check_ranks, reordered_source
from tensor_hiero.reordering.common.word_pairs import guess_pairs, sum_reversals
from tensor_hiero.search.component import Context
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.search.features import Batch, Candidates, Edges, Scores, Spans


class PairScores(Protocol):
    """Says how much each pair of source words should change places."""

    def prefix_sums(self, backend: Backend, words: Tensor, tags: Tensor, lengths: Tensor) -> Tensor:
        """[sentence, word + 1, word + 1] cumulative sums of the pair scores, in ticks."""

    def check(self, model: Context) -> None:
        """Raise ValueError if its tables are damaged."""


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

    def check_tables(self, model: Context) -> None:
        check_ranks(self.ranks, model.grammar)
        self.pairs.check(model)

    def _values(self, batch: Batch, prefix: Tensor, edges: Edges) -> Tensor:
        return sum_swaps(batch.backend, prefix, self.ranks, edges)[:, None]

    def classify(self, batch: Batch, bitext: Bitext) -> Orientations:
        return guess_pairs(self.prepare(batch), bitext)

    def describe(self, grammar: Grammar, derivation: Derivation) -> dict[str, object]:
        return {"reordered_source": reordered_source(self.ranks, grammar, derivation)}
