"""How to write a fused loop for the CPU: mark it `@kernel`, and what it calls `@helper`.

A kernel takes tensors, arrays and numbers, and returns what its annotation says: nothing, a
number, or a tuple of numbers. It allocates nothing, so its callers pass in the outputs. It runs
free of the interpreter lock, and is compiled when first called with arguments of some kinds.
"""

import ctypes
import functools
import struct
import typing
from collections.abc import Callable, Iterable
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
    layout = _row_of(results)
    make_room = ctypes.c_char * layout.size
    entries: dict[tuple[Any, ...], tuple[Callable[..., int], Callable[..., bytes]]] = {}

    @functools.wraps(loop)
    def call(*arguments: Any) -> Any:
        kinds, numbers = _flattened(arguments)
        if not (known := entries.get(kinds)):
            signature = Signature(tuple(map(_named, kinds)), results, is_tuple)
            parameters = _row_of(signature.parameters().values())
            known = entries[kinds] = entry_point(loop, signature), parameters.pack
        entry, pack = known
        # One row of bytes costs ctypes far less than dozens of arguments would.
        room = make_room() if results else None
        if not entry(room, pack(*numbers)):
            raise RuntimeError(f"the kernel {loop.__name__} raised an error")
        if room is None:
            return None
        return layout.unpack(room) if is_tuple else layout.unpack(room)[0]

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


def _row_of(kinds: Iterable[type]) -> struct.Struct:
    return struct.Struct("".join({int: "q", float: "d", bool: "?7x"}[each] for each in kinds))


def _flattened(arguments: tuple[Any, ...]) -> tuple[tuple[Any, ...], list[Any]]:
    """The kind of each argument, and all as numbers: an array is its address, shape and strides."""
    kinds: list[Any] = []
    numbers: list[Any] = []
    for each in arguments:
        if isinstance(each, np.ndarray):
            dense, shape = each.flags.c_contiguous, each.shape
            kinds.append((each.dtype, len(shape), dense))
            numbers.append(each.ctypes.data)
            numbers += shape if dense else shape + each.strides
        elif isinstance(each, Tensor):
            if not each.is_cpu:
                raise TypeError(f"a CPU kernel was given a tensor on {each.device}")
            dense, shape = each.is_contiguous(), each.shape
            kinds.append((each.dtype, len(shape), dense))
            numbers.append(each.data_ptr())
            numbers += shape
            if not dense:
                numbers += [stride * each.itemsize for stride in each.stride()]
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
