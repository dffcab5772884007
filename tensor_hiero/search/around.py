"""The interfaces for work before search and after it. features.py has the one for search itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, cast

from torch import Tensor

from tensor_hiero.search.component import Component
from tensor_hiero.search.features import Batch, Feature, Hypotheses


@dataclass(frozen=True)
class Preorderer(Component):
    """Changes the order of the source's words before any rule is matched."""

    def source_orders(self, batch: Batch) -> list[list[int]] | None:
        """Returns each sentence's word positions in their new order, or None to leave them."""
        raise NotImplementedError


@dataclass(frozen=True)
class Rescorer(Component):
    """Scores whole translations, once search has listed each sentence's best ones."""

    # Where a GPU keeps the k-best lists, `rescore` takes and returns tensors that lie there.
    rescores_on_device: ClassVar[bool] = False

    def rescores(self) -> int:
        """How many of each sentence's best translations it wants to see."""
        raise NotImplementedError

    def rescoring_margin(self) -> float:
        """Only translations within this score of the best one are rescored.

        The unit is the largest feature weight. 0 rescores them all.
        """
        return 0.0

    def rescore(self, batch: Batch, hypotheses: Hypotheses) -> Tensor:
        """Returns [hypothesis, name], where the hypotheses are. Search ranked them without it."""
        raise NotImplementedError


def preorderers_among(components: Sequence[Component]) -> list[Preorderer]:
    """With any plugin that overrides the hook on `Feature`, where it used to be."""
    hooks = [getattr(type(each), "source_orders", Feature.source_orders) for each in components]
    pairs = zip(components, hooks, strict=True)
    return [cast(Preorderer, each) for each, hook in pairs if hook is not Feature.source_orders]


def rescorers_among(components: Sequence[Component]) -> list[Rescorer]:
    """With any plugin that overrides the hooks on `Feature`, where they used to be."""
    able = (each for each in components if isinstance(each, Rescorer | Feature))
    return [cast(Rescorer, each) for each in able if each.rescores()]
