"""How a kernel's arguments and results cross into compiled code: as plain numbers."""

import ctypes
from typing import Any, NamedTuple

ENTRY = "kernel_entry"


class ArrayKind(NamedTuple):
    """What compiled code knows of an array in advance."""

    dtype: str
    dimensions: int
    contiguous: bool  # if not, its strides are passed too


class Signature(NamedTuple):
    """The kinds of one call's arguments and results. A number's kind is int, float or bool."""

    arguments: tuple[ArrayKind | type, ...]
    results: tuple[type, ...]
    returns_tuple: bool

    def parameters(self) -> dict[str, Any]:
        """The C function's parameters and their types. Each result gets 8 bytes of `results`."""
        found: dict[str, Any] = {"results": ctypes.c_void_p}
        for place, kind in enumerate(self.arguments):
            if not isinstance(kind, ArrayKind):
                found[f"number{place}"] = ctypes.c_double if kind is float else ctypes.c_int64
                continue
            found[f"address{place}"] = ctypes.c_void_p
            for part in ("size",) if kind.contiguous else ("size", "stride"):
                found |= {f"{part}{place}_{n}": ctypes.c_int64 for n in range(kind.dimensions)}
        return found


def prefetch(array: Any, index: int) -> None:
    """Start loading an array's row into the processor's cache. Only compiled code does anything."""
