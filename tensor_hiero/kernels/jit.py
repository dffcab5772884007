"""How to write a fused loop for the CPU: mark it `@kernel`, and what it calls `@helper`.

A kernel takes tensors, arrays and numbers, and returns what its annotation says: nothing, a
number, or a tuple of numbers. It allocates nothing, so its callers pass in the outputs. It runs
free of the interpreter lock, and is compiled when first called with arguments of some kinds.
"""

import ctypes
import functools
import struct
import typing
from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt
from torch import Tensor

from tensor_hiero.kernels.machine_code import HELPERS, entry_point
from tensor_hiero.kernels.signature import ArrayKind, Signature, prefetch

__all__ = ["GOLDEN", "Array", "helper", "kernel", "mix", "prefetch", "scratch"]

Array = npt.NDArray[Any]

GOLDEN = -0x61C8864680B583EB  # 2**64 / phi as a signed integer: the usual hash multiplier
_NUMBERS = {"b": bool, "i": int, "u": int, "f": float}  # by NumPy's letter for a type


def kernel(loop: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that Python calls. Tensors among its arguments arrive as arrays."""
    returned = loop.__annotations__["return"]
    is_tuple = typing.get_origin(returned) is tuple
    results = typing.get_args(returned) if is_tuple else () if returned is None else (returned,)
    layout = struct.Struct("".join({int: "q", float: "d", bool: "?7x"}[each] for each in results))
    entries: dict[tuple[Any, ...], Callable[..., int]] = {}

    @functools.wraps(loop)
    def call(*arguments: Any) -> Any:
        kinds, numbers = _flattened(arguments)
        if kinds not in entries:
            signature = Signature(tuple(map(_named, kinds)), results, is_tuple)
            entries[kinds] = entry_point(loop, signature)
        room = ctypes.create_string_buffer(layout.size)
        if not entries[kinds](room, *numbers):
            raise RuntimeError(f"the kernel {loop.__name__} raised an error")
        values = layout.unpack(room)
        return values if is_tuple else values[0] if values else None

    return call


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let kernels call this function. It is compiled into each one that does."""
    HELPERS.add(function)
    return function


def scratch(*shape: int) -> Array:
    """Room for a kernel to work in, of int64 with any contents."""
    return np.empty(shape, np.int64)


@helper
def mix(value: int, more: int) -> int:
    """Fold one more integer into a 64-bit hash."""
    value = ((value ^ more) + GOLDEN) * GOLDEN  # without the sum, zeros would leave 0 unchanged
    return value ^ (value >> 29) & 0x7FFFFFFFF


def _flattened(arguments: tuple[Any, ...]) -> tuple[tuple[Any, ...], list[Any]]:
    """The kind of each argument, and all as numbers: an array is its address, shape and strides."""
    kinds: list[Any] = []
    numbers: list[Any] = []
    for each in arguments:
        if isinstance(each, Tensor):
            if not each.is_cpu:
                raise TypeError(f"a CPU kernel was given a tensor on {each.device}")
            dense = each.is_contiguous()
            kinds.append((each.dtype, each.ndim, dense))
            numbers += each.data_ptr(), *each.shape
            if not dense:
                numbers += [stride * each.itemsize for stride in each.stride()]
        elif isinstance(each, np.ndarray):
            dense = each.flags.c_contiguous
            kinds.append((each.dtype, each.ndim, dense))
            numbers += each.ctypes.data, *each.shape
            if not dense:
                numbers += each.strides
        else:
            number = _NUMBERS[each.dtype.kind](each) if isinstance(each, np.generic) else each
            kinds.append(type(number))
            numbers.append(number)
    return tuple(kinds), numbers


def _named(kind: Any) -> ArrayKind | type:
    if isinstance(kind, tuple):
        return ArrayKind(str(kind[0]).removeprefix("torch."), *kind[1:])
    if kind not in _NUMBERS.values():
        raise TypeError(f"a kernel takes tensors, arrays and numbers, not {kind.__name__}")
    return kind
