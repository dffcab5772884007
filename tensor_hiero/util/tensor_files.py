"""Tensors that live in files.

The files are safetensors. That library would copy a tensor whole to write it, and it maps a file
privately, which the system refuses for one larger than memory. So both are done here.
"""

import json
import math
import mmap
import os
import tempfile
import threading
import warnings
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

import torch
from torch import Tensor

from tensor_hiero.util.heap import resident_bytes

_TYPES = {
    "F64": torch.float64, "F32": torch.float32, "F16": torch.float16, "I64": torch.int64,
    "I32": torch.int32, "I16": torch.int16, "I8": torch.int8, "U8": torch.uint8, "BOOL": torch.bool,
}  # fmt: skip
_BYTES_AT_ONCE = 1 << 26
_maps, _lock = weakref.WeakSet[mmap.mmap](), threading.Lock()


class MappedFile(NamedTuple):
    """A file, and what tells it from another that has taken its name."""

    path: Path
    identity: tuple[int, ...]

    @classmethod
    def at(cls, path: Path, file: IO[bytes] | None = None) -> "MappedFile":
        found = os.fstat(file.fileno()) if file else path.stat()
        return cls(path.absolute(), (found.st_ino, found.st_size, found.st_mtime_ns))


_named = weakref.WeakKeyDictionary[mmap.mmap, tuple[MappedFile, range]]()  # with its addresses


def save_tensors(tensors: dict[str, Tensor], path: Path) -> None:
    """Write a safetensors file, without holding all of it in memory."""
    names = sorted(tensors, key=lambda name: (-tensors[name].itemsize, name))  # keeps them aligned
    header, start, type_names = {}, 0, {dtype: name for name, dtype in _TYPES.items()}
    for name in names:
        tensor = tensors[name]
        bounds = [start, start := start + tensor.nbytes]
        header[name] = {
            "dtype": type_names[tensor.dtype],
            "shape": tensor.shape,
            "data_offsets": bounds,
        }
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    try:
        with open(path, "wb") as file:
            file.write(len(text).to_bytes(8, "little") + text)
            for name in names:
                file.writelines(bytes_of(tensors[name]))
    except OSError as error:
        path.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None


def map_tensors(path: Path) -> dict[str, Tensor]:
    """They are read from the file as they are touched, and must never be written to."""
    with open(path, "rb") as file:
        size = int.from_bytes(file.read(8), "little")
        header = json.loads(file.read(size))
        content = _map(file, mmap.ACCESS_READ, MappedFile.at(path, file))[8 + size :]
    return {
        name: content[slice(*entry["data_offsets"])]
        .view(_TYPES[entry["dtype"]])
        .view(entry["shape"])
        for name, entry in header.items()
        if name != "__metadata__"
    }


def place_in_file(tensor: Tensor) -> tuple[MappedFile, int] | None:
    """Where another process finds a tensor of `map_tensors`, if its file is still there."""
    with _lock:
        named = list(_named.values())
    for file, addresses in named:
        if tensor.is_contiguous() and tensor.data_ptr() in addresses:
            with suppress(OSError):
                if MappedFile.at(file.path) == file:
                    return file, tensor.data_ptr() - addresses.start
    return None


def map_again(mapped: MappedFile) -> Tensor:
    """The bytes of a file that another process has mapped."""
    with open(mapped.path, "rb") as file:
        if MappedFile.at(mapped.path, file) != mapped:
            raise ValueError(f"{mapped.path} has changed since it was opened")
        return _map(file, mmap.ACCESS_READ)


def bytes_of(tensor: Tensor) -> Iterator[memoryview]:
    """A tensor's bytes in parts, so that a mapped one is never in memory whole."""
    for part in tensor.reshape(-1).split(_BYTES_AT_ONCE // tensor.itemsize):
        yield part.contiguous().numpy().data
        if tensor.nbytes > _BYTES_AT_ONCE:
            release_pages()


def zeros_on_disk(folder: Path, shape: tuple[int, ...], dtype: torch.dtype) -> Tensor:
    """The file has no name, and goes when the tensor does."""
    size = math.prod(shape) * dtype.itemsize
    with tempfile.TemporaryFile(dir=folder) as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # a full disk is then an error now, not a crash later
            try:
                os.posix_fallocate(file.fileno(), 0, size)
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(folder)) from None
        return _map(file, mmap.ACCESS_WRITE).view(dtype).view(shape)


class Column:
    """Rows are added to a file, which then becomes one tensor."""

    def __init__(self, folder: Path | None) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._like, self.size = torch.zeros(0, dtype=torch.int64), 0

    def append(self, rows: Tensor) -> None:
        self._file.writelines(bytes_of(rows))
        self._like, self.size = rows.new_zeros((0, *rows.shape[1:])), self.size + len(rows)

    def finish(self) -> Tensor:
        self._file.flush()
        if not self._file.tell():
            return self._like
        content = _map(self._file, mmap.ACCESS_READ)
        return content.view(self._like.dtype).view(-1, *self._like.shape[1:])


def release_pages(beyond: float = 0) -> None:
    """If the process holds more bytes than this, drop what it has mapped. Files keep the data."""
    if hasattr(mmap, "MADV_DONTNEED") and (not beyond or resident_bytes() > beyond):
        with _lock:
            maps = list(_maps)
        for each in maps:
            each.madvise(mmap.MADV_DONTNEED)


def _map(file: IO[bytes], access: int, name: MappedFile | None = None) -> Tensor:
    content = mmap.mmap(file.fileno(), 0, access=access)
    with _lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The given buffer is not writable")
        _maps.add(content)
        tensor = torch.frombuffer(content, dtype=torch.uint8)
        if name:
            _named[content] = name, range(tensor.data_ptr(), tensor.data_ptr() + len(content))
        return tensor
