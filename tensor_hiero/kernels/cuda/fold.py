"""One more column hashed into each row's key."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensor_hiero.kernels.jit import GOLDEN

_BLOCK, _GOLDEN = tl.constexpr(256), tl.constexpr(GOLDEN)


def run(keys: Tensor, column: Tensor) -> Tensor:
    folded = torch.empty(len(keys), dtype=torch.int64, device=keys.device)
    grid = (triton.cdiv(len(keys), _BLOCK.value),)
    _fold[grid](keys.contiguous(), column.contiguous(), folded, len(keys))
    return folded


@triton.jit(do_not_specialize=["count"])
def _fold(keys: tl.tensor, column: tl.tensor, folded: tl.tensor, count: tl.tensor) -> None:
    row = tl.program_id(0).to(tl.int64) * _BLOCK + tl.arange(0, _BLOCK)
    key = tl.load(keys + row, row < count, 0) * _GOLDEN
    key = (key ^ (key >> 29) & 0x7FFFFFFFF) * _GOLDEN + tl.load(column + row, row < count, 0)
    tl.store(folded + row, key, row < count)
