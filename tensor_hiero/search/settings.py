"""The settings of a search. conf/search explains them and holds their defaults."""

from dataclasses import dataclass
from typing import Literal

from tensor_hiero.typed import Count


@dataclass(frozen=True)
class ChartSettings:
    method: Literal["chart"]
    beam: Count
    table_limit: Count
