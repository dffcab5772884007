"""The limits of extraction. conf/train.yaml explains them and holds their defaults."""

from dataclasses import dataclass
from typing import Annotated, Literal

from tensor_hiero.grammar.shapes import MAX_TARGET_SYMBOLS
from tensor_hiero.util.typed import Between, Count, Positive


@dataclass(frozen=True)
class Pruning:
    min_count: Positive
    table_limit: Count
    significance: float | None


@dataclass(frozen=True)
class GrammarSettings:
    max_phrase: Annotated[int, Between(1, MAX_TARGET_SYMBOLS - 1)]
    max_symbols: Annotated[int, Between(1, 16)]
    max_holes: Annotated[int, Between(0, 2)]
    phrases: Literal["tight", "loose"]
    loose_holes: bool
    max_span: Positive
    prune: Pruning
