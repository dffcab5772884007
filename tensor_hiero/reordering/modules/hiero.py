"""Hierarchical rules as orders of source ranges (Ge, Ittycheriah and Papineni, section 3.2).

A rule's target words are left to the phrase table. Only the order of its parts is kept.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Self

from tensor_hiero.grammar.shapes import Shape
from tensor_hiero.reordering.base import Training
from tensor_hiero.reordering.common.target_order import target_order
from tensor_hiero.reordering.modules.base import ReorderingModule
from tensor_hiero.reordering.modules.patterns import (
    Order,
    Patterns,
    PatternSettings,
    count_patterns,
)
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch
from tensor_hiero.search.left_to_right.modules import Plans

_MAX_SYMBOLS = 5


def rule_ranges(shape: Shape) -> Order:
    """The holes and the runs of words between them, by their first aligned target symbol."""
    cuts = sorted({0, len(shape.links), *shape.holes, *(hole + 1 for hole in shape.holes)})
    ranges = list(pairwise(cuts))
    firsts = [
        min((place for symbol in range(*part) for place in shape.targets(symbol)), default=-1)
        for part in ranges
    ]
    return tuple(ranges[index] for index in target_order(firsts, "attach"))


@dataclass(frozen=True)
class Hiero(ReorderingModule[PatternSettings, None]):
    """Proposes the orders that hierarchical source sides took in the corpus."""

    kind: ClassVar[str] = "hiero"
    bytes_for_a_word: ClassVar[int] = 3000
    Settings: ClassVar[type] = PatternSettings

    patterns: Patterns

    @classmethod
    def train(cls, settings: PatternSettings, data: Training) -> Self:
        counts = count_patterns(data.bitext, settings, _MAX_SYMBOLS, rule_ranges)
        patterns = Patterns.from_counts(counts, settings.max_span, settings.monotone)
        data.summary.append(f"{len(patterns.probability):,} orders of hierarchical source sides")
        return cls(patterns)

    @property
    def names(self) -> tuple[str, ...]:
        return "HieroOrder", "HieroRules"

    def first_weights(self) -> dict[str, float]:
        return {"HieroOrder": 0.5, "HieroRules": 0.8}

    def likeliest_plans(self, batch: Batch, prepared: None, most: int) -> Plans:
        return self.patterns.plans(batch, batch.words, most)

    def check_tables(self, model: Context) -> None:
        self.patterns.check(model.source_words)
