"""Compile kernels for the CPU with Numba, which keeps them in the user's cache."""

import functools
import math
import pickle
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core.event import Listener, install_listener
from numba.extending import intrinsic, overload, register_jitable

from tensor_hiero.kernels import primitives
from tensor_hiero.kernels.arguments import Entry, Kinds, Parameter, entry_for
from tensor_hiero.kernels.backend import first_line
from tensor_hiero.kernels.sources import Function, defined, digest_of, name_for, with_compiled_calls
from tensor_hiero.util.cache import cache_folder
from tensor_hiero.util.errors import MachineError
from tensor_hiero.util.progress import log

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}  # no checks for division by zero
_CACHE_FAULTS = OSError, EOFError, pickle.UnpicklingError
_SECONDS_BETWEEN_LINES = 4
_lock = threading.Lock()
_dispatchers: list[Any] = []  # they own the machine code


def compile_for_cpu(body: Function, kinds: Kinds, by_rows: bool) -> Function:
    """A function of flattened arguments. If `by_rows`, the first is the number of rows."""
    entry = entry_for(kinds)
    if by_rows:
        rows, *arguments = entry.arguments
        lines = [f"for row in range({rows}):", f"    body({', '.join(['row', *arguments])})"]
    else:
        lines = [f"return body({', '.join(entry.arguments)})"]
    return compile_entry(name_for(body, kinds, _own_digest()), entry, lines, _inlined(body))


def compile_entry(name: str, entry: Entry, lines: list[str], body: Function) -> Function:
    """A function of these lines, which call `body`. The name must change whenever its code does."""
    if numba.config.DISABLE_JIT:
        raise MachineError("kernels cannot be compiled while NUMBA_DISABLE_JIT is set: unset it")
    names = entry.names | {"body": body, "array_at": _array_at}
    function = defined(name, [each.name for each in entry.parameters], lines, names)
    signature = tuple(map(_type_of, entry.parameters))
    with _lock:
        try:
            _dispatchers.append(compiled := _compiled(function, signature))
            return compiled.get_overload(signature)  # it need not look at the arguments' types
        except Exception as error:  # compilers raise all kinds
            raise MachineError(
                f"Numba {numba.__version__} cannot compile the kernel {body.__name__} "
                f"({type(error).__name__}: {first_line(error)}): upgrade numba and llvmlite"
            ) from error


def _compiled(function: Function, signature: tuple[Any, ...]) -> Any:
    """A cache that is full or damaged costs only the time to compile again."""
    folder = cache_folder("kernels", copy_if_read_only=True)
    try:
        with _caching_in(folder), install_listener("numba:compile", _Announcer()):
            return numba.njit(signature, cache=True, nogil=True, **_OPTIONS)(function)
    except _CACHE_FAULTS:
        for path in folder.glob(f"*/*.{function.__name__}-*"):
            with suppress(OSError):
                path.unlink()
        return numba.njit(signature, nogil=True, **_OPTIONS)(function)


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """Only for a while, since the program around us may use Numba too."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


class _Announcer(Listener):
    """Says why the first run is slow, and then every few seconds how far it has come."""

    count, last_spoke = 0, -math.inf

    def __init__(self) -> None:
        self._is_counted = False  # a kernel's helpers are compiled too

    def on_start(self, event: Any) -> None:
        if self._is_counted:
            return
        done, self._is_counted = _Announcer.count, True
        _Announcer.count += 1
        if time.monotonic() > _Announcer.last_spoke + _SECONDS_BETWEEN_LINES:
            _Announcer.last_spoke = time.monotonic()
            if done:
                log.info("compiling CPU kernels: %d done", done)
            else:
                log.info("compiling CPU kernels; they are cached in %s", numba.config.CACHE_DIR)

    def on_end(self, event: Any) -> None:
        pass


@functools.cache
def _own_digest() -> str:
    return digest_of(__file__)


@functools.cache
def _inlined(function: Function) -> Function:
    if function is primitives.prefetch:
        return function  # overloaded below
    own = with_compiled_calls(function, _inlined)
    return register_jitable(forceinline=True, **_OPTIONS)(own)


def _type_of(parameter: Parameter) -> Any:
    if parameter.is_address:
        return numba.int64
    number = numba.from_dtype(np.dtype(parameter.dtype))
    dimensions = parameter.strided_dimensions
    return numba.types.Array(number, dimensions, "A") if dimensions else number


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(numba.int64), generate


@register_jitable(forceinline=True)
def _array_at(address: int, shape: tuple[int, ...], dtype: type) -> Any:
    return numba.carray(_pointer(address), shape, dtype)


@overload(primitives.prefetch, jit_options={"forceinline": True, **_OPTIONS})
def _prefetch(array: Any, index: Any) -> Any:
    def start(array: Any, index: Any) -> Any:
        _start_loading(_pointer(np.int64(array.ctypes.data) + np.int64(index) * array.strides[0]))

    return start


@intrinsic
def _start_loading(_: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [arguments[0].type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        # To read, into every level of the cache, as data.
        builder.call(function, [arguments[0], word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(numba.types.voidptr), generate
