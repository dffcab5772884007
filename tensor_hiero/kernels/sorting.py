"""Stable sorts: by a small group number, and by score within groups."""

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.extremes import largest_of_each
from tensor_hiero.kernels.jit import Array, Room, kernel, own_room, room_for, row_kernel, signed
from tensor_hiero.ragged import expand, group_offsets, take

# A sort key is a score's gap to the best of its group, above a position in the group.
POSITION_BITS = 24
WIDEST_GAP = (1 << 39) - 1
_BLOCK = 64


def group_by(backend: Backend, group: Tensor, groups: int) -> tuple[Tensor, Tensor]:
    """The order that sorts `group`, and where each group starts in it: [row], [group + 1]."""
    if not backend.fused_on_host:
        ascending, order = group.sort(stable=True)
        return order, group_offsets(ascending, groups)
    order, offsets = torch.empty_like(group), torch.zeros(groups + 2, dtype=torch.int64)
    _group_by(group, order, offsets)
    return order, offsets[:-1]


def best_first(backend: Backend, scores: Tensor, offsets: Tensor) -> Tensor:
    """The order that puts each group's scores in descending order. Returns [row]."""
    if not backend.fused:
        return best_first_plain(scores, expand(offsets.diff(), len(scores))[0], len(offsets) - 1)
    order = torch.empty_like(scores)
    room = room_for(backend, 2 * len(scores))
    _best_first(backend, len(offsets) - 1, scores, offsets, order, room)
    return order


def true_places(flags: Tensor, count: int) -> Tensor:
    """`nonzero`, when it is known how many there are. The host need not wait for it."""
    return torch.searchsorted(
        flags.long().cumsum(0), torch.arange(1, count + 1, device=flags.device)
    )


def best_first_plain(scores: Tensor, group: Tensor, groups: int) -> Tensor:
    """The order that sorts by group and then by descending score, in plain torch."""
    best = largest_of_each(group, scores, groups)
    gap = (take(best, group) - scores).clamp_(max=WIDEST_GAP)
    if groups < 1 << POSITION_BITS:
        return (group * (WIDEST_GAP + 1) + gap).argsort(stable=True)
    order = gap.argsort(stable=True)
    return take(order, take(group, order).argsort(stable=True))


@kernel
def _group_by(group: Array, order: Array, offsets: Array) -> None:
    for row in range(len(group)):
        offsets[group[row] + 2] += 1
    for index in range(2, len(offsets)):
        offsets[index] += offsets[index - 1]
    for row in range(len(group)):
        order[offsets[group[row] + 1]] = row
        offsets[group[row] + 1] += 1


def sort_key(gap: int, position: int) -> int:
    """One integer that sorts by distance from the best score, and then by position."""
    return min(gap, WIDEST_GAP) << POSITION_BITS | position


def position_in(key: int) -> int:
    """The position that `sort_key` packed."""
    return key & ((1 << POSITION_BITS) - 1)


def sort_distinct(keys: Array, ascending: Array, size: int) -> None:
    """Sort `keys[:size]`, all different, into `ascending`. The keys are overwritten.

    Short blocks are sorted by counting the smaller keys, which vectorises and never branches.
    """
    for start in range(0, size, _BLOCK):
        block = keys[start : min(start + _BLOCK, size)]
        for index in range(len(block)):
            key, smaller = block[index], 0
            for other in range(len(block)):
                smaller += block[other] < key
            ascending[start + smaller] = key
    width = _BLOCK
    while width < size:
        for index in range(size):
            keys[index] = ascending[index]
        for start in range(0, size, 2 * width):
            middle, end = min(start + width, size), min(start + 2 * width, size)
            left, right = start, middle
            for place in range(start, end):
                from_left = right == end or (left < middle and keys[left] < keys[right])
                ascending[place] = keys[left if from_left else right]
                left += signed(from_left)
                right += 1 - signed(from_left)
        width *= 2


@row_kernel
def _best_first(group: int, scores: Array, offsets: Array, order: Array, room: Room) -> None:
    start, size = offsets[group], offsets[group + 1] - offsets[group]
    if size == 0:
        return
    own, best = own_room(room, 2 * start, 2 * size), scores[start]
    keys, ascending = own[:size], own[size:]
    for index in range(1, size):
        best = max(best, scores[start + index])
    for index in range(size):
        keys[index] = sort_key(best - scores[start + index], index)
    sort_distinct(keys, ascending, size)
    for index in range(size):
        order[start + index] = start + position_in(ascending[index])
