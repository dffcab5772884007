"""Run an operation by its Triton kernel where that can be used, and by torch elsewhere."""

import importlib
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend, first_line, is_out_of_memory
from tensor_hiero.util.progress import log

_CHECKED_CALLS = 50  # of each kernel: enough to get past the first levels of a real batch
_calls, _refused = Counter[str](), set[str]()
_causes: dict[str, str] = {}  # why each refused kernel was


def fused_or(plain: Callable[..., Any], name: str, backend: Backend, *arguments: Any) -> Any:
    """`plain(backend, *arguments)`, by the function `run` of the module `name` if that can be used.

    A kernel's first calls are run both ways. If it fails or differs, it is not used again.
    """
    if not backend.triton or name in _refused:
        return plain(backend, *arguments)
    if _calls[name] >= _CHECKED_CALLS:
        _calls[name] += 1
        return _launch(name, backend, arguments)
    if not _calls.total():
        log.info("compiling GPU kernels, and checking them against the torch versions")
    _calls[name] += 1
    expected = plain(backend, *arguments)
    try:
        found = _launch(name, backend, arguments)
        pairs = (
            [(found, expected)] if isinstance(found, Tensor) else zip(found, expected, strict=True)
        )
        cause = None if all(one.equal(other) for one, other in pairs) else "its result differs"
    except Exception as error:  # compilers and drivers raise all kinds
        if is_out_of_memory(error):
            raise
        cause = _cause(error)
    if cause:
        _refused.add(name)
        _causes[name] = cause
        log.warning("the GPU kernel %s failed its check (%s); using the torch version", name, cause)
    return expected


def states() -> dict[str, str]:
    """What has become of each kernel that this process has called."""
    return {
        name: f"refused ({_causes[name]}); the torch version ran"
        if name in _refused
        else f"ran {calls:,} times, and equalled torch in the first {min(calls, _CHECKED_CALLS)}"
        for name, calls in sorted(_calls.items())
    }


def _cause(error: Exception) -> str:
    """A driver says it first. Triton's compiler quotes the source, and says it last."""
    lines = str(error).strip().splitlines()
    is_quoted = type(error).__name__ == "CompilationError" and lines
    return f"{type(error).__name__}: {lines[-1] if is_quoted else first_line(error)}"


def _launch(name: str, backend: Backend, arguments: tuple[Any, ...]) -> Any:
    with torch.cuda.device(backend.device) if backend.device.type == "cuda" else nullcontext():
        return importlib.import_module(f"{__package__}.cuda.{name}").run(*arguments)
