"""Moses's distortion limit: no jump is longer than the limit, nor is the way back."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import torch

from tensor_hiero.ragged import take
from tensor_hiero.reordering.modules.base import ReorderingModule
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch
from tensor_hiero.search.left_to_right.modules import WINDOW, Jumps, Places
from tensor_hiero.util.typed import Between
from tensor_hiero.validation.tables import within


@dataclass(frozen=True)
class Distortion(ReorderingModule["Distortion.Settings", None]):
    """Proposes every phrase within the limit, and counts those taken out of order."""

    kind: ClassVar[str] = "distortion"

    @dataclass(frozen=True)
    class Settings:
        limit: Annotated[int, Between(0, WINDOW)]

    limit: int

    @property
    def names(self) -> tuple[str, ...]:
        return ("OutOfOrder",)  # phrases taken while an earlier word is open

    def first_weights(self) -> dict[str, float]:
        return {"OutOfOrder": 0.0}

    def jumps(self, batch: Batch, prepared: None, places: Places) -> Jumps:
        covered = places.covered_words(self.limit)
        offset = torch.arange(self.limit, device=covered.device)
        start = places.frontier[:, None] + offset
        near = (start - places.last[:, None]).abs() <= self.limit
        allowed = ~covered & near & (offset > 0) & (start < places.end[:, None])
        place, offset = allowed.nonzero().unbind(1)
        frontier = take(places.frontier, place)
        values = torch.ones((len(place), 1), device=place.device)
        return Jumps(place, frontier + offset, frontier + self.limit, values)

    def check_tables(self, model: Context) -> None:
        within("limit", self.limit, 0, WINDOW + 1)
