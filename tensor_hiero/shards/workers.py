"""Who runs the jobs: this process's threads, or a Dask cluster. Stages cannot tell which."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from tensor_hiero.util.threads import side_by_side

Result = TypeVar("Result")


class Workers:
    """This process's threads. `Cluster` puts Dask behind the same methods."""

    is_remote = False

    def __init__(self, threads: int) -> None:
        self.threads = threads  # jobs that run at once on one machine

    @property
    def slots(self) -> int:
        """Jobs that run at once in all."""
        return self.threads

    def map(self, work: Callable[[Any], Result], jobs: Iterable[Any]) -> Iterator[Result]:
        """Results come in order, and jobs are drawn only a little ahead of them."""
        return side_by_side(work, jobs, self.threads, self.threads)
