"""The chart: where each cell's items lie."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.kernels.select import SortedLists
from tensor_hiero.ragged import take


class Chart(NamedTuple):
    """Cell 0 holds item 0, which fills an absent hole. An empty cell points at that item too."""

    starts: Tensor  # [cell] its first item, which is its best
    sizes: Tensor  # [cell]
    best: Tensor  # [cell] that item's priority

    @classmethod
    def empty(cls, cells: Tensor) -> "Chart":
        """With a cell for each of these numbers."""
        chart = cls(*(torch.zeros_like(cells) for _ in cls._fields))
        chart.sizes[:1].fill_(1)
        return chart

    def lists(self, priority: Tensor) -> SortedLists:
        """Each cell's items, as a dimension of cube pruning. priority: [item]."""
        return SortedLists(priority, self.starts, self.sizes)

    def enter(
        self, backend: Backend, first_cell: int, offsets: Tensor, priority: Tensor, handicap: int
    ) -> None:
        """Give some cells their items, and lower the priority of all but each one's best.

        offsets: [cell + 1] the items of the cells from `first_cell` on.
        """
        count = offsets.shape[0] - 1
        if backend.fused:
            _enter(backend, count, self, first_cell, offsets, priority, handicap)
            return
        cells, sizes = slice(first_cell, first_cell + count), offsets.diff()
        self.sizes[cells], self.starts[cells] = sizes, offsets[:-1] * (sizes > 0)
        self.best[cells] = take(priority, self.starts[cells])
        item = torch.arange(len(priority), device=priority.device)
        priority -= (item >= offsets[0]) * handicap
        priority.index_add_(0, self.starts[cells], (sizes > 0) * handicap)


@row_kernel
def _enter(
    row: int, chart: Any, first_cell: int, offsets: Array, priority: Array, handicap: int
) -> None:
    cell, start, end = first_cell + row, offsets[row], offsets[row + 1]
    if start < end:
        chart.starts[cell], chart.sizes[cell], chart.best[cell] = (
            start,
            end - start,
            priority[start],
        )
    for item in range(start + 1, end):
        priority[item] -= handicap
