"""How loops are compiled: Numba, cached in the user's cache folder, free of the interpreter lock.

Compiled code allocates nothing and counts no references. Its callers pass in the outputs.
"""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import numpy.typing as npt
from llvmlite import ir
from numba.core import caching, cgutils, event
from numba.extending import intrinsic
from torch import Tensor

from tensor_hiero.util.cache import cache_folder
from tensor_hiero.util.progress import log

Array = npt.NDArray[Any]

GOLDEN = -0x61C8864680B583EB  # 2**64 / phi as a signed integer: the usual hash multiplier
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def _cache_folder() -> str:
    """Numba notices a change to a kernel's own file, but not to the helpers it inlines."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    version = zlib.crc32(b"".join(source for source in sources if b"@helper" in source))
    return str(cache_folder("kernels") / f"{version:08x}")


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            log.info("compiling CPU kernels; they are cached in %s", _cache_folder())

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


class _QuickCache(caching.FunctionCache):
    """Before loading anything, Numba spends half a second on what only compiling needs."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def kernel(loop: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that Python calls. Tensors among its arguments arrive as arrays."""
    # Numba reads its cache folder when it decorates, so other users of it are left alone.
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(loop)
        if numba.version_info[:2] == (0, 68):  # it leans on internals, so only where it is tested
            compiled._cache = _QuickCache(loop)
    finally:
        numba.config.CACHE_DIR = before

    @functools.wraps(loop)
    def call(*arguments: Any) -> Any:
        return compiled(*[a.numpy() if isinstance(a, Tensor) else a for a in arguments])

    return call


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def scratch(*shape: int) -> Array:
    return np.empty(shape, np.int64)


@helper
def mix(value: int, more: int) -> int:
    """Fold one more integer into a 64-bit hash."""
    value = ((value ^ more) + GOLDEN) * GOLDEN  # without the sum, zeros would leave 0 unchanged
    return value ^ (value >> 29) & 0x7FFFFFFFF


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading row `index` of a contiguous array into the processor's cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(signature.args[0])(context, builder, arguments[0])
        stride = builder.extract_value(view.strides, 0)
        row = context.cast(builder, arguments[1], signature.args[1], numba.intp)
        address = cgutils.pointer_add(
            builder, view.data, builder.mul(row, stride), cgutils.voidptr_t
        )
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(array, index), generate
