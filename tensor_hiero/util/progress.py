"""Progress bars and messages. All of it goes to standard error."""

import logging
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

log = logging.getLogger("tensor_hiero")


def progress(
    steps: Iterable[Any] | None,
    what: str,
    unit: str = "step",
    total: int | None = None,
    show: bool = True,
) -> "tqdm[Any]":
    """A bar that appears once its stage has run for a second, if the package's log is on."""
    quiet = not (show and log.isEnabledFor(logging.INFO))
    return tqdm(
        steps,
        what,
        total,
        leave=False,
        mininterval=0.5 if sys.stderr.isatty() else 5,
        disable=quiet,
        unit=unit,
        delay=1,
    )
