"""Compile the body of a row kernel as a GPU's thread."""

import functools
from typing import Any

import numpy as np
from cuda.core import Program, ProgramOptions
from numba import cuda
from numba.cuda import libdevice
from numba.cuda.np.numpy_support import carray

from tensor_hiero.kernels import primitives
from tensor_hiero.kernels.arguments import Kinds, Parameter, entry_for
from tensor_hiero.kernels.jit import WARP, RowKernel
from tensor_hiero.kernels.sources import Function, defined, with_compiled_calls


def compile_for_gpu(
    kernel: RowKernel, kinds: Kinds, capability: tuple[int, int]
) -> tuple[str, bytes]:
    """PTX, and machine code that any driver of this major version of CUDA can load.

    The first of `kinds` is that of the number of rows. Each parameter takes eight bytes.
    """
    function, signature = entry_of(kernel, kinds)
    ptx, _ = cuda.compile_ptx(function, signature, cc=capability)
    options = ProgramOptions(arch="sm_{}{}".format(*capability))
    return ptx, bytes(Program(ptx, "ptx", options).compile("cubin").code)


def entry_of(kernel: RowKernel, kinds: Kinds) -> tuple[Function, tuple[Any, ...]]:
    """What each thread runs, and the types of its parameters."""
    entry = entry_for(kinds)
    rows, *arguments = entry.arguments
    lines = [
        "thread = int64(cuda.blockIdx.x) * cuda.blockDim.x + cuda.threadIdx.x",
        f"if thread < {rows} * {kernel.threads_for_a_row}:",
        f"    body({', '.join([f'thread // {kernel.threads_for_a_row}', *arguments])})",
    ]
    own = {"body": _on_device(kernel.body), "array_at": carray}
    names = entry.names | own | {"cuda": cuda, "int64": np.int64}
    function = defined(kernel.body.__name__, [each.name for each in entry.parameters], lines, names)
    return function, tuple(map(_type_of, entry.parameters))


@functools.cache
def _on_device(function: Function) -> Function:
    own = with_compiled_calls(_PRIMITIVES.get(function, function), _on_device)
    # A GPU's function may return no new view, unless it is inlined before its types are inferred.
    returns_array = function.__annotations__.get("return") is primitives.Array
    return cuda.jit(device=True, inline="always" if returns_array else "never")(own)


def _type_of(parameter: Parameter) -> Any:
    number = getattr(cuda.types, "boolean" if parameter.dtype == "bool" else parameter.dtype)
    return cuda.types.CPointer(number) if parameter.is_address else number


def _across(count: int) -> range:
    return range(np.int64(cuda.threadIdx.x % WARP), count, WARP)


def _claim(counter: Any, count: int) -> int:
    return cuda.atomic.add(counter, 0, count)


def _raise_at(totals: Any, index: int, value: int) -> None:
    cuda.atomic.max(totals, index, value)


def _product(one: np.float32, other: np.float32) -> np.float32:
    return libdevice.fmul_rn(one, other)


def _nearest(value: np.float32) -> np.float32:
    return libdevice.rintf(value)


_PRIMITIVES: dict[Function, Function] = {
    primitives.across: _across,
    primitives.claim: _claim,
    primitives.raise_at: _raise_at,
    primitives.product: _product,
    primitives.nearest: _nearest,
}
