"""Who runs the jobs: this process's threads, or a Dask cluster. Stages cannot tell which."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from tensor_hiero.errors import InputError
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.threads import side_by_side

Result = TypeVar("Result")


class Workers:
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


@contextmanager
def workers_for(cluster: str | None, backend: Backend, shared: Path) -> Iterator[Workers]:
    """shared: what the workers of a cluster must be able to see."""
    if cluster is None:
        yield Workers(backend.threads)
        return
    if not find_spec("distributed"):
        raise InputError('cluster= needs Dask: install the extra, as in pip install ".[cluster]"')
    from tensor_hiero.shards.cluster import connect

    with connect(cluster, backend, shared) as workers:
        yield workers
