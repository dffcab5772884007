"""A module that `search.modules` can name."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

from tensor_hiero.reordering.base import Reordering, Training
from tensor_hiero.search.left_to_right.modules import Module


@dataclass(frozen=True)
class ReorderingModule(Module, Reordering):
    searches: ClassVar[tuple[str, ...]] = ("left_to_right",)

    @dataclass(frozen=True)
    class Settings:
        pass

    @classmethod
    def train(cls, settings: Any, data: Training) -> Self:
        """Unless a module learns something, its fields are its settings."""
        return cls(**asdict(settings))
