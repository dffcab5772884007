"""The settings of a search. conf/search explains them and holds their defaults."""

from dataclasses import dataclass
from typing import Annotated, Literal

from tensor_hiero.util.typed import Between, Count

Method = Literal["chart", "left_to_right"]


@dataclass(frozen=True)
class SearchSettings:
    """Which search a model uses, and how hard it prunes. 0 means no limit."""

    method: Method
    beam: Count
    table_limit: Count
    narrowing: Annotated[float, Between(0, 1)] = 0.0
