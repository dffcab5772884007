"""Long jobs that run beside their caller, on the threads that it can spare."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, Generic, Self, TypeVar

import torch

Result = TypeVar("Result")
_thread = threading.local()


class Job(Generic[Result]):
    """Work that was handed over. If no thread has begun it when it is needed, the caller does."""

    def __init__(self, work: Callable[[], Result], future: Future[Result] | None = None) -> None:
        self._work, self._future = work, future

    def do_if_waiting(self) -> Future[Result]:
        """Do the work here, unless another thread has begun it."""
        if self._future is None or self._future.cancel():
            self._future = Future()
            self._future.set_result(self._work())
        return self._future

    def result(self) -> Result:
        return self.do_if_waiting().result()


class Background:
    """Leaving its `with` block abandons the jobs that have not finished."""

    def __init__(self, threads: int) -> None:
        """threads: in all, with the caller's."""
        self._threads, self._abandoned = threads, threading.Event()
        self._futures: list[Future[Any]] = []
        self._pool = self._new_pool()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._abandoned.set()
        self._pool.shutdown(cancel_futures=True)
        self._futures.clear()

    def start(self, work: Callable[[], Result]) -> Job[Result]:
        if self._threads == 1:
            return Job(work)
        self._futures.append(future := self._pool.submit(work))
        return Job(work, future)

    def end_idle_threads(self) -> None:
        """If all jobs are done. A process can fork only without other threads."""
        if all(future.done() for future in self._futures):
            self._pool.shutdown()
            self._pool = self._new_pool()

    @property
    def free_threads(self) -> int:
        """How many the caller may use now."""
        return max(self._threads - sum(not future.done() for future in self._futures), 1)

    def _new_pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(max(self._threads - 1, 1), initializer=self._enter_thread)

    def _enter_thread(self) -> None:
        torch.set_num_threads(1)
        _thread.abandoned = self._abandoned


def stop_if_abandoned() -> None:
    """A long loop calls this, so that an interrupt or an error need not wait for its end."""
    if hasattr(_thread, "abandoned") and _thread.abandoned.is_set():
        raise CancelledError
