"""How to write a fused kernel.

A `@row_kernel` is the work of one row, with the row's number as its first argument. Call it with a
backend and the number of rows in that place: a CPU runs the rows in a loop, and a GPU gives each a
thread. So a row must not read what another writes, and only `claim` and `raise_at` may write where
another does. Its tensors are contiguous. A `@kernel` is a whole loop, for the host alone.

Both take tensors, numbers and named tuples of them, and see a tensor as an array. They allocate
nothing, so their callers pass in the outputs. They run free of the interpreter lock, and are
compiled when first called with arguments of some kinds. Any function that they call is compiled
into them. Indexing by `np.uint64` spares the test for a negative index.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch

from tensor_hiero.kernels.arguments import Fixed, Flat, Kinds
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.primitives import (
    Array,
    across,
    claim,
    nearest,
    prefetch,
    product,
    raise_at,
    signed,
)
from tensor_hiero.kernels.sources import Function
from tensor_hiero.kernels.versions import Versions

__all__ = [
    "GOLDEN", "Array", "Fixed", "Flat", "Room", "RowKernel", "across", "branchless_kernel", "claim",
    "kernel", "mix", "nearest", "own_room", "prefetch", "product", "raise_at", "room_for",
    "row_kernel", "scratch", "signed", "wide_kernel",
]  # fmt: skip

GOLDEN = -0x61C8864680B583EB  # 2**64 / phi as a signed integer: the usual hash multiplier
WARP = 32  # the threads that share a row of a wide kernel
_thread = threading.local()


def _versions_for_cpu(body: Function, by_rows: bool) -> Versions[Function]:
    def make(kinds: Kinds) -> Function:
        from tensor_hiero.kernels.compiler import compile_for_cpu  # Numba is slow to import

        return compile_for_cpu(body, kinds, by_rows)

    return Versions(make, on_host=True)


class RowKernel:
    """The work of one row, ready to run on any number of rows of any fused backend."""

    def __init__(self, body: Function, threads_for_a_row: int) -> None:
        self.body, self.threads_for_a_row = body, threads_for_a_row
        self._on_host = _versions_for_cpu(body, by_rows=True)

    def __call__(self, backend: Backend, *arguments: Any) -> None:
        """The first of the arguments is the number of rows."""
        if backend.launch is None:
            entry, numbers = self._on_host.find(arguments)
            entry(*numbers)
        elif arguments[0]:
            backend.launch(self, arguments[0], arguments[1:])


class _BranchlessKernel(RowKernel):
    def __call__(self, backend: Backend, *arguments: Any) -> None:
        if backend.fused:
            super().__call__(backend, *arguments)
        else:
            self.body(slice(None), *arguments[1:])


def kernel(loop: Function) -> Callable[..., Any]:
    """Compile a loop for the host."""
    versions = _versions_for_cpu(loop, by_rows=False)

    @functools.wraps(loop)
    def call(*arguments: Any) -> Any:
        entry, numbers = versions.find(arguments)
        return entry(*numbers)

    return call


def row_kernel(body: Function) -> RowKernel:
    """Compile the work of one row, for a loop on a CPU and for a thread on a GPU."""
    return RowKernel(body, 1)


def wide_kernel(body: Function) -> RowKernel:
    """A row kernel whose row is a vector. It writes only inside loops over `across(...)`."""
    return RowKernel(body, WARP)


def branchless_kernel(body: Function) -> RowKernel:
    """A row kernel that is its own plain version: without fused kernels, `row` is all the rows.

    So it uses `row` only as an index, chooses with `bits.either`, and has no `+=` or the like.
    """
    return _BranchlessKernel(body, 1)


class Room(NamedTuple):
    """Where a row kernel's rows work. A CPU's all use its start, which then stays in the cache."""

    cells: Any  # int64, with any contents
    is_spread: bool


def room_for(backend: Backend, total: int) -> Room:
    """Room for the next launch. total: the integers that all its rows need."""
    if not backend.on_host:
        return Room(torch.empty(total, dtype=torch.int64, device=backend.device), True)
    if getattr(_thread, "size", -1) < total:  # the system gives only the pages that are touched
        _thread.size, _thread.cells = 2 * total, torch.from_numpy(scratch(2 * total))
    return Room(_thread.cells, False)


def own_room(room: Room, start: int, size: int) -> Array:
    """A row's part of the room. start: what all the rows before it need."""
    start *= room.is_spread
    return room.cells[start : start + size]


def scratch(*shape: int) -> Array:
    """Room for a host kernel to work in, of int64 with any contents."""
    return np.empty(shape, np.int64)


def mix(value: int, more: int) -> int:
    """Fold one more integer into a 64-bit hash."""
    value = ((value ^ more) + GOLDEN) * GOLDEN  # without the sum, zeros would leave 0 unchanged
    return value ^ (value >> 29) & 0x7FFFFFFFF
