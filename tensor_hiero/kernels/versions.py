"""Find the compiled version of a kernel that fits a call's arguments, and quickly.

One sentence makes a thousand calls, with ten thousand tensors. `flatten` would take a fifth of its
time, so each version gets code without loops, which flattens arguments of just its kinds.
"""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from torch import Tensor

from tensor_hiero.kernels.arguments import Fixed, Flat, Kinds, flatten
from tensor_hiero.kernels.sources import Function, defined

Version = TypeVar("Version")


class Versions(Generic[Version]):
    """One kernel's versions for one device."""

    def __init__(self, make: Callable[[Kinds], Version], on_host: bool) -> None:
        self._make, self._on_host = make, on_host
        self._by_kinds: dict[Kinds, Version] = {}
        self._shortcuts: list[tuple[Version, Function]] = []

    def find(self, arguments: tuple[Any, ...]) -> tuple[Version, Sequence[Any]]:
        """The version, which is made if it is new, and the flattened arguments."""
        for version, shortcut in self._shortcuts:
            try:
                if found := shortcut(*arguments):
                    return version, found
            except (AttributeError, ValueError):  # no tensor, or one of other dimensions
                continue
        kinds: list[Any] = []
        numbers: list[Any] = []
        flatten(arguments, kinds, numbers, self._on_host)
        if (key := tuple(kinds)) not in self._by_kinds:
            self._by_kinds[key] = self._make(key)
            if own := _Shortcut(self._on_host).like(arguments):
                self._shortcuts.append((self._by_kinds[key], own))
        return self._by_kinds[key], numbers


class _Shortcut:
    """Writes a function that returns what `flatten` would, or None for other kinds of argument."""

    def __init__(self, on_host: bool) -> None:
        self._on_host = on_host
        self._lines, self._numbers, self._names = list[str](), list[str](), dict[str, Any]()

    def like(self, arguments: tuple[Any, ...]) -> Function | None:
        """None if one of them is of a rare kind, such as an array with gaps."""
        names = [f"argument{place}" for place in range(len(arguments))]
        if not all(map(self._read, names, arguments)):
            return None
        lines = [*self._lines, f"return {', '.join(self._numbers)},"]
        return defined("shortcut", names, lines, self._names)

    def _read(self, name: str, value: Any) -> bool:
        if isinstance(value, Tensor):
            self._read_tensor(name, value)
            self._read_shape(name, value.dim())
            return value.is_contiguous()
        self._require(f"type({name}) is {self._named(type(value))}")
        if isinstance(value, Flat):
            self._lines.append(f"{name} = {name}.tensor")
            self._read_tensor(name, value.tensor)
            self._numbers.append(f"{name}.numel()")
        elif isinstance(value, Fixed):
            self._require(f"{name}.kinds == {self._named(value.kinds)}")
            self._numbers.append(f"*{name}.numbers")
        elif isinstance(value, np.ndarray):
            self._require(
                f"{name}.dtype == {self._named(value.dtype)} and {name}.flags.c_contiguous"
            )
            self._numbers.append(f"{name}.ctypes.data")
            self._read_shape(name, value.ndim)
            return value.flags.c_contiguous
        elif isinstance(value, tuple):
            fields = [f"{name}_{place}" for place in range(len(value))]
            self._lines.append(f"{', '.join(fields)}, = {name}")
            return all(map(self._read, fields, value))
        else:
            self._numbers.append(name)
        return not isinstance(value, np.generic)

    def _read_tensor(self, name: str, tensor: Tensor) -> None:
        place = f" and {name}.is_cpu" if self._on_host else ""
        self._require(
            f"{name}.dtype is {self._named(tensor.dtype)} and {name}.is_contiguous(){place}"
        )
        self._numbers.append(f"{name}.data_ptr()")

    def _read_shape(self, name: str, dimensions: int) -> None:
        sizes = [f"{name}_size{axis}" for axis in range(dimensions)]
        self._lines.append(f"[{', '.join(sizes)}] = {name}.shape")
        self._numbers += sizes

    def _require(self, condition: str) -> None:
        self._lines.append(f"if not ({condition}): return None")

    def _named(self, value: Any) -> str:
        self._names[name := f"constant{len(self._names)}"] = value
        return name
