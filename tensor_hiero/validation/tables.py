"""Checks on a single table. Each raises ValueError with the table's name."""

from collections.abc import Iterator

import torch
from torch import Tensor

from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.util.tensor_files import release_pages

LARGEST = 1 << 40  # of a beam, a span or another limit; sums of them must fit 64 bits
NARROW = torch.int16, torch.int32  # for a word's number
_ROWS_AT_ONCE = 1 << 17
_MOST_RESIDENT = 5e8  # bytes; beyond them, the pages that have been checked are dropped


def require(holds: bool | Tensor, name: str, fault: str) -> None:
    """`holds` may be a tensor, all of which must be true."""
    if not (holds.all() if isinstance(holds, Tensor) else holds):
        raise ValueError(f"{name} {fault}")


def blocks(stop: int, start: int = 0) -> Iterator[slice]:
    """Rows a few at a time, as a table may be larger than memory."""
    for low in range(start, stop, _ROWS_AT_ONCE):
        yield slice(low, min(low + _ROWS_AT_ONCE, stop))
        if stop - start > _ROWS_AT_ONCE:
            release_pages(_MOST_RESIDENT)


def shaped(
    name: str,
    table: Tensor | None,
    types: torch.dtype | tuple[torch.dtype, ...],
    *sizes: int | None,
) -> Tensor:
    """The table, if it has one of these types and these sizes. None stands for any size."""
    if table is None:
        raise ValueError(f"{name} is missing")
    allowed = types if isinstance(types, tuple) else (types,)
    require(table.dtype in allowed, name, f"has the type {table.dtype}")
    fits = table.dim() == len(sizes) and all(
        size in (None, found) for size, found in zip(sizes, table.shape, strict=True)
    )
    wanted = ", ".join("any" if size is None else str(size) for size in sizes)
    require(fits, name, f"has the size {list(table.shape)}, not [{wanted}]")
    if table.dtype == torch.bool:
        within(name, table.view(torch.uint8), 0, 2)
    return table


def within(name: str, values: Tensor | int, low: int, high: int) -> None:
    """From `low`, up to but not including `high`."""
    if isinstance(values, int):
        require(low <= values < high, name, f"is {values}, outside {low} to {high - 1}")
    elif values.numel():
        for rows in blocks(len(values)):
            for extreme in values[rows].aminmax():
                within(f"a number in {name}", int(extreme), low, high)


def weights(name: str, table: Tensor | None, *sizes: int | None) -> Tensor:
    """A network's table. A score that is no number would rank anywhere, and upset search."""
    table = shaped(name, table, torch.float32, *sizes)
    require(table.isfinite(), name, "has a weight that is no number")
    return table


def ascending(name: str, values: Tensor, strictly: bool = False) -> None:
    """Refuse a column that is out of order."""
    for rows in blocks(len(values), 1):
        before, after = values[rows.start - 1 : rows.stop - 1], values[rows]
        require(before < after if strictly else before <= after, name, "is out of order")


def divides(name: str, table: Tensor, first: int, last: int) -> None:
    """The offsets must divide the rows from `first` to `last` among some lists."""
    ends = table[[0, -1]].tolist() if len(table) else []
    require(ends == [first, last], name, f"does not run from {first} to {last}")
    ascending(name, table)


def key_map(name: str, table: KeyMap) -> Tensor:
    """One with values of its own, which are returned."""
    keys = shaped(f"{name}.keys", table.keys, torch.int64, None)
    require(len(keys) > 0, name, "is empty")
    ascending(f"{name}.keys", keys, strictly=True)
    return shaped(f"{name}.values", table.values, torch.int64, len(keys))
