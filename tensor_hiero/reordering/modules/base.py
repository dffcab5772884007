"""A module that `search.modules` can name."""

from dataclasses import dataclass
from typing import ClassVar, Generic, Self

from tensor_hiero.reordering.base import OwnSettings, Reordering, Training
from tensor_hiero.search.features import Prepared
from tensor_hiero.search.left_to_right.modules import Module


@dataclass(frozen=True)
class _NoSettings:
    pass


@dataclass(frozen=True)
class ReorderingModule(
    Module[Prepared], Reordering[OwnSettings, Prepared], Generic[OwnSettings, Prepared]
):
    """A module of left-to-right search, with the settings and training of a reordering model."""

    searches: ClassVar[tuple[str, ...]] = ("left_to_right",)
    Settings: ClassVar[type] = _NoSettings  # the keys under `search.KIND`

    @classmethod
    def train(cls, settings: OwnSettings, data: Training) -> Self:
        """Unless a module learns something, its fields are its settings."""
        return cls(**vars(settings))
