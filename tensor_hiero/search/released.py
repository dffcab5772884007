"""Members that `Feature` and `Edges` had in earlier releases, which plugins may still use."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

from torch import Tensor


class FormerHooks:
    """Those of `Preorderer` and `Rescorer`. A feature that overrides them counts as one."""

    rescores_on_device: ClassVar[bool] = False

    def source_orders(self, batch: Any) -> list[list[int]] | None:
        return None

    def rescores(self) -> int:
        return 0

    def rescoring_margin(self) -> float:
        return 0.0

    def rescore(self, batch: Any, hypotheses: Any) -> Tensor:
        raise NotImplementedError


class FormerFields:
    """Those of left-to-right search's `Extensions`, which are empty in a chart."""

    proposed: Mapping[str, Tensor] = MappingProxyType({})
    owed: Tensor | None = None
