"""The one error that users are meant to see."""

from os import PathLike


class InputError(Exception):
    """A file, a setting or a model is wrong. The message says where and why."""

    @classmethod
    def at(cls, path: str | PathLike[str], line: int, cause: str) -> "InputError":
        return cls(f"{path}, line {line}: {cause}")
