"""Finding a file that the user named, and opening its bytes.

A name may also mean a compressed file, a file inside a zip (`corpus.zip/train.en`), a pipe, or
standard input (`-`).
"""

import atexit
import io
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
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

from tensor_hiero.documents.original import Original
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import COMPRESSED
from tensor_hiero.util.storage import STANDARD_STREAM, discard, naming

# What reading a damaged file raises.
DAMAGE = EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError
ZIP_MAGIC = b"PK\x03\x04"
_MAGIC = {rb"\x1f\x8b": ".gz", rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": ".bz2", rb"\xfd7zXZ\x00": ".xz"}
# Text packs to about a fifth. A file that unpacks to more than both limits is refused.
_MOST_EXPANSION, _ALWAYS_ALLOWED = 200, 100_000_000  # times its size, and bytes
_TOO_EXPANSIVE = (
    f"it unpacks to over {_ALWAYS_ALLOWED // 10**6} MB and over {_MOST_EXPANSION} times its size. "
    "If you trust it, unpack it first"
)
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
    return list(_open_zip(path).members)


def check_expansion(path: Path, content: IO[bytes]) -> None:
    """Refuse a zip that unpacks to too much. zipfile never gives more than a member states."""
    with _parsed_zip(path, content) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > _allowance(content.seek(0, os.SEEK_END)):
        raise InputError(f"{name_of(path)}: {_TOO_EXPANSIVE}")


@contextmanager
def open_bytes(path: Path, once: bool = False) -> Iterator[Any]:
    """A buffered stream of a file's bytes, decompressed if its first bytes call for that.

    A pipe is first copied, so that it can be read again, unless it is wanted only `once`. Such a
    reader holds a line at a time, so for it a compressed file may unpack to any size.
    """
    with ExitStack() as stack:
        if archive := zip_around(path):
            stream = _open_member(archive, path)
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
                if not once and (packed := archive or path).is_file():
                    bounded = _Bounded(stream, path, _allowance(packed.stat().st_size))
                    stream = stack.enter_context(io.BufferedReader(bounded, 1 << 16))
        yield stream


def first_bytes(path: Path, count: int = 4096) -> bytes:
    """Enough of a file to tell its format by."""
    with open_bytes(path) as stream:
        try:
            return stream.read(count)
        except DAMAGE as error:
            raise damaged(path, 1, error) from None


def all_bytes(path: Path) -> bytes:
    """For a format that is parsed whole."""
    return first_bytes(path, -1)


def original_of(path: Path, encoding: str) -> Original:
    """A file as the parsers of documents take it."""
    return Original(name_of(path), all_bytes(path), encoding)


def damaged(path: Path, line: int, error: Exception) -> InputError:
    """The error for a compressed file that cannot be read beyond this line."""
    return InputError.at(name_of(path), line, f"the file is damaged ({error})")


def _allowance(packed_size: int) -> int:
    return max(_ALWAYS_ALLOWED, _MOST_EXPANSION * packed_size)


class _Bounded(io.RawIOBase):
    """What a compressed file unpacks to, as long as that is within its allowance."""

    def __init__(self, stream: Any, path: Path, allowance: int) -> None:
        self._stream, self._path, self._left = stream, path, allowance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto1(buffer)
        self._left -= count
        if self._left < 0:
            raise InputError(f"{self._path}: {_TOO_EXPANSIVE}")
        return count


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
    return archive is not None and path in _open_zip(archive).members


class _Zip(NamedTuple):
    archive: zipfile.ZipFile
    members: dict[Path, zipfile.ZipInfo]


def _open_zip(path: Path) -> _Zip:
    status = path.stat()
    return _last_zip(path, (os.getpid(), status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=1)  # else each of a thousand members would read the list of them all
def _last_zip(path: Path, identity: tuple[int, ...]) -> _Zip:
    with open(path, "rb") as content:
        check_expansion(path, content)
    archive = _parsed_zip(path, path)
    files = (member for member in archive.infolist() if not member.is_dir())
    return _Zip(archive, {_inside(path, member.filename): member for member in files})


def _parsed_zip(path: Path, content: Path | IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(content)
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise InputError(f"{name_of(path)}: the zip is damaged ({error})") from None


def _inside(archive: Path, member: str) -> Path:
    """A member's path never leads out of the archive, whatever its name."""
    return archive.joinpath(*(part for part in re.split(r"[/\\:]", member) if part != ".."))


def _open_member(archive_path: Path, path: Path) -> Any:
    archive, members = _open_zip(archive_path)
    try:
        return archive.open(members[path])
    except (RuntimeError, zipfile.BadZipFile) as error:  # a password, or a rare compression
        raise InputError(f"{path} cannot be unpacked: {error}") from None
