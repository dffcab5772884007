"""The linear ordering model, with pair scores from a network that reads the whole sentence."""

from dataclasses import dataclass
from typing import ClassVar, Self

from tensor_hiero.reordering.base import Training
from tensor_hiero.reordering.linear_order.model import PairOrder, symbol_ranks
from tensor_hiero.reordering.linear_order.pair_network import NetworkSettings, PairNetwork


@dataclass(frozen=True)
class NeuralOrder(PairOrder[NetworkSettings]):
    """Scores a derivation's order of the source with a `PairNetwork`."""

    kind: ClassVar[str] = "neural_order"
    Settings: ClassVar[type] = NetworkSettings

    pairs: PairNetwork

    @classmethod
    def train(cls, settings: NetworkSettings, data: Training) -> Self:
        ranks = symbol_ranks(data.grammar, settings.unaligned)
        return cls(PairNetwork.train(settings, data), ranks, naive=False)

    @property
    def names(self) -> tuple[str, ...]:
        return ("NeuralOrder",)
