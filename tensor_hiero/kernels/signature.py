"""How a kernel's arguments and results cross into compiled code: as rows of plain numbers."""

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

    def parameters(self) -> dict[str, type]:
        """The numbers that stand for the arguments, each an int or a float of 8 bytes."""
        found: dict[str, type] = {}
        for place, kind in enumerate(self.arguments):
            if not isinstance(kind, ArrayKind):
                found[f"number{place}"] = float if kind is float else int
                continue
            found[f"address{place}"] = int
            for part in ("size",) if kind.contiguous else ("size", "stride"):
                found |= {f"{part}{place}_{n}": int for n in range(kind.dimensions)}
        return found


def prefetch(array: Any, index: int) -> None:
    """Start loading an array's row into the processor's cache. Only compiled code does anything."""
