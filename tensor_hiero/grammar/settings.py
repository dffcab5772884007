"""The limits of extraction. conf/train.yaml explains them and holds their defaults."""

from dataclasses import dataclass
from typing import Annotated, Literal

from tensor_hiero.grammar.shapes import MAX_TARGET_SYMBOLS
from tensor_hiero.util.typed import Between, Count, Positive


@dataclass(frozen=True)
class Pruning:
    """Which of the extracted rules a model keeps."""

    min_count: Positive
    table_limit: Count
    significance: float | None
    seen_once_symbols: Count = 0
    seen_once_limit: Count = 0
    side_once_symbols: Count = 0


@dataclass(frozen=True)
class GrammarSettings:
    """Which rules are extracted (Chiang, 2007, section 3.2), and how far one may reach."""

    max_phrase: Annotated[int, Between(1, MAX_TARGET_SYMBOLS - 1)]
    max_symbols: Annotated[int, Between(1, 16)]
    max_holes: Annotated[int, Between(0, 2)]
    phrases: Literal["tight", "loose"]
    loose_holes: bool
    max_span: Positive
    prune: Pruning
    max_loose_words: Count = 0
    quantize: bool = False
    prices: bool = False
