"""Run jobs in lanes, and answer their questions in batches."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, NamedTuple, Self

import torch

from tensor_hiero.decoding.pipeline.protocol import Work, enter_lane
from tensor_hiero.decoding.pipeline.workers import Workers


class Device(NamedTuple):
    """What only the caller's thread can do for the jobs."""

    answer: Callable[[list[Any]], list[Any]]  # to many questions at once
    size_of: Callable[[Any], int]  # a question
    enough: int  # questions wait for each other until their sizes add up to this


class Lanes:
    """One caller's jobs. Leaving its `with` block abandons those that have not finished."""

    def __init__(self, workers: Workers, shared: Any, device: Device | None = None) -> None:
        """shared: the first argument of each job. Workers keep the copy that they started with."""
        self._workers, self._shared, self._device = workers, shared, device
        self._threads: ThreadPoolExecutor | None = None
        self._changed = threading.Condition()
        self._questions = deque[tuple[Any, Future[Any]]]()
        self._unfinished, self._is_abandoned = 0, False
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._is_abandoned = True
            for _question, answer in self._questions:
                answer.cancel()
        if self._unfinished:
            self._workers.stop(self)
        self._end_threads()

    def submit(self, work: Work, jobs: Sequence[Any], seconds: float) -> list[Future[Any]]:
        """Start `work(shared, ask, job)` for each job. seconds: a guess at one core's time."""
        if not self._unfinished:
            self._end_threads()  # a process that has other threads must not fork
        self._workers.expect(self._shared, len(jobs), seconds)
        self._threads = self._threads or ThreadPoolExecutor(self._workers.lanes, initializer=_begin)
        with self._changed:
            self._unfinished += len(jobs)
        futures = [self._threads.submit(self._run, work, job) for job in jobs]
        for future in futures:
            future.add_done_callback(self._count_off)
        return futures

    def results(self, futures: list[Future[Any]]) -> list[Any]:
        """Wait for these jobs, and answer any job's questions meanwhile."""
        results = []
        for future in futures:
            while asked := self._next_questions(future):
                self._answer(asked)
            results.append(future.result())
        return results

    def _next_questions(self, awaited: Future[Any]) -> list[tuple[Any, Future[Any]]]:
        """A batch of them, or none once that job is done."""
        with self._changed:
            while not awaited.done():
                if count := self._questions_to_answer():
                    return [self._questions.popleft() for _ in range(count)]
                self._changed.wait(1)  # on Windows, a wait without end cannot be interrupted
        return []

    def _questions_to_answer(self) -> int:
        """As many as are enough, or else all of them if no other can come."""
        size = 0
        for count, (question, _) in enumerate(self._questions, 1):
            assert self._device
            if (size := size + self._device.size_of(question)) >= self._device.enough:
                return count
        all_wait = len(self._questions) >= min(self._unfinished, self._workers.lanes)
        return len(self._questions) * all_wait

    def _answer(self, asked: list[tuple[Any, Future[Any]]]) -> None:
        assert self._device
        try:
            answers = self._device.answer([question for question, _ in asked])
            for (_, future), answer in zip(asked, answers, strict=True):
                future.set_result(answer)
        finally:
            for _, future in asked:
                future.cancel()

    def _run(self, work: Work, job: Any) -> Any:
        """After a failure no job begins, since what killed a worker might kill the caller too."""
        with self._workers.borrow(self) as line:
            if self._is_abandoned or self._failure:
                raise self._failure or CancelledError
            try:
                if line:
                    return line.run(work, job, self._ask)
                started = time.thread_time()
                result = work(self._shared, self._ask, job)
                self._workers.seconds_in_threads += time.thread_time() - started
                return result
            except Exception as error:
                self._failure = error
                raise

    def _ask(self, question: Any) -> Any:
        with self._changed:
            if self._is_abandoned:
                raise CancelledError
            self._questions.append((question, answer := Future[Any]()))
            self._changed.notify()
        return answer.result()

    def _count_off(self, _: Future[Any]) -> None:
        with self._changed:
            self._unfinished -= 1
            self._changed.notify()

    def _end_threads(self) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
        self._threads = None


def _begin() -> None:
    torch.set_num_threads(1)
    enter_lane()
