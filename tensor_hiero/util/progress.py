"""Progress bars and messages. All of it goes to standard error."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

log = logging.getLogger("tensor_hiero")
_SECONDS_BETWEEN_LINES = 60


class Labelled(logging.Formatter):
    """The message alone, with its level in front if it is a warning or worse."""

    def format(self, record: logging.LogRecord) -> str:
        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return label + record.getMessage()


class _Lines(tqdm):  # type: ignore[type-arg, unused-ignore]
    """Progress as whole lines of the log. A file cannot rub out a bar."""

    def display(self, msg: str | None = None, pos: int | None = None) -> Any:
        if msg is None:  # any other erases the bar
            total = f" of {self.total:,}" if self.total else ""
            log.info("%s: %s%s done", self.desc, f"{self.n:,}", total)


def progress(
    steps: Iterable[Any] | None,
    what: str,
    unit: str = "step",
    total: int | None = None,
    show: bool = True,
) -> "tqdm[Any]":
    """A bar that appears once its stage has run for a second, if the package's log is on.

    Where standard error is not a terminal, there is a line a minute instead.
    """
    quiet = not (show and log.isEnabledFor(logging.INFO))
    options: dict[str, Any] = {"leave": False, "disable": quiet, "unit": unit}
    if sys.stderr.isatty():
        return tqdm(steps, what, total, mininterval=0.5, delay=1, **options)
    wait = _SECONDS_BETWEEN_LINES
    return _Lines(steps, what, total, mininterval=wait, miniters=1, delay=wait, **options)


@contextmanager
def countdown(what: str) -> Iterator[Callable[[float, str], None]]:
    """For work that is measured in time. Call the result with the seconds left and a remark."""
    is_shown = log.isEnabledFor(logging.INFO)
    line = (
        tqdm(desc=what, bar_format="{desc}", leave=False)
        if is_shown and sys.stderr.isatty()
        else None
    )
    every, shown = _SECONDS_BETWEEN_LINES if line is None else 0.5, -math.inf

    def show(seconds: float, remark: str) -> None:
        nonlocal shown
        if time.monotonic() >= shown + every:
            shown = time.monotonic()
            text = f"{what}: {remark}, at most {tqdm.format_interval(seconds)} left"
            if line is None:
                log.info("%s", text)
            else:
                line.set_description_str(text)

    try:
        yield show
    finally:
        if line is not None:
            line.close()
