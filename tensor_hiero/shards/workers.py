"""Who runs the jobs: this process's threads, or a Dask cluster. Stages cannot tell which."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import torch

from tensor_hiero.errors import InputError
from tensor_hiero.kernels.backend import Backend, torch_threads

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
        with torch_threads(1):
            if self.threads == 1:
                yield from map(work, jobs)
                return
            pool = ThreadPoolExecutor(self.threads, initializer=lambda: torch.set_num_threads(1))
            try:
                futures = (pool.submit(work, job) for job in jobs)
                yield from (future.result() for future in ahead(futures, self.threads))
            finally:
                pool.shutdown(cancel_futures=True)


def ahead(items: Iterable[Result], count: int) -> Iterator[Result]:
    """Yield each item once `count` more have been drawn."""
    drawn = deque[Result]()
    for item in items:
        drawn.append(item)
        if len(drawn) > count:
            yield drawn.popleft()
    while drawn:
        yield drawn.popleft()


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
