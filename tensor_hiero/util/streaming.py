"""Gather a stream into windows, so that memory does not grow with the input."""

import queue
import threading
from collections.abc import Iterator
from typing import Any, TypeVar

Line = TypeVar("Line")


def windows(lines: Iterator[Line], size: int, patience: float | None) -> Iterator[list[Line]]:
    """Up to `size` lines at a time, but fewer as soon as the next one is `patience` late."""
    waiting: queue.Queue[Any] = queue.Queue(size)

    def read() -> None:
        try:
            for line in lines:
                waiting.put(line)
            waiting.put(StopIteration())
        except Exception as error:
            waiting.put(error)

    threading.Thread(target=read, daemon=True).start()
    window: list[Line] = []
    while True:
        try:
            arrived = waiting.get(timeout=patience if window else None)
        except queue.Empty:
            arrived = None
        if arrived is not None and not isinstance(arrived, Exception):
            window.append(arrived)
            if len(window) < size:
                continue
        if window:
            yield window
        window = []
        if isinstance(arrived, StopIteration):
            return
        if isinstance(arrived, Exception):
            raise arrived
