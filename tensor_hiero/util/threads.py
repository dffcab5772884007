"""Jobs side by side, each on one core.

Kernels and torch operations release the interpreter lock. Whole jobs on their own threads scale
better than splitting each small operation among the cores.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import torch

Result = TypeVar("Result")


def side_by_side(
    work: Callable[[Any], Result], jobs: Iterable[Any], threads: int, lead: int
) -> Iterator[Result]:
    """Results come in order, and jobs are drawn `lead` ahead of them."""
    with torch_threads(1):
        if threads <= 1:
            yield from map(work, jobs)
            return
        pool = ThreadPoolExecutor(threads, initializer=lambda: torch.set_num_threads(1))
        try:
            futures = (pool.submit(work, job) for job in jobs)
            yield from (future.result() for future in ahead(futures, lead))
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
def torch_threads(count: int) -> Iterator[None]:
    """Set how many threads one torch operation uses, for a while."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
