"""The weighted sum of each row's feature values, in ticks."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensor_hiero.kernels.scores import TICKS

_BLOCK, _TICKS = tl.constexpr(256), tl.constexpr(float(TICKS))


def run(values: Tensor, weights: Tensor) -> Tensor:
    totals = torch.empty(len(values), dtype=torch.int64, device=values.device)
    grid = (triton.cdiv(len(values), _BLOCK.value),)
    _weigh[grid](values.contiguous(), weights.contiguous(), totals, len(values), len(weights))
    return totals


@triton.jit(do_not_specialize=["count"])
def _weigh(
    values: tl.tensor,
    weights: tl.tensor,
    totals: tl.tensor,
    count: tl.tensor,
    columns: tl.constexpr,
) -> None:
    row = tl.program_id(0).to(tl.int64) * _BLOCK + tl.arange(0, _BLOCK)
    total = row * 0
    for column in range(columns):
        product = tl.load(values + row * columns + column, row < count, 0.0) * tl.load(
            weights + column
        )
        size = tl.abs(product) * _TICKS
        whole, part = size.to(tl.int64), size - tl.floor(size)
        whole += ((part > 0.5) | ((part == 0.5) & (whole & 1 == 1))).to(tl.int64)  # half to even
        total += tl.where(product < 0, -whole, whole)
    tl.store(totals + row, total, row < count)
