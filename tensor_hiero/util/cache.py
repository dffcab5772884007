"""The one place outside the paths it is given where the package writes."""

import atexit
import hashlib
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs


def cache_folder(name: str, copy_if_read_only: bool = False) -> Path:
    """A folder in the user's cache, or among the temporary files if that cannot be written."""
    folder = _root() / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK):
        return folder
    return _temporary_copy(folder) if copy_if_read_only else _temporary_folder(name)


@cache
def code_digest() -> str:
    """A digest of the package's source, so that no result outlives the code that made it."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _root() -> Path:
    """XDG_CACHE_HOME moves it on every system, not only where that is the custom."""
    if base := os.environ.get("XDG_CACHE_HOME"):
        return Path(base, "tensor-hiero")
    return platformdirs.user_cache_path("tensor-hiero", appauthor=False)


@cache
def _temporary_folder(name: str) -> Path:
    folder = tempfile.mkdtemp(prefix=f"tensor-hiero-{name}-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def _temporary_copy(folder: Path) -> Path:
    """With the files' contents alone, so that the copy can be written."""
    copy = _temporary_folder(folder.name)
    with suppress(OSError):
        for path in filter(Path.is_file, folder.rglob("*")):
            (own := copy / path.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, own)
    return copy
