"""The errors that users are meant to see."""

import difflib
from os import PathLike


class InputError(Exception):
    """A file, a setting or a model is wrong. The message says where and why."""

    @classmethod
    def at(cls, path: str | PathLike[str], line: int, cause: str) -> "InputError":
        """An error that names a line of a file."""
        return cls(f"{path}, line {line}: {cause}")


class MachineError(InputError):
    """The input is fine, but this machine or this installation cannot do the work."""


def suggestion(wrong: str, choices: list[str]) -> str:
    """A sentence that names the nearest choice, or all of them if none is near."""
    close = difflib.get_close_matches(wrong, choices, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(choices)}."
