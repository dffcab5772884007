"""How a kernel's arguments cross into compiled code: as plain numbers.

A tensor is its address and its shape, which torch gives far more quickly than a NumPy view.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

Kinds = tuple[Any, ...]  # of one call's arguments. A named tuple's class precedes its fields.
_NUMBERS = {"b": bool, "i": int, "u": int, "f": float}  # by NumPy's letter for a type


class Flat:
    """Hands a kernel a contiguous tensor as one long row, without the cost of a view."""

    __slots__ = ("tensor",)

    def __init__(self, tensor: Tensor) -> None:
        self.tensor = tensor


class Fixed:
    """Stands for a named tuple that many launches share, and is flattened only once."""

    __slots__ = ("kinds", "numbers", "value")

    def __init__(self, value: tuple[Any, ...], on_host: bool) -> None:
        self.value, self.kinds, self.numbers = value, list[Any](), list[Any]()
        flatten([value], self.kinds, self.numbers, on_host)


class Parameter(NamedTuple):
    """One value that a compiled entry is called with."""

    name: str
    dtype: str  # of the number, or of what an address points to
    is_address: bool = False
    strided_dimensions: int = 0  # an array with gaps is handed over whole, and only on the host


class Entry(NamedTuple):
    """What a compiler needs to call a kernel from flattened arguments."""

    parameters: list[Parameter]
    arguments: list[str]  # Python expressions, which call `array_at(address, shape, dtype)`
    names: dict[str, Any]  # the classes and types that they mention


def flatten(arguments: Iterable[Any], kinds: list[Any], numbers: list[Any], on_host: bool) -> None:
    """Add each argument's kind to `kinds`, and the values that stand for it to `numbers`."""
    for each in arguments:
        if isinstance(each, Tensor):
            if on_host and not each.is_cpu:
                raise TypeError(f"a CPU kernel was given a tensor on {each.device}")
            if each.is_contiguous():
                shape = each.shape
                kinds.append((each.dtype, len(shape), True))
                numbers.append(each.data_ptr())
                numbers += shape
            elif on_host:
                flatten([each.numpy()], kinds, numbers, on_host)
            else:
                raise TypeError("a GPU kernel was given a tensor that is not contiguous")
        elif isinstance(each, int | float):
            kinds.append(type(each))
            numbers.append(each)
        elif isinstance(each, tuple) and hasattr(each, "_fields"):
            kinds.append(type(each))
            flatten(each, kinds, numbers, on_host)
        elif isinstance(each, Fixed):
            kinds += each.kinds
            numbers += each.numbers
        elif isinstance(each, Flat) and each.tensor.is_contiguous():
            kinds.append((each.tensor.dtype, 1, True))
            numbers += each.tensor.data_ptr(), each.tensor.numel()
        elif isinstance(each, np.ndarray) and on_host:
            kinds.append((each.dtype, each.ndim, each.flags.c_contiguous))
            numbers += (each.ctypes.data, *each.shape) if each.flags.c_contiguous else (each,)
        elif isinstance(each, np.generic):
            flatten([_NUMBERS[each.dtype.kind](each)], kinds, numbers, on_host)
        else:
            raise TypeError(f"a kernel cannot take {type(each).__name__}")


def entry_for(kinds: Kinds) -> Entry:
    """The reverse of `flatten`, as code."""
    entry, remaining = Entry([], [], {}), iter(kinds)
    for kind in remaining:
        entry.arguments.append(_rebuilt(kind, remaining, entry))
    return entry


def _rebuilt(kind: Any, remaining: Iterator[Any], entry: Entry) -> str:
    name = f"value{len(entry.parameters)}"
    if isinstance(kind, tuple):
        dtype, dimensions, is_dense = str(kind[0]).removeprefix("torch."), *kind[1:]
        if not is_dense:
            entry.parameters.append(Parameter(name, dtype, strided_dimensions=dimensions))
            return name
        sizes = [f"{name}_size{axis}" for axis in range(dimensions)]
        entry.parameters.append(Parameter(name, dtype, is_address=True))
        entry.parameters.extend(Parameter(size, "int64") for size in sizes)
        entry.names[f"{dtype}_type"] = np.dtype(dtype).type
        return f"array_at({name}, ({', '.join(sizes)},), {dtype}_type)"
    if issubclass(kind, tuple):
        entry.names[name := f"{kind.__name__}{len(entry.names)}"] = kind
        fields = [_rebuilt(next(remaining), remaining, entry) for _ in kind._fields]
        return f"{name}({', '.join(fields)})"
    entry.parameters.append(Parameter(name, "float64" if issubclass(kind, float) else "int64"))
    return f"{name} != 0" if kind is bool else name
