"""An alignment model as one safetensors file, which holds its description as a tensor of bytes."""

import json
import zlib
from pathlib import Path

import torch
from torch import Tensor

from tensor_hiero.align.model import AlignmentModel
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.storage import staged_file
from tensor_hiero.util.tensor_files import bytes_of, map_tensors, save_tensors
from tensor_hiero.util.typed import from_plain, to_plain

_FORMAT_VERSION = 1
_DESCRIPTION, _CHECKSUM = "aligner", "checksum"


def save_aligner(model: AlignmentModel, path: Path) -> None:
    tensors: dict[str, Tensor] = {}
    description = {"format_version": _FORMAT_VERSION, "model": to_plain(model, "model", tensors)}
    text = bytearray(json.dumps(description).encode())
    tensors[_DESCRIPTION] = torch.frombuffer(text, dtype=torch.uint8)
    with staged_file(path) as staged:
        save_tensors(tensors | {_CHECKSUM: torch.tensor([_checksum(tensors)])}, staged)


def load_aligner(path: Path) -> AlignmentModel:
    if not path.is_file():
        cause = "it is a folder" if path.is_dir() else "there is no such file"
        raise InputError(f"{path} is not a saved aligner: {cause}. align save=FILE writes one")
    try:
        tensors = map_tensors(path)
        if int(tensors.pop(_CHECKSUM)) != _checksum(tensors):
            raise ValueError
        description = json.loads(tensors[_DESCRIPTION].numpy().tobytes())
    except (KeyError, TypeError, ValueError, RuntimeError, OverflowError, MemoryError):
        raise InputError(f"{path} is not a saved aligner, or is damaged") from None
    if description["format_version"] > _FORMAT_VERSION:
        raise InputError(f"{path} was saved by a later release: upgrade tensor-hiero")
    return from_plain(AlignmentModel, description["model"], "model", tensors)


def _checksum(tensors: dict[str, Tensor]) -> int:
    total = 0
    for name in sorted(tensors):
        for part in bytes_of(tensors[name]):
            total = zlib.crc32(part, total)
    return total
