"""Progress bars and messages. All of it goes to standard error."""

import logging
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

log = logging.getLogger("tensor_hiero")


def progress(
    steps: Iterable[Any] | None, what: str, unit: str = "step", total: int | None = None
) -> "tqdm[Any]":
    """A bar that appears once its stage has run for a second, if the package's log is on."""
    quiet = not log.isEnabledFor(logging.INFO)
    return tqdm(
        steps, what, total, leave=False, mininterval=0.5, disable=quiet, unit=unit, delay=1
    )
