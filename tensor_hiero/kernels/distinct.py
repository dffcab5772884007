"""Number the distinct rows of a table that arrives in parts."""

import torch
from torch import Tensor

from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.ragged import first_of_each, take


class DistinctRows:
    """Called with each part in turn, it gives equal rows equal numbers."""

    def __init__(self) -> None:
        self._number, self._rows = Interner(), list[Tensor]()

    def __call__(self, rows: Tensor) -> Tensor:
        """rows: [row, column] int64. Numbers count from 0 in order of first appearance."""
        known = self._number.count
        numbers = self._number(fold_keys(list(rows.unbind(1))))
        self._rows.append(take(rows, first_of_each(numbers, self._number.count)[known:]))
        return numbers

    def rows(self) -> Tensor:
        """[number, column]."""
        return torch.cat(self._rows)
