"""Skip a few words, and come back to them soon (Ge, Ittycheriah and Papineni, section 3.1)."""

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
class Skip(ReorderingModule["Skip.Settings", None]):
    """Proposes phrases a little beyond the first open word, and counts the words skipped."""

    kind: ClassVar[str] = "skip"

    @dataclass(frozen=True)
    class Settings:
        words: Annotated[int, Between(0, WINDOW // 2)]
        window: Annotated[int, Between(1, WINDOW // 2)]

    words: int  # that may be waiting at once
    window: int  # words that may be translated while one waits

    @property
    def names(self) -> tuple[str, ...]:
        return ("SkippedWords",)

    def first_weights(self) -> dict[str, float]:
        return {"SkippedWords": 0.0}

    def jumps(self, batch: Batch, prepared: None, places: Places) -> Jumps:
        covered = places.covered_words(self.words + self.window)
        offset = torch.arange(covered.shape[1], device=covered.device)
        passed = covered.long().cumsum(1)
        skipped, ahead = offset - passed, passed[:, -1:]
        # A skipped word may always be taken up. Going further on uses up the window.
        room = torch.where(passed < ahead, WINDOW, self.window - ahead)
        inside = offset < (places.end - places.frontier)[:, None]
        allowed = ~covered & inside & (skipped > 0) & (skipped <= self.words) & (room > 0)
        place, offset = allowed.nonzero().unbind(1)
        start = take(places.frontier, place) + offset
        return Jumps(
            place, start, start + room[place, offset], skipped[place, offset, None].float()
        )

    def check_tables(self, model: Context) -> None:
        within("words", self.words, 0, WINDOW // 2 + 1)
        within("window", self.window, 1, WINDOW // 2 + 1)
