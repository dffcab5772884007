"""The shuffle between jobs: each writes its rows sorted by key, and others read a range of keys."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Generic, NamedTuple

import torch
from torch import Tensor

from tensor_hiero.ragged import Columns, joined, sum_by, take
from tensor_hiero.shards.workspace import Stored, Workspace, store

KeyRange = tuple[int, int]  # the lowest key and the highest
_MARKS_IN_A_RUN = 256
_BYTES_FOR_A_COUNT = 120


class Run(NamedTuple, Generic[Columns]):
    """A file of sorted rows, with a sample of its keys for cutting it into ranges."""

    rows: Stored[Columns]  # the first column is the key, ascending
    marks: Tensor  # every `spacing`th key
    spacing: int


class Counts(NamedTuple):
    """A count for each key, as two sorted columns."""

    keys: Tensor  # [entry] distinct, ascending
    counts: Tensor  # [entry]

    @classmethod
    def of(cls, keys: Tensor, counts: Tensor | None = None) -> "Counts":
        """Add up the counts of equal keys. Without `counts`, each key counts once."""
        ascending, order = keys.sort()
        distinct, which = ascending.unique_consecutive(return_inverse=True)
        counts = torch.ones_like(keys) if counts is None else take(counts, order)
        return cls(distinct, sum_by(which, counts, len(distinct)))

    def find(self, keys: Tensor, otherwise: int = 0) -> Tensor:
        """Each key's count, or `otherwise` if it is absent."""
        if not len(self.keys):
            return torch.full_like(keys, otherwise)
        ascending, order = keys.sort()  # so that the table is read from front to back
        place = torch.searchsorted(self.keys, ascending).clamp_(max=len(self.keys) - 1)
        found = torch.where(
            take(self.keys, place) == ascending, take(self.counts, place), otherwise
        )
        return torch.empty_like(found).scatter_(0, order, found)


def write_run(folder: Path, rows: Columns) -> Run[Columns]:
    """Store rows that are sorted by their first column."""
    spacing = len(rows[0]) // _MARKS_IN_A_RUN + 1
    return Run(store(folder, rows), rows[0][::spacing].clone(), spacing)


def key_ranges(runs: Sequence[Run], rows: int) -> list[KeyRange]:
    """Ranges that hold about that many rows each. One key is never split."""
    marks, order = torch.cat([run.marks for run in runs]).sort()
    weights = torch.cat([torch.full_like(run.marks, run.spacing) for run in runs])
    cuts = marks[1:][(take(weights, order).cumsum(0) // rows).diff() > 0].unique().tolist()
    return [(low, high - 1) for low, high in pairwise([-(1 << 63), *cuts, 1 << 63])]


def read_range(files: Sequence[Stored[Columns]], keys: KeyRange) -> Columns:
    """The rows of all the files whose keys lie in this range."""

    def part(rows: Columns) -> Columns:
        start, stop = (
            int(torch.searchsorted(rows[0], key, right=bool(n))) for n, key in enumerate(keys)
        )
        return type(rows)(*(column[start:stop].clone() for column in rows))

    return joined([part(file.get()) for file in files])


def add_up(space: Workspace, runs: Sequence[Run[Counts]], at_least: int = 0) -> Stored[Counts]:
    """One table from many. Keys with a smaller total are left out."""
    keys, counts = space.column(), space.column()
    ranges = key_ranges(runs, space.rows(_BYTES_FOR_A_COUNT))
    for part in space.map(partial(_add_range, [run.rows for run in runs], at_least), ranges):
        keys.append(part.keys)
        counts.append(part.counts)
    return store(space.folder, Counts(keys.finish(), counts.finish()))


def _add_range(files: list[Stored[Counts]], at_least: int, keys: KeyRange) -> Counts:
    total = Counts.of(*read_range(files, keys))
    enough = total.counts >= at_least
    return Counts(total.keys[enough], total.counts[enough])


def even_parts(offsets: Tensor, size: int) -> Iterator[slice]:
    """Ranges of rows that hold about `size` elements each. offsets: [row + 1]."""
    cuts = torch.searchsorted(offsets, torch.arange(0, int(offsets[-1]), size))
    return (slice(*bounds) for bounds in pairwise(sorted({0, *cuts.tolist(), len(offsets) - 1})))
