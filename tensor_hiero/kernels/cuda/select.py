"""The one-list case of `best_sums`. A program for each group bisects for its lowest kept sum."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensor_hiero.kernels.select import SortedLists, kept_offsets
from tensor_hiero.ragged import expand, take

_BLOCK, _FAR = tl.constexpr(128), tl.constexpr(1 << 61)


def run(
    base: Tensor, lists: SortedLists, offsets: Tensor, limits: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    kept, taken = kept_offsets(lists.sizes, offsets, limits), torch.zeros_like(base)
    given = (each.contiguous() for each in (base, lists.scores, lists.starts, lists.sizes, offsets))
    _choose[(len(limits),)](*given, kept, taken)
    row, position = expand(taken, int(kept[-1]))
    return row, take(lists.starts, row) + position, kept


@triton.jit
def _at_least(
    bases: tl.tensor,
    scores: tl.tensor,
    starts: tl.tensor,
    sizes: tl.tensor,
    row: tl.tensor,
    end: tl.tensor,
    wanted: tl.tensor,
    bar: tl.tensor,
) -> tl.tensor:
    """How many of each row's sums reach the bar, up to `wanted`."""
    real = row < end
    needed, own = bar - tl.load(bases + row, real, 0), scores + tl.load(starts + row, real, 0)
    low, high = row * 0, tl.minimum(tl.load(sizes + row, real, 0), wanted)
    while tl.max(high - low) > 0:
        middle = (low + high) >> 1
        reaches = (tl.load(own + middle, low < high, 0) >= needed) & (low < high)
        low, high = tl.where(reaches, middle + 1, low), tl.where(reaches, high, middle)
    return low


@triton.jit
def _choose(
    bases: tl.tensor,
    scores: tl.tensor,
    starts: tl.tensor,
    sizes: tl.tensor,
    offsets: tl.tensor,
    kept: tl.tensor,
    taken: tl.tensor,
) -> None:
    group, lane = tl.program_id(0), tl.arange(0, _BLOCK).to(tl.int64)
    start, end = tl.load(offsets + group), tl.load(offsets + group + 1)
    wanted = tl.load(kept + group + 1) - tl.load(kept + group)
    low, high, at = start * 0 + _FAR, start * 0 - _FAR, start
    while at < end:
        size = tl.minimum(tl.load(sizes + at + lane, at + lane < end, 0), wanted)
        base, own = (
            tl.load(bases + at + lane, size > 0, 0),
            scores + tl.load(starts + at + lane, size > 0, 0),
        )
        low = tl.minimum(low, tl.min(base + tl.load(own + size - 1, size > 0, _FAR)))
        high = tl.maximum(high, tl.max(base + tl.load(own, size > 0, -_FAR)))
        at += _BLOCK

    # At least `wanted` sums reach `low`, and only `above` of them pass `high`.
    above = start * 0
    while (low < high) & (above < wanted):
        bar, count, at = high - ((high - low) >> 1), start * 0, start
        while at < end:
            count += tl.sum(_at_least(bases, scores, starts, sizes, at + lane, end, wanted, bar))
            at += _BLOCK
        if count > wanted:
            low = bar
        else:
            high, above = bar - 1, count

    ties, at = wanted - above, start  # they go to the earlier rows
    while at < end:
        sure = _at_least(bases, scores, starts, sizes, at + lane, end, wanted, high + 1)
        tied = _at_least(bases, scores, starts, sizes, at + lane, end, wanted, high) - sure
        left = tl.maximum(ties - (tl.cumsum(tied, 0) - tied), 0)
        tl.store(taken + at + lane, sure + tl.minimum(tied, left), at + lane < end)
        ties -= tl.sum(tied)
        at += _BLOCK
