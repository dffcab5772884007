"""A pair model that knows the references' order. What it gains is a system's headroom."""

from dataclasses import dataclass, replace

from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.model.model import Model
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.common.pair_order import PairOrder
from tensor_hiero.reordering.common.target_order import symbol_ranks, true_pair_orders
from tensor_hiero.search.component import Context
from tensor_hiero.training.diagnosis.held_out import HeldOut

_WEIGHT = 0.5  # of one pair in the right order, where tuning starts the language model at 1


@dataclass(frozen=True)
class _KnownOrders:
    first_links: dict[tuple[int, ...], list[int]]  # by a sentence's words, each one's first link

    def prefix_sums(self, backend: Backend, words: Tensor, tags: Tensor, lengths: Tensor) -> Tensor:
        rows = zip(words.tolist(), lengths.tolist(), strict=True)
        links = Ragged.from_lists([self.first_links[tuple(row[:size])] for row, size in rows])
        return pad(true_pair_orders(links) * TICKS, (1, 0, 1, 0)).cumsum(1).cumsum(2)

    def check(self, model: Context) -> None:
        """It is never stored."""


@dataclass(frozen=True)
class _Oracle(PairOrder[None]):
    @property
    def names(self) -> tuple[str, ...]:
        return ("OracleOrder",)


def with_oracle(model: Model, dev: HeldOut) -> Model:
    """The same model, which also favours every pair of words that is in the reference's order."""
    source = dev.bitext.source
    words, links = (
        each.split(source.sizes.tolist()) for each in (source.values, dev.bitext.source_reach[:, 0])
    )
    known = {tuple(row.tolist()): own.tolist() for row, own in zip(words, links, strict=True)}
    oracle = _Oracle(_KnownOrders(known), symbol_ranks(model.grammar, "attach"), naive=False)
    weights = model.weights | {"OracleOrder": _WEIGHT}
    return replace(model, features=[oracle, *model.features], weights=weights)
