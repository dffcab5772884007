"""The checked form of conf/rescore/transformer.yaml, which explains each key."""

from dataclasses import dataclass
from typing import Annotated, Literal

from tensor_hiero.learning.linear_model import Optimizer
from tensor_hiero.rescore.transformer.network import HEADS, MOST_LAYERS, WIDEST, Task
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.typed import Amount, Between, Count, Positive


@dataclass(frozen=True)
class NetworkSettings:
    """The keys of `rescore.transformer`."""

    tasks: list[Task]
    width: Annotated[int, Between(HEADS, WIDEST)]
    encoder_layers: Annotated[int, Between(1, MOST_LAYERS)]
    decoder_layers: Annotated[int, Between(1, MOST_LAYERS)]
    subwords: Positive
    batch: Positive
    dropout: Annotated[float, Between(0, 0.9)]
    replace: Annotated[float, Between(0, 1)]
    precision: Literal["auto", "float32", "bfloat16"]
    muon_rate: Amount
    optimizer: Optimizer

    def __post_init__(self) -> None:
        if self.width % HEADS:
            raise InputError(f"rescore.transformer.width must be a multiple of {HEADS}")
        if not self.tasks or len(set(self.tasks)) < len(self.tasks):
            raise InputError(
                "rescore.transformer.tasks takes one or more of forward, backward and reverse"
            )


@dataclass(frozen=True)
class TransformerSettings:
    """The keys of `rescore`."""

    method: Literal["transformer"]
    minutes: Amount
    steps: Count
    hypotheses: Positive
    transformer: NetworkSettings
