"""Writing so that nothing is ever half there, and the checksums that guard what was written."""

import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np


@contextmanager
def staged_folder(path: Path) -> Iterator[Path]:
    """A folder to fill, which then takes the name `path`. Other files that were there stay."""
    path = path.resolve()
    staging = path.with_name(f".{path.name}.partial")
    _clear(staging, path)  # what a killed run left
    try:
        (staging / "new").mkdir(parents=True)
        yield staging / "new"
        if path.exists():
            path.rename(staging / "old")
        (staging / "new").rename(path)
    finally:
        _clear(staging, path)


def _clear(staging: Path, path: Path) -> None:
    old = staging / "old"
    if old.exists() and not path.exists():
        old.rename(path)
    elif old.exists():
        for kept in old.iterdir():
            if not (path / kept.name).exists():
                kept.rename(path / kept.name)
    shutil.rmtree(staging, ignore_errors=True)


def checksum(path: Path) -> int:
    total, block = 0, np.empty(1 << 18, np.uint8).data
    with open(path, "rb", buffering=0) as file:
        while size := file.readinto(block):
            total = zlib.crc32(block[:size], total)
    return total
