"""The sum of the hashed weights of each pair of words, without a table of all their keys."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensor_hiero.kernels.jit import GOLDEN

_BLOCK, _GOLDEN = tl.constexpr(256), tl.constexpr(GOLDEN)


def run(
    pairs: tuple[Tensor, Tensor, Tensor, Tensor, Tensor, int],
    codes: Tensor,
    levels: Tensor,
    shift: int,
) -> Tensor:
    left, right, band, as_left, as_right, banded = pairs
    sums = torch.empty(len(left), dtype=torch.int64, device=left.device)
    given = (each.contiguous() for each in (left, right, band, as_left, as_right, codes, levels))
    grid = (triton.cdiv(len(left), _BLOCK.value),)
    _add_up[grid](*given, sums, len(left), len(codes) - 1, as_left.shape[1], banded, shift)
    return sums


@triton.jit(do_not_specialize=["count", "last_slot"])
def _add_up(
    lefts: tl.tensor,
    rights: tl.tensor,
    bands: tl.tensor,
    as_left: tl.tensor,
    as_right: tl.tensor,
    codes: tl.tensor,
    levels: tl.tensor,
    sums: tl.tensor,
    count: tl.tensor,
    last_slot: tl.tensor,
    templates: tl.constexpr,
    banded: tl.constexpr,
    shift: tl.constexpr,
) -> None:
    pair = tl.program_id(0).to(tl.int64) * _BLOCK + tl.arange(0, _BLOCK)
    real = pair < count
    one = as_left + tl.load(lefts + pair, real, 0) * templates
    other = as_right + tl.load(rights + pair, real, 0) * templates
    band, total = tl.load(bands + pair, real, 0) * _GOLDEN, pair * 0
    for template in range(templates):
        key = tl.load(one + template) + tl.load(other + template)
        total += tl.load(levels + tl.load(codes + (key >> shift & last_slot)).to(tl.int64))
        if template < banded:
            key += band
            total += tl.load(levels + tl.load(codes + (key >> shift & last_slot)).to(tl.int64))
    tl.store(sums + pair, total, real)
