"""The worker processes of one decoder or translator: when they start, and who has which."""

import os
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from tensor_hiero.decoding.pipeline import processes
from tensor_hiero.decoding.pipeline.processes import Process
from tensor_hiero.decoding.pipeline.protocol import Ask, Gone, Work, run_there
from tensor_hiero.util.errors import MachineError
from tensor_hiero.util.progress import log

# The seconds of one core's work that pay for workers. A new interpreter must import torch first.
WORTH_FORKING, WORTH_SPAWNING = 0.4, 20.0


class Line(NamedTuple):
    """One lane's way to a worker."""

    process: Process
    connection: Connection

    def run(self, work: Work, job: Any, ask: Ask) -> Any:
        try:
            result, error = run_there(self.connection, work, job, ask)
        except Gone:
            raise MachineError(
                f"a worker process died ({self.process.end()}). If the system ran out of memory, "
                "lower threads= or memory="
            ) from None
        except BaseException:
            self.process.end()  # it is in the middle of a job
            raise
        if error:
            raise error
        return result


class Workers:
    """They end with this object, or with the process that made it."""

    def __init__(self, cores: int, depth: int) -> None:
        """depth: the lanes for each core; more than one if jobs wait for a device."""
        self.cores, self.lanes, self._depth = cores, cores * depth, depth
        self._seconds, self._can_start = 0.0, cores > 1
        self.seconds_in_threads = 0.0  # measured, for want of workers
        self._begin()

    def _begin(self) -> None:
        self._owner, self._lock = os.getpid(), threading.Lock()
        self._processes, self._idle, self._busy = list[Process](), deque[Line](), dict[Line, Any]()
        weakref.finalize(self, _end_all, self._processes, self._owner)

    @property
    def ready(self) -> int:
        """How many workers can take jobs."""
        with self._lock:
            return len({line.process for line in [*self._idle, *self._busy]})

    def expect(self, shared: Any, jobs: int, seconds: float) -> None:
        """Start workers for these jobs, if they and the earlier ones are worth it."""
        if self._owner != os.getpid():  # the program forked, and the workers are its parent's
            self._begin()
        with self._lock:
            self._seconds = max(self._seconds, self.seconds_in_threads) + seconds
            self._processes[:] = filter(Process.is_alive, self._processes)
            missing = min(jobs, self.cores) - len(self._processes)
            worth = WORTH_FORKING if (forks := processes.can_fork()) else WORTH_SPAWNING
            if missing <= 0 or not self._can_start or self._seconds < worth:
                return
            try:
                self._start(shared, missing, forks)
            except Exception as error:  # pickling alone raises all kinds
                self._give_up(error)

    def fork_now(self, shared: Any) -> None:
        """For a program that will run long, and is about to start threads."""
        if processes.can_fork():
            self.expect(shared, self.cores, WORTH_FORKING)

    @contextmanager
    def borrow(self, borrower: Any) -> Iterator[Line | None]:
        """A line to the worker that has least to do, if any is ready."""
        with self._lock:
            self._idle = deque(line for line in self._idle if line.process.is_alive())
            load = [line.process for line in self._busy]
            line = min(self._idle, key=lambda line: load.count(line.process), default=None)
            if line:
                self._idle.remove(line)
                self._busy[line] = borrower
        try:
            yield line
        finally:
            if line:
                with self._lock:
                    del self._busy[line]
                    self._idle.append(line)

    def stop(self, borrower: Any) -> None:
        """End the workers that are busy for this borrower alone."""
        with self._lock:
            others = {line.process for line, own in self._busy.items() if own is not borrower}
            for process in {line.process for line in self._busy} - others:
                process.end()

    def _start(self, shared: Any, count: int, forks: bool) -> None:
        if forks:
            for _ in range(count):
                process, connections = processes.fork(shared, self._depth)
                self._processes.append(process)
                self._idle.extend(Line(process, each) for each in connections)
            return
        started = processes.spawn(shared, count, self._depth)
        self._processes += [process for process, _ in started]
        threading.Thread(target=self._connect, args=(started,), daemon=True).start()

    def _connect(self, started: list[tuple[Process, Callable[[], list[Connection]]]]) -> None:
        for process, connect in started:
            try:
                lines = [Line(process, each) for each in connect()]
            except Exception as error:
                process.end()
                self._give_up(error)
            else:
                with self._lock:
                    self._idle.extend(lines)

    def _give_up(self, error: Exception) -> None:
        if self._can_start:
            log.info("no worker processes, so threads do the work: %s", error)
        self._can_start = False


def _end_all(started: list[Process], owner: int) -> None:
    if owner == os.getpid():
        for process in started:
            process.end()
