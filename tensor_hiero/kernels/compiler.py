"""Compile a kernel to a C function, with Numba. Only a cache miss imports this."""

from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

from tensor_hiero.kernels.signature import ArrayKind, Signature, prefetch

_OPTIONS = {"_nrt": False, "error_model": "numpy"}  # no reference counts, no checks for zero
_registered: set[Callable[..., Any]] = set()


def compile_entry(
    loop: Callable[..., Any], signature: Signature, helpers: Iterable[Callable[..., Any]]
) -> Any:
    """A C function that makes arrays of a row of numbers, runs the loop, and returns 1."""
    for function in set(helpers) - _registered:
        register_jitable(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
        _registered.add(function)
    names = {
        "loop": numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(loop),
        "integers": _array_maker(ArrayKind("int64", 1, True)),
        "floats": _array_maker(ArrayKind("float64", 1, True)),
    }
    for place, kind in enumerate(signature.arguments):
        if isinstance(kind, ArrayKind):
            names[f"array{place}"] = _array_maker(kind)
    exec(_entry_source(signature), names)
    return numba.cfunc(numba.int64(numba.int64, numba.int64), **_OPTIONS)(names["entry"])


def _entry_source(signature: Signature) -> str:
    arguments = (_argument(place, kind) for place, kind in enumerate(signature.arguments))
    lines = ["def entry(results, parameters):"]
    for place, (name, kind) in enumerate(signature.parameters().items()):
        lines.append(f"{name} = {_element('parameters', place, kind)}")
    lines.append(f"result = loop({', '.join(arguments)})")
    for place, kind in enumerate(signature.results):
        value = f"result[{place}]" if signature.returns_tuple else "result"
        lines.append(f"{_element('results', place, kind)} = {value}")
    return "\n    ".join([*lines, "return 1"])


def _element(row: str, place: int, kind: type) -> str:
    return f"{'floats' if kind is float else 'integers'}({row}, ({place + 1},), ())[{place}]"


def _argument(place: int, kind: ArrayKind | type) -> str:
    if not isinstance(kind, ArrayKind):
        return f"number{place} != 0" if kind is bool else f"number{place}"
    shape, strides = (
        "".join(f"{part}{place}_{n}, " for n in range(kind.dimensions))
        for part in ("size", "stride")
    )
    return f"array{place}(address{place}, ({shape}), ({'' if kind.contiguous else strides}))"


def _array_maker(kind: ArrayKind) -> Any:
    """`numba.carray`, but for strided arrays too, and without counting references."""
    dtype = np.dtype(kind.dtype)
    made = numba.types.Array(
        numba.from_dtype(dtype), kind.dimensions, "C" if kind.contiguous else "A"
    )

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, shape, strides = arguments
        array, size = cgutils.create_struct_proxy(made)(context, builder), ir.IntType(64)
        count, dense = size(1), list[Any]()
        for length in reversed(cgutils.unpack_tuple(builder, shape, kind.dimensions)):
            dense.insert(0, builder.mul(count, size(dtype.itemsize)))
            count = builder.mul(count, length)
        array.data = builder.inttoptr(address, array.data.type)
        array.nitems = count
        array.itemsize = size(dtype.itemsize)
        array.shape = shape
        array.strides = cgutils.pack_array(builder, dense) if kind.contiguous else strides
        return array._getvalue()

    return intrinsic(lambda _, address, shape, strides: (made(address, shape, strides), generate))


@overload(prefetch, jit_options={"forceinline": True, **_OPTIONS})
def _compiled_prefetch(array: Any, index: Any) -> Any:
    def start(array: Any, index: Any) -> Any:
        _prefetch_address(np.int64(array.ctypes.data) + np.int64(index) * array.strides[0])

    return start


@intrinsic
def _prefetch_address(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        # To read, into every level of the cache, as data.
        builder.call(function, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(numba.int64), generate
