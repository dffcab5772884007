"""Finding a file that the user named, and opening its bytes.

A name may also mean a compressed file, a file inside a zip (`corpus.zip/train.en`), a pipe, or
standard input (`-`).
"""

import atexit
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import COMPRESSED
from tensor_hiero.util.storage import STANDARD_STREAM, discard, naming

# What reading a damaged file raises.
DAMAGE = EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError
ZIP_MAGIC = b"PK\x03\x04"
_MAGIC = {rb"\x1f\x8b": ".gz", rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": ".bz2", rb"\xfd7zXZ\x00": ".xz"}
_copies: dict[tuple[int, int, int], Path] = {}  # of the pipes that have been read


def find_file(path: str | Path) -> Path | None:
    """The file itself, or else a compressed file of that name."""
    if Path(path) == STANDARD_STREAM:
        return STANDARD_STREAM
    names = (Path(f"{path}{suffix}") for suffix in ("", *COMPRESSED))
    return next((name for name in names if name.exists() or _is_in_a_zip(name)), None)


def require_file(path: str | Path) -> Path:
    """`find_file`, with an error if there is none or it is a folder."""
    found = find_file(path)
    if found is None:
        raise InputError(f"{path}: no such file")
    if found.is_dir():
        raise InputError(f"{path}: this is a folder, and a file is needed")
    return found


def without_compression(path: Path) -> Path:
    """The name that a file would have if it were not compressed."""
    return path.with_suffix("") if path.suffix in COMPRESSED else path


def name_of(path: Path) -> str:
    """What a message calls an input."""
    return "standard input" if path == STANDARD_STREAM else str(path)


def zip_around(path: Path) -> Path | None:
    """The zip that a path leads into, if it does."""
    return next((each for each in path.parents if each.is_file() and is_zip(each)), None)


def is_zip(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(len(ZIP_MAGIC)) == ZIP_MAGIC


def files_in_zip(path: Path) -> list[Path]:
    """A path for each member, as if the archive were a folder."""
    with _open_zip(path) as archive:
        return [path / each.filename for each in archive.infolist() if not each.is_dir()]


@contextmanager
def open_bytes(path: Path, once: bool = False) -> Iterator[Any]:
    """A buffered stream of a file's bytes, decompressed if its first bytes call for that.

    A pipe is first copied, so that it can be read again, unless it is wanted only `once`.
    """
    with ExitStack() as stack:
        if archive := zip_around(path):
            stream = _open_member(stack.enter_context(_open_zip(archive)), archive, path)
        elif once or (path != STANDARD_STREAM and path.is_file()):
            stream = _open_plain(path)
        else:
            stream = _open_plain(_copy_of(path))
        stack.enter_context(stream)
        try:
            start = stream.peek(16)
        except DAMAGE as error:
            raise damaged(path, 1, error) from None
        for magic, suffix in _MAGIC.items():
            if re.match(magic, start):
                stream = stack.enter_context(COMPRESSED[suffix](stream, "rb"))
        yield stream


def first_bytes(path: Path, count: int = 4096) -> bytes:
    """Enough of a file to tell its format by."""
    with open_bytes(path) as stream:
        try:
            return stream.read(count)
        except DAMAGE as error:
            raise damaged(path, 1, error) from None


def damaged(path: Path, line: int, error: Exception) -> InputError:
    """The error for a compressed file that cannot be read beyond this line."""
    return InputError.at(name_of(path), line, f"the file is damaged ({error})")


def _open_plain(path: Path) -> Any:
    if path == STANDARD_STREAM:
        # A reader of its own: a thread that waits on sys.stdin's would block Python's exit.
        return open(sys.stdin.fileno(), "rb", closefd=False)
    return open(path, "rb")


def _copy_of(pipe: Path) -> Path:
    """A temporary file with all that the pipe gave. It lasts as long as the process."""

    def identity() -> tuple[int, int, int]:
        status = os.stat(sys.stdin.fileno() if pipe == STANDARD_STREAM else pipe)
        return status.st_dev, status.st_ino, status.st_mtime_ns

    if (copy := _copies.get(identity())) is None:
        # Windows would not let a NamedTemporaryFile be opened again.
        descriptor, name = tempfile.mkstemp(prefix="tensor-hiero-")
        copy = Path(name)
        atexit.register(discard, copy)
        with naming(copy), open(descriptor, "wb") as file, _open_plain(pipe) as stream:
            shutil.copyfileobj(stream, file)
        _copies[identity()] = copy
    return copy


def _is_in_a_zip(path: Path) -> bool:
    archive = zip_around(path)
    return archive is not None and path in files_in_zip(archive)


def _open_zip(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise InputError(f"{path}: the zip is damaged ({error})") from None


def _open_member(archive: zipfile.ZipFile, archive_path: Path, path: Path) -> Any:
    member = next(each for each in archive.infolist() if archive_path / each.filename == path)
    try:
        return archive.open(member.filename)
    except (RuntimeError, zipfile.BadZipFile) as error:  # a password, or a rare compression
        raise InputError(f"{path} cannot be unpacked: {error}") from None
