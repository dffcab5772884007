"""Two steps that lie between most kernels: adding up the sizes of rows, and keeping some rows."""

import numpy as np
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, kernel, row_kernel
from tensor_hiero.ragged import Growing


def add_up_sizes(backend: Backend, offsets: Tensor) -> int:
    """Turn the sizes in `offsets[1:]` into offsets, in place. The host waits for their total."""
    if backend.fused_on_host:
        return _add_up(offsets)
    offsets[:1].zero_()
    return int(offsets.cumsum_(0)[-1])


def append_rows(backend: Backend, table: Growing, rows: Tensor, index: Tensor) -> slice:
    """`table.append(rows, index)` in one step, for rows of one or two dimensions."""
    if not backend.fused:
        return table.append(rows, index)
    new = table.extend(index.shape[0])
    copy = _copy_number if rows.dim() == 1 else _copy_row
    copy(backend, new.stop - new.start, dense(rows), index, table.room, new.start)
    return new


def dense(tensor: Tensor) -> Tensor:
    """The tensor as a row kernel takes it."""
    return tensor if tensor.is_contiguous() else tensor.contiguous()


@kernel
def _add_up(offsets: Array) -> int:
    offsets[0] = total = 0
    for row in range(1, len(offsets)):
        offsets[row] = total = total + offsets[row]
    return total


@row_kernel
def _copy_number(row: int, rows: Array, index: Array, table: Array, start: int) -> None:
    table[np.uint64(start + row)] = rows[np.uint64(index[row])]


@row_kernel
def _copy_row(row: int, rows: Array, index: Array, table: Array, start: int) -> None:
    for column in range(rows.shape[1]):
        table[np.uint64(start + row), column] = rows[np.uint64(index[row]), column]
