"""The words jumped over between one phrase and the next, whichever module proposed the jump."""

from dataclasses import dataclass
from typing import ClassVar, Self

from tensor_hiero.ragged import take
from tensor_hiero.reordering.base import Reordering, Training
from tensor_hiero.search.features import Batch, Edges, Scores


@dataclass(frozen=True)
class Distance(Reordering[None, None]):
    """The distortion cost of phrase-based translation. It proposes nothing."""

    kind: ClassVar[str] = "distance"
    searches: ClassVar[tuple[str, ...]] = ("left_to_right",)

    @classmethod
    def train(cls, settings: None, data: Training) -> Self:
        return cls()

    @property
    def names(self) -> tuple[str, ...]:
        return ("Distance",)

    def first_weights(self) -> dict[str, float]:
        return {"Distance": -0.05}

    def score_edges(self, batch: Batch, prepared: None, edges: Edges) -> Scores:
        jump = take(edges.cells.start, edges.right) - take(edges.cells.end, edges.left)
        estimate = None if edges.owed is None else edges.owed.float()[:, None]
        return Scores((jump.abs_() * (edges.right > 0)).float()[:, None], estimate)
