"""A kernel's Python source, as both compilers take it: with its helpers, and with a digest."""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from tensor_hiero.kernels.arguments import Kinds

Function = Callable[..., Any]


def with_compiled_calls(function: Any, compiled: Callable[[Function], Any]) -> Function:
    """A copy of the function in which each function that it calls is `compiled(that)`."""
    names = dict(function.__globals__)
    for name in _names_in(function.__code__):
        if isinstance(names.get(name), FunctionType):
            names[name] = compiled(names[name])
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__)


def defined(name: str, parameters: list[str], lines: list[str], names: dict[str, Any]) -> Function:
    """A new function with these lines, which may use these global names."""
    source = "\n    ".join([f"def {name}({', '.join(parameters)}):", *lines])
    names = names | {"__name__": __name__}
    exec(compile(source, __file__, "exec"), names)  # Numba caches only what has a real file
    return names[name]


def name_for(body: Function, kinds: Kinds, *toolchain: object) -> str:
    """The kernel's name, with a digest of all that its machine code depends on."""
    fields = [getattr(kind, "_fields", None) for kind in kinds]
    text = repr((toolchain, kinds, fields, list(_ingredients(body, set()))))
    return f"{body.__name__.strip('_')}_{hashlib.sha256(text.encode()).hexdigest()[:24]}"


def digest_of(compiler: str | Path) -> str:
    """Of the file that is named, and of those that write its entries."""
    files = Path(compiler), Path(__file__), Path(__file__).with_name("arguments.py")
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _ingredients(function: Any, seen: set[Any]) -> Iterator[object]:
    """A function's bytecode and constants, and those of every global that it reads."""
    seen.add(function)
    # Cached code imports the module again, so a function that has moved must be compiled anew.
    yield function.__module__, function.__defaults__
    for code in _with_inner_code(function.__code__):
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        yield code.co_code, code.co_names, constants
    for name in _names_in(function.__code__):
        value = function.__globals__.get(name)
        if isinstance(value, FunctionType):
            yield from () if value in seen else _ingredients(value, seen)
        elif isinstance(value, np.ndarray | np.generic):
            yield value.tolist()
        elif isinstance(value, int | float | tuple | range):
            yield value


def _names_in(code: CodeType) -> list[str]:
    return sorted({name for each in _with_inner_code(code) for name in each.co_names})


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)
