"""Progress bars and messages. All of it goes to standard error."""

import logging
import sys
from collections.abc import Iterable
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
