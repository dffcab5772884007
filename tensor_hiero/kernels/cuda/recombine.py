"""`recombine` without sorting: each candidate is compared with all the others of its group."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensor_hiero.kernels.recombine import Survivors
from tensor_hiero.ragged import expand, offsets_of, take

_BLOCK, _FAR = tl.constexpr(32), tl.constexpr(1 << 62)


def run(keys: Tensor, scores: Tensor, offsets: Tensor) -> Survivors:
    group, offsets = expand(offsets.diff(), len(keys))[0], offsets.contiguous()
    leader, rank, grid = (
        torch.empty_like(group),
        torch.empty_like(group),
        (triton.cdiv(len(keys), _BLOCK.value),),
    )
    _find_leaders[grid](keys.contiguous(), scores.contiguous(), group, offsets, leader, len(keys))
    _rank_leaders[grid](leader, scores.contiguous(), group, offsets, rank, len(keys))
    kept = take(offsets_of(leader == torch.arange(len(keys), device=keys.device)), offsets)
    item_of = take(take(kept, group) + rank, leader)
    return Survivors(group.new_empty(int(kept[-1])).scatter_(0, item_of, leader), kept, item_of)


@triton.jit
def _own_rows(
    groups: tl.tensor, offsets: tl.tensor, count: tl.tensor
) -> tuple[tl.tensor, tl.tensor, tl.tensor]:
    """This program's candidates, and where their groups start and end. The last one is repeated."""
    row = tl.minimum(tl.program_id(0).to(tl.int64) * _BLOCK + tl.arange(0, _BLOCK), count - 1)
    group = tl.load(groups + row)
    return row, tl.load(offsets + group), tl.load(offsets + group + 1)


@triton.jit(do_not_specialize=["count"])
def _find_leaders(
    keys: tl.tensor,
    scores: tl.tensor,
    groups: tl.tensor,
    offsets: tl.tensor,
    leaders: tl.tensor,
    count: tl.tensor,
) -> None:
    row, start, end = _own_rows(groups, offsets, count)
    key, best, leader = tl.load(keys + row), row * 0 - _FAR, row
    at, stop = tl.min(start), tl.max(end)
    while at < stop:
        other = tl.minimum(at + tl.arange(0, _BLOCK), stop - 1)[None, :]
        alike = (
            (other >= start[:, None])
            & (other < end[:, None])
            & (tl.load(keys + other) == key[:, None])
        )
        score = tl.where(alike, tl.load(scores + other), -_FAR)
        top = tl.max(score, 1)
        earliest = tl.min(tl.where(score == top[:, None], other, _FAR), 1)
        leader, best = tl.where(top > best, earliest, leader), tl.maximum(top, best)
        at += _BLOCK
    tl.store(leaders + row, leader)


@triton.jit(do_not_specialize=["count"])
def _rank_leaders(
    leaders: tl.tensor,
    scores: tl.tensor,
    groups: tl.tensor,
    offsets: tl.tensor,
    ranks: tl.tensor,
    count: tl.tensor,
) -> None:
    row, start, end = _own_rows(groups, offsets, count)
    own, rank = tl.load(scores + row)[:, None], row * 0
    at, stop = tl.min(start), tl.max(end)
    while at < stop:
        other = (at + tl.arange(0, _BLOCK))[None, :]
        score, leads = (
            tl.load(scores + other, other < stop, 0),
            tl.load(leaders + other, other < stop, -1) == other,
        )
        better = (score > own) | ((score == own) & (other < row[:, None]))
        rank += tl.sum(
            (better & leads & (other >= start[:, None]) & (other < end[:, None])).to(tl.int64), 1
        )
        at += _BLOCK
    tl.store(ranks + row, rank)
