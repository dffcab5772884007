"""Files of tensors, and the checksums that guard them."""

import zlib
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


def checksum(path: Path) -> int:
    total, block = 0, np.empty(1 << 18, np.uint8).data
    with open(path, "rb", buffering=0) as file:
        while size := file.readinto(block):
            total = zlib.crc32(block[:size], total)
    return total
