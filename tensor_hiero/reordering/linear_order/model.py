"""Word-based reordering inside the search (Hayashi et al., 2010).

Each rule carries its source side in target order, so a derivation also reorders the source. Its
value is the pair model's score of that order. Which of two words comes first is settled by the
lowest rule that covers both, so the score needs no state.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal, Self

from tensor_hiero.reordering.base import Training
from tensor_hiero.reordering.common.pair_order import PairOrder
from tensor_hiero.reordering.common.target_order import symbol_ranks
from tensor_hiero.reordering.linear_order.pair_model import PairModel, PairSettings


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
