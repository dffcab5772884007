"""Writing so that nothing is ever half there, and the checksums that guard what was written."""

import errno
import gc
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from tensor_hiero.util.errors import InputError

STANDARD_STREAM = Path("-")
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


@contextmanager
def naming(path: Path | str, staging: Path | None = None) -> Iterator[None]:
    """Make a full disk name `path`: the system's own error for a failed write names nothing.

    An error that names a file in the folder `staging` is blamed on `path` too.
    """
    try:
        yield
    except OSError as error:
        is_nameless = error.filename is None and error.errno in _NO_ROOM
        is_staged = staging is not None and str(error.filename).startswith(str(staging))
        if is_nameless or is_staged:
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """A file to write, which then replaces `path`. After an error, `path` is as it was."""
    target = Path(os.path.realpath(path))  # a link stays a link
    is_beside = os.access(target.parent, os.W_OK)
    folder = target.parent if is_beside else Path(tempfile.gettempdir())
    from tensor_hiero.util.scratch import ScratchFolder  # slow to import, and seldom needed

    with naming(path, folder / ".partial-"), ExitStack() as stack:
        staging = ScratchFolder(folder, ".partial-")
        stack.callback(staging.remove)
        staged = staging.path / path.name
        yield staged
        if not is_beside:  # the file may be written, though its folder may not
            shutil.copyfile(staged, target)
            return
        if target.exists():
            shutil.copymode(target, staged)
        staged.replace(target)


def check_folder_name(path: Path) -> None:
    """Refuse standard output as a folder."""
    if path == STANDARD_STREAM:
        raise InputError("out=- means standard output, and this command writes a folder")


@contextmanager
def staged_folder(path: Path) -> Iterator[Path]:
    """A folder to fill, which then takes the name `path`. Other files that were there stay."""
    check_folder_name(path)
    target = path.resolve()
    staging = target.with_name(f".{target.name}.partial")
    _clear(staging, target)  # what a killed run left
    try:
        with naming(path, staging):
            (staging / "new").mkdir(parents=True)
            yield staging / "new"
            if target.exists():
                _move_aside(path, staging / "old")
            (staging / "new").rename(target)
    finally:
        _clear(staging, target)


def _move_aside(path: Path, place: Path) -> None:
    try:
        path.resolve().rename(place)
    except PermissionError as error:
        raise InputError(
            f"{path} is in use or protected, and cannot be replaced ({error.strerror}). "
            "On Windows, first close the programs that have it open"
        ) from None


def _clear(staging: Path, path: Path) -> None:
    """Remove the staging folder, after moving back whatever of the old one was not replaced."""
    old = staging / "old"
    if old.exists() and not path.exists():
        old.rename(path)
    elif old.exists():
        for kept in old.iterdir():
            if not (path / kept.name).exists():
                kept.rename(path / kept.name)
    shutil.rmtree(staging, ignore_errors=True)


def checksum(path: Path) -> int:
    """The CRC-32 of a file's bytes."""
    total = 0
    block = np.empty(1 << 18, np.uint8).data
    with open(path, "rb", buffering=0) as file:
        while size := file.readinto(block):
            total = zlib.crc32(block[:size], total)
    return total


def discard(path: Path) -> None:
    """Delete a scratch file if that is possible now. Windows keeps one that is still mapped.

    Whoever owns its folder deletes that later, with `discard_folder`.
    """
    with suppress(PermissionError):
        path.unlink(missing_ok=True)


def discard_folder(path: Path) -> None:
    """Delete all that can be deleted. Call it after the last use of the tensors in its files."""
    shutil.rmtree(path, ignore_errors=True)
    if path.exists():
        gc.collect()  # tensors in a cycle may be all that keeps a file mapped
        shutil.rmtree(path, ignore_errors=True)
