"""Hand an object to new processes so that they all map its tensors, and none has a copy.

A tensor that lies in a model's file is named by its place there. The others go to one more file.
"""

import dataclasses
import pickle
import weakref
from functools import cache, cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.util.cache import cache_folder
from tensor_hiero.util.scratch import ScratchFolder
from tensor_hiero.util.tensor_files import MappedFile, bytes_of, map_again, place_in_file

_OBJECT, _TENSORS = "object", "tensors"
_SMALL, _ALIGNMENT = 1 << 16, 64  # bytes


class Package:
    """A private folder, which goes when this object does."""

    def __init__(self, shared: Any) -> None:
        scratch = ScratchFolder(cache_folder("tables"), "workers-")
        self.folder = scratch.path
        weakref.finalize(self, scratch.remove)
        with open(self.folder / _OBJECT, "wb") as file, open(self.folder / _TENSORS, "wb") as rest:
            _Packer(file, rest).dump(shared)


def open_package(folder: Path) -> Any:
    """The object again. Its large tensors and arrays must never be written to."""
    with open(folder / _OBJECT, "rb") as file:
        return _Unpacker(file, folder).load()


class _Packer(pickle.Pickler):
    def __init__(self, file: IO[bytes], rest: IO[bytes]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._rest = rest

    def persistent_id(self, value: Any) -> Any:
        is_array = isinstance(value, np.ndarray) and not value.dtype.hasobject
        if not (is_array or isinstance(value, Tensor)) or value.nbytes < _SMALL:
            return None
        tensor = torch.from_numpy(value) if is_array else value
        place: tuple[MappedFile | None, int] | None = place_in_file(tensor)
        if not place:
            self._rest.write(bytes(-self._rest.tell() % _ALIGNMENT))
            place = None, self._rest.tell()
            self._rest.writelines(bytes_of(tensor))
        return *place, tensor.nbytes, tensor.dtype, tuple(tensor.shape), is_array

    def reducer_override(self, value: Any) -> Any:
        """Of what a dataclass has cached, only tables come along. The rest is made again."""
        if isinstance(value, Tensor):  # or a small view would bring all that it is a view of
            return torch.from_numpy, (value.numpy().copy(),)
        if not dataclasses.is_dataclass(value) or isinstance(value, type):
            return NotImplemented
        if type(value).__reduce__ is not object.__reduce__ or not hasattr(value, "__dict__"):
            return NotImplemented
        kind = type(value)
        state = {
            name: part
            for name, part in list(vars(value).items())
            if isinstance(part, np.ndarray)
            or not isinstance(getattr(kind, name, 0), cached_property)
        }
        return object.__new__, (kind,), state


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: IO[bytes], folder: Path) -> None:
        super().__init__(file)
        self._folder, self._content_of = folder, cache(map_again)

    def persistent_load(self, place: Any) -> Any:
        file, start, size, dtype, shape, is_array = place
        content = self._content_of(file or MappedFile.at(self._folder / _TENSORS))
        tensor = content[start : start + size].view(dtype).view(shape)
        return tensor.numpy() if is_array else tensor
