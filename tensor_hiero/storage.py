"""Writing so that nothing is ever half there, and the checksums that guard what was written."""

import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from safetensors import SafetensorError
from safetensors.torch import save_file
from torch import Tensor

from tensor_hiero.errors import InputError


def save_tensors(tensors: dict[str, Tensor], path: Path) -> None:
    seen: set[int] = set()
    for name, tensor in tensors.items():  # safetensors refuses tensors that share memory
        address = tensor.untyped_storage().data_ptr()
        tensors[name] = (tensor.clone() if address in seen else tensor).contiguous()
        seen.add(address)
    try:
        save_file(tensors, path)
    except SafetensorError as error:
        path.unlink(missing_ok=True)
        raise InputError(f"{path} could not be written: {error}") from None


@contextmanager
def staged_folder(path: Path) -> Iterator[Path]:
    """A folder to fill, which then takes the name `path`. Other files that were there stay."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(prefix=f".{path.name}.", dir=path.parent))
    new, old = staging / "new", staging / "old"
    try:
        new.mkdir()
        yield new
        if path.exists():
            path.rename(old)
        new.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        elif old.exists():
            for kept in old.iterdir():
                if not (path / kept.name).exists():
                    kept.rename(path / kept.name)
        shutil.rmtree(staging)


def checksum(path: Path) -> int:
    total, block = 0, np.empty(1 << 18, np.uint8).data
    with open(path, "rb", buffering=0) as file:
        while size := file.readinto(block):
            total = zlib.crc32(block[:size], total)
    return total
