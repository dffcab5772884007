"""The error for a parser that is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager

from tensor_hiero.util.errors import MachineError


@contextmanager
def from_the_extra(what: str) -> Iterator[None]:
    """Goes around the import of a library of the extra [files]."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise MachineError(
            f"{what} needs the package {error.name}. In a clone: pip install '.[files]'"
        ) from None
