"""A command's output files: never one that it reads, and never half written.

Call `check_outputs` before the long work, and write through `open_output`. The path `-` is the
standard stream.
"""

import bz2
import gzip
import lzma
import os
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import combinations
from pathlib import Path
from typing import IO, Any

from tensor_hiero.util.errors import InputError
from tensor_hiero.util.storage import STANDARD_STREAM, naming, staged_file

COMPRESSED: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_STANDARD_INPUT, _STANDARD_OUTPUT = 0, 1


def check_outputs(
    outputs: Mapping[str, Path | None], inputs: Iterable[tuple[str, Path | None]]
) -> None:
    """Refuse outputs that cannot be written, or that would destroy an input or one another.

    Each path comes with what to call it, such as "input". One that is None is not in use.
    """
    named = {role: path for role, path in outputs.items() if path}
    for path in named.values():
        if path != STANDARD_STREAM:
            _check_writable(path)
    for role, source in inputs:
        for path in named.values():
            if source and _holds(source, path):
                name = "standard output" if path == STANDARD_STREAM else path
                raise InputError(f"{name} is the {role}, and would be overwritten")
    for (role, path), (other_role, other) in combinations(named.items(), 2):
        if _same_output(path, other):
            raise InputError(f"{other} is both the {role} and the {other_role}")


@contextmanager
def open_output(path: Path | None) -> Iterator[IO[str]]:
    """UTF-8 text, compressed if the name says so. A file is replaced only once all is written."""
    if path is None or _is_standard_output(path):
        with _standard_output() as out:
            yield out
    elif _is_stream(path):
        with naming(path), open_for_writing(path, "at") as out:
            yield out
    else:
        with staged_file(path) as staged, open_for_writing(staged) as out:
            yield out


def write_output(path: Path | None, text: str) -> None:
    """Write a whole text through `open_output`."""
    with open_output(path) as out:
        out.write(text)


def write_bytes(path: Path, data: bytes) -> None:
    """Write a whole file as it is. One that exists is replaced only once all is written."""
    if _is_stream(path):
        with naming(path), path.open("ab") as out:
            out.write(data)
    else:
        with staged_file(path) as staged:
            staged.write_bytes(data)


def open_for_writing(path: str | Path, mode: str = "wt") -> IO[str]:
    """A UTF-8 text file that is written in place, compressed if its name says so."""
    opener = COMPRESSED.get(Path(path).suffix, open)
    options = {"compresslevel": 3} if opener is gzip.open else {}  # 9 is many times slower
    return opener(path, mode, encoding="utf-8", newline="\n", **options)


@contextmanager
def _standard_output() -> Iterator[IO[str]]:
    try:
        with naming("standard output"):
            yield sys.stdout
            sys.stdout.flush()
    except OSError as error:
        if error.filename == "standard output":  # or Python would try again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), _STANDARD_OUTPUT)
        raise


def _check_writable(path: Path) -> None:
    folder = Path(os.path.realpath(path)).parent
    if path.is_dir():
        cause = "it is a folder"
    elif not path.exists() and not folder.is_dir():
        cause = f"there is no folder {path.parent}"
    elif not os.access(path if path.exists() else folder, os.W_OK):
        cause = "it is read-only" if path.exists() else f"the folder {path.parent} is read-only"
    else:
        return
    raise InputError(f"{path} cannot be written: {cause}")


def _identity(path: Path, descriptor: int) -> tuple[int, int] | None:
    """What tells a regular file from all others, under any of its names."""
    with suppress(OSError):
        status = os.fstat(descriptor) if path == STANDARD_STREAM else path.stat()
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None


def _holds(source: Path, output: Path) -> bool:
    """Whether writing `output` would change what is read from `source`."""
    written = _identity(output, _STANDARD_OUTPUT)
    if written is None:
        return False
    # A file inside a zip is named as if the zip were a folder.
    return any(written == _identity(each, _STANDARD_INPUT) for each in (source, *source.parents))


def _same_output(one: Path, other: Path) -> bool:
    """Streams can take one output after another, and files cannot."""
    if one == other == STANDARD_STREAM:
        return False
    if identity := _identity(one, _STANDARD_OUTPUT):
        return identity == _identity(other, _STANDARD_OUTPUT)
    return not one.exists() and os.path.realpath(one) == os.path.realpath(other)


def _is_standard_output(path: Path) -> bool:
    identity = _identity(path, _STANDARD_OUTPUT)
    redirected = identity is not None and identity == _identity(STANDARD_STREAM, _STANDARD_OUTPUT)
    return path == STANDARD_STREAM or redirected


def _is_stream(path: Path) -> bool:
    """A device, a pipe or an open descriptor, which must be written to and never replaced."""
    is_descriptor = path.parent == Path("/dev/fd") or path == Path("/dev/stderr")
    return is_descriptor or (path.exists() and not path.is_file())
