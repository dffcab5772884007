"""Gather a stream into windows, so that memory does not grow with the input."""

import queue
import threading
from collections.abc import Iterator
from itertools import islice
from typing import Any, TypeVar

Line = TypeVar("Line")


class ReadingThread(threading.Thread):
    """It only reads its stream, and so does not keep the process from forking."""


def windows(lines: Iterator[Line], size: int, patience: float | None) -> Iterator[list[Line]]:
    """Up to `size` lines at a time, but fewer as soon as the next one is `patience` late.

    If that is so right after a full window, an empty one follows.
    """
    if patience is None:
        yield from _whole_windows(lines, size)
        return
    waiting: queue.Queue[Any] = queue.Queue(size)

    def read() -> None:
        try:
            for line in lines:
                waiting.put(line)
            waiting.put(StopIteration())
        except Exception as error:
            waiting.put(error)

    ReadingThread(target=read, daemon=True).start()
    window: list[Line] = []
    was_full = False
    while True:
        try:
            arrived = waiting.get(timeout=patience if window or was_full else None)
        except queue.Empty:
            arrived = None
        if arrived is not None and not isinstance(arrived, Exception):
            window.append(arrived)
            if len(window) < size:
                continue
        if window or arrived is None:
            yield window
        window, was_full = [], len(window) == size
        if isinstance(arrived, StopIteration):
            return
        if isinstance(arrived, Exception):
            raise arrived


def _whole_windows(lines: Iterator[Line], size: int) -> Iterator[list[Line]]:
    while window := list(islice(lines, size)):
        yield window
