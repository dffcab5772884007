"""Where a training stage works: a memory budget, a folder for what exceeds it, and workers."""

import math
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor

from tensor_hiero.shards.workers import Workers
from tensor_hiero.util.heap import HEAP
from tensor_hiero.util.progress import progress
from tensor_hiero.util.storage import discard
from tensor_hiero.util.tensor_files import (
    Column,
    map_tensors,
    release_pages,
    save_tensors,
    zeros_on_disk,
)
from tensor_hiero.util.typed import from_plain, to_plain

Value = TypeVar("Value")
_LARGEST_JOB = 300e6  # bytes; larger ones only miss the processor's cache more
_BYTES_FOR_A_ROW = 200  # of the temporary tensors in a loop over blocks


@dataclass(frozen=True)
class Stored(Generic[Value]):
    """A dataclass or named tuple of tensors, in a file that every worker can read."""

    path: Path
    kind: type[Value]
    plain: Any

    def get(self) -> Value:
        """The value, with its tensors mapped from the file."""
        return from_plain(self.kind, self.plain, "", map_tensors(self.path))

    def delete(self) -> None:
        discard(self.path)


def store(folder: Path, value: Value) -> Stored[Value]:
    """Every call has a file of its own, so a job that is run twice does no harm."""
    path, tensors = folder / f"{uuid.uuid4().hex}.shard", dict[str, Tensor]()
    plain = to_plain(value, "", tensors)
    save_tensors(tensors, path)
    return Stored(path, type(value), plain)


@dataclass(frozen=True)
class Workspace:
    """Gives a stage its arrays and runs its jobs, within the memory budget."""

    folder: Path
    budget: float  # bytes
    workers: Workers

    def rows(self, bytes_for_one: float) -> int:
        """How many one job may hold. The jobs that run at once share a third of the budget."""
        share = min(self.budget / 3 / self.workers.threads, _LARGEST_JOB)
        return max(1, int(share / bytes_for_one))

    def zeros(self, *shape: int, dtype: torch.dtype = torch.int64) -> Tensor:
        """A new tensor, in a file if it would take much of the budget."""
        if math.prod(shape) * dtype.itemsize <= self.budget / 64:
            return torch.zeros(shape, dtype=dtype)
        return zeros_on_disk(self.folder, shape, dtype)

    def column(self) -> Column:
        """A tensor on disk that rows can be added to."""
        return Column(self.folder)

    def blocks(self, *ranges: slice | int) -> Iterator[slice]:
        """Cut ranges of rows into pieces that are small enough to compute on."""
        size = self.rows(_BYTES_FOR_A_ROW)
        for rows in ranges:
            start, stop = (0, rows) if isinstance(rows, int) else (rows.start, rows.stop)
            for low in range(start, stop, size):
                yield slice(low, min(low + size, stop))
                self.tidy()

    def accumulate(self, values: Tensor) -> Tensor:
        """`cumsum`, in place."""
        for block in self.blocks(len(values)):
            values[max(block.start - 1, 0) : block.stop].cumsum_(0)
        return values

    def map(
        self,
        work: Callable[[Any], Value],
        jobs: Iterable[Any],
        what: str | None = None,
        total: int | None = None,
    ) -> Iterator[Value]:
        """`work` and the jobs may be sent to other machines. Results come in order."""
        for result in progress(self.workers.map(work, jobs), what or "", "part", total, bool(what)):
            yield result
            self.tidy()

    def tidy(self) -> None:
        """Give mapped pages and freed memory back to the system, if much of the budget is taken."""
        release_pages(self.budget / 2)
        self.trim()

    def trim(self) -> None:
        """The same for freed memory alone, which leaves other threads their pages."""
        HEAP.trim(self.budget / 2)


# For importing and for tests.
UNLIMITED = Workspace(Path(tempfile.gettempdir()), math.inf, Workers(1))
