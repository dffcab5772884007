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
        # As bits from the frontier on: the open words of the range that are within the limit.
        first = (places.last - places.frontier - self.limit).clamp_(1, WINDOW)
        reach = torch.minimum(places.end, places.last + self.limit + 1) - places.frontier
        allowed = ~places.covered & (-1 << first) & ((1 << reach.clamp_(0, self.limit)) - 1)
        bits = 1 << torch.arange(self.limit, device=allowed.device)
        place, offset = (allowed[:, None] & bits).nonzero().unbind(1)
        frontier = take(places.frontier, place)
        values = torch.ones((len(place), 1), device=place.device)
        return Jumps(place, frontier + offset, frontier + self.limit, values)

    def check_tables(self, model: Context) -> None:
        within("limit", self.limit, 0, WINDOW + 1)
