"""The one error that users are meant to see."""

import difflib
from os import PathLike


class InputError(Exception):
    """A file, a setting or a model is wrong. The message says where and why."""

    @classmethod
    def at(cls, path: str | PathLike[str], line: int, cause: str) -> "InputError":
        return cls(f"{path}, line {line}: {cause}")


def suggestion(wrong: str, choices: list[str]) -> str:
    close = difflib.get_close_matches(wrong, choices, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(choices)}."
