"""Rows of different lengths in one flat tensor, and the few operations on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Generic, TypeVar

import numpy as np
import torch
from torch import Tensor

Whole = TypeVar("Whole", int, Tensor, np.ndarray)
Columns = TypeVar("Columns", bound=tuple[Tensor, ...])


def take(values: Tensor, index: Tensor) -> Tensor:
    """`values[index]` for a one-dimensional index, at a third of its cost on a CPU."""
    if values.dim() == 2 and values.shape[1] == 1:
        return values.view(-1).index_select(0, index).view(-1, 1)
    return values.index_select(0, index)


def select(columns: Columns, rows: Tensor) -> Columns:
    """The same rows of each tensor in a named tuple."""
    return type(columns)(*(take(column, rows) for column in columns))


def joined(parts: Sequence[Columns]) -> Columns:
    """Named tuples of tensors, end to end."""
    return type(parts[0])(*map(torch.cat, zip(*parts, strict=True)))


def empty_columns(kind: type[Columns], like: Tensor) -> Columns:
    """A named tuple for a kernel to fill in. Each tensor has the length and the type of `like`."""
    return kind(*like.new_empty((len(kind.__annotations__), like.shape[0])).unbind())


def offsets_of(sizes: Tensor) -> Tensor:
    """Where each row starts, followed by the total: [row] -> [row + 1]."""
    return torch.nn.functional.pad(sizes.long().cumsum(0), (1, 0))


def expand(sizes: Tensor, total: int | None = None) -> tuple[Tensor, Tensor]:
    """For each element of rows with these sizes: its row, and its position in that row.

    Given their `total`, the host need not wait for a device to add them up.
    """
    row = torch.repeat_interleave(sizes.long(), output_size=total)
    return row, torch.arange(len(row), device=sizes.device) - take(offsets_of(sizes), row)


def places(starts: Tensor, sizes: Tensor) -> Tensor:
    """Every index of these ranges, end to end."""
    row, position = expand(sizes)
    return take(starts, row) + position


def group_offsets(group: Tensor, groups: int) -> Tensor:
    """The offsets of rows 0 to `groups` - 1, given each element's row in ascending order."""
    bounds = torch.arange(groups + 1, device=group.device, dtype=group.dtype)
    return torch.searchsorted(group, bounds)


def sum_by(group: Tensor, values: Tensor, groups: int) -> Tensor:
    """Add up the entries of `values` that share a group. Returns [group, ...]."""
    return values.new_zeros((groups, *values.shape[1:])).index_add_(0, group, values)


def first_of_each(group: Tensor, groups: int | None = None) -> Tensor:
    """[group] the index of its first element. The groups are numbered from 0 without gaps."""
    if groups is None:
        groups = int(group.max()) + 1 if len(group) else 0
    first = torch.zeros(groups, dtype=torch.int64)
    index = torch.arange(len(group))
    return first.scatter_reduce_(0, group.long(), index, "amin", include_self=False)


def parts_needed(count: Whole, size: int) -> Whole:
    """How many parts of this size it takes to hold `count`: division that rounds up."""
    return (count + size - 1) // size


def narrowest(count: int) -> torch.dtype:
    """The smallest type that holds -1 and the numbers up to `count`."""
    return next(t for t in (torch.int16, torch.int32, torch.int64) if count <= torch.iinfo(t).max)


def distinct_keys(keys: Tensor) -> tuple[Tensor, Tensor]:
    """`unique` with its inverse."""
    ascending, order = keys.sort()
    distinct, which = ascending.unique_consecutive(return_inverse=True)
    return distinct, torch.empty_like(which).scatter_(0, order, which)


class Growing:
    """A tensor that rows are added to."""

    def __init__(self, rows: Tensor) -> None:
        self.rows = self.room = rows
        self.size = rows.shape[0]  # `len` of a tensor is a call into Python

    def extend(self, count: int) -> slice:
        """Make room for more rows, which the caller fills. Returns where in `room` they are."""
        new = slice(self.size, self.size + count)
        if new.stop > self.room.shape[0]:
            # The host's memory is taken only once it is touched.
            factor = 4 if self.room.device.type == "cpu" else 2
            larger = self.room.new_empty((factor * new.stop, *self.room.shape[1:]))
            larger[: self.size] = self.rows
            self.room = larger
        self.rows, self.size = self.room[: new.stop], new.stop
        return new

    def append(self, rows: Tensor, index: Tensor | None = None) -> slice:
        """Add the rows, or those of them in `index`. Returns where they now are."""
        new = self.extend((rows if index is None else index).shape[0])
        self.room[new] = rows if index is None else take(rows, index)
        return new


class GrowingColumns(Generic[Columns]):
    """A named tuple of tensors that rows are added to."""

    def __init__(self, rows: Columns) -> None:
        self.rows, self._columns = rows, [Growing(column) for column in rows]

    def extend(self, count: int) -> slice:
        """Make room for more rows, which the caller fills. Returns where they are."""
        new, *_ = [column.extend(count) for column in self._columns]
        self.rows = type(self.rows)(*(column.rows for column in self._columns))
        return new

    def append(self, rows: Columns) -> slice:
        """Add the rows. Returns where they now are."""
        new = self.extend(rows[0].shape[0])
        for column, values in zip(self.rows, rows, strict=True):
            column[new] = values
        return new


@dataclass(frozen=True)
class Ragged:
    """A list of integer lists: row r is `values[offsets[r] : offsets[r + 1]]`."""

    values: Tensor  # [element]
    offsets: Tensor  # [row + 1]

    @classmethod
    def from_lists(cls, rows: Sequence[Sequence[int]]) -> "Ragged":
        """Pack Python lists."""
        sizes = np.fromiter(map(len, rows), np.int64, len(rows))
        values = np.fromiter(chain.from_iterable(rows), np.int64, int(sizes.sum()))
        return cls(torch.from_numpy(values), offsets_of(torch.from_numpy(sizes)))

    @classmethod
    def joined(cls, parts: Sequence["Ragged"]) -> "Ragged":
        """The rows of all the parts, in order."""
        return cls(
            torch.cat([p.values for p in parts]), offsets_of(torch.cat([p.sizes for p in parts]))
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def starts(self) -> Tensor:
        return self.offsets[:-1]

    @property
    def sizes(self) -> Tensor:
        return self.offsets.diff()

    def select(self, rows: Tensor) -> "Ragged":
        """The rows with these numbers."""
        sizes = take(self.offsets[1:], rows) - take(self.starts, rows)
        return Ragged(take(self.values, places(take(self.starts, rows), sizes)), offsets_of(sizes))

    def part(self, rows: slice) -> "Ragged":
        """A copy of a range of rows."""
        offsets = self.offsets[rows.start : rows.stop + 1]
        return Ragged(self.values[offsets[0] : offsets[-1]].clone(), offsets - offsets[0])

    def sums(self) -> Tensor:
        """[row] the sum of its values, which are whole numbers."""
        return take(offsets_of(self.values), self.offsets).diff()

    def padded(self, fill: int = 0, spare: int = 0) -> Tensor:
        """[row, longest + spare], with `fill` after the end of each row."""
        sizes = self.sizes
        longest = int(sizes.max()) if len(self) else 0
        dense = self.values.new_full((len(self), longest + spare), fill)
        dense[expand(sizes, len(self.values))] = self.values
        return dense

    def to_lists(self) -> list[list[int]]:
        """The reverse of `from_lists`."""
        values = self.values.tolist()
        return [values[start:end] for start, end in pairwise(self.offsets.tolist())]


class GrowingRagged:
    """A `Ragged` that rows are added to."""

    def __init__(self, like: Ragged) -> None:
        """It starts empty."""
        self._values, self._offsets = Growing(like.values[:0]), Growing(like.offsets.new_zeros(1))

    @property
    def rows(self) -> Ragged:
        return Ragged(self._values.rows, self._offsets.rows)

    def append(self, rows: Ragged) -> None:
        """Add them at the end."""
        self._offsets.append(rows.offsets[1:] + self._values.size)
        self._values.append(rows.values)
