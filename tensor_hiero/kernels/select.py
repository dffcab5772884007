"""Choose each group's best sums of a base score and one entry from each of two sorted lists.

This stands in for cube pruning's heap. A row is a cube; a group is a chart cell. The search uses
it twice a level: to pick rules for matched source sides, and to pick items for rules' holes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, helper, kernel, scratch
from tensor_hiero.kernels.scores import IMPOSSIBLE
from tensor_hiero.kernels.sorting import best_first_plain
from tensor_hiero.ragged import expand, group_offsets, take

UNLIMITED = 1 << 40
_BUCKETS = 64


@dataclass(frozen=True)
class SortedLists:
    """Lists of scores, each in descending order, in one flat tensor."""

    scores: Tensor  # [entry] int64
    starts: Tensor  # [list]
    sizes: Tensor  # [list]


class Choice(NamedTuple):
    lists: SortedLists
    which: Tensor  # [row] the list that each row draws from


class Sums(NamedTuple):
    row: Tensor  # [sum]
    first: Tensor  # [sum] the entry drawn from the first list
    second: Tensor  # [sum]
    offsets: Tensor  # [group + 1]


def best_sums(
    backend: Backend, base: Tensor, first: Choice, second: Choice, offsets: Tensor, limits: Tensor
) -> Sums:
    """Each group's `limits[group]` best values of `base[row] + first entry + second entry`.

    base: [row].  offsets: [group + 1], the rows of each group.
    The result is ordered by row, first entry and second entry, and ties go to the earlier.
    """
    if not backend.fused:
        return _plain(base, first, second, offsets, limits)
    cubes, kept = scratch(len(base), 5), torch.empty_like(offsets)
    most = _measure(
        base, *_arrays(first), *_arrays(second), offsets, limits, cubes, kept
    )  # fmt: skip
    row, one, two = torch.empty((3, int(kept[-1])), dtype=torch.int64)
    _choose(
        cubes, first.lists.scores, second.lists.scores, offsets, kept, row, one, two,
        scratch(4 * most + 1, 4), scratch(_BUCKETS), np.full(64, 1 << 20),
    )  # fmt: skip
    return Sums(row, one, two, kept)


def best_of(
    backend: Backend, base: Tensor, choice: Choice | None, offsets: Tensor, limits: Tensor
) -> Sums:
    """`best_sums` with one list to draw from, or with none."""
    zero = base.new_zeros(1)
    nothing = Choice(SortedLists(zero, zero, zero + 1), torch.zeros_like(base))
    return best_sums(backend, base, choice or nothing, nothing, offsets, limits)


def _arrays(choice: Choice) -> tuple[Tensor, ...]:
    return choice.lists.scores, choice.lists.starts, choice.lists.sizes, choice.which


def _plain(base: Tensor, first: Choice, second: Choice, offsets: Tensor, limits: Tensor) -> Sums:
    group = expand(offsets.diff())[0]
    starts, sizes = take(second.lists.starts, second.which), take(second.lists.sizes, second.which)
    # The best sums overall are among the best that use the top of the second list.
    top = _top_scores(second.lists.scores, starts, sizes)
    first_starts = take(first.lists.starts, first.which)
    first_sizes = take(first.lists.sizes, first.which) * (sizes > 0)
    row, one = _extend(base + top, group, first.lists.scores, first_starts, first_sizes, limits)
    base, group = take(base, row) + take(first.lists.scores, one), take(group, row)
    kept, two = _extend(
        base, group, second.lists.scores, take(starts, row), take(sizes, row), limits
    )
    offsets = group_offsets(take(group, kept), len(limits))
    return Sums(take(row, kept), take(one, kept), two, offsets)


def _top_scores(scores: Tensor, starts: Tensor, sizes: Tensor) -> Tensor:
    return take(scores, starts * (sizes > 0)).masked_fill_(sizes == 0, IMPOSSIBLE)


def _extend(
    base: Tensor, group: Tensor, scores: Tensor, starts: Tensor, sizes: Tensor, limits: Tensor
) -> tuple[Tensor, Tensor]:
    """The one-list case. Returns the row and the entry of each sum."""
    rank = _ranks(base + _top_scores(scores, starts, sizes), group, len(limits))
    # Entry k of the row ranked r has k + r better sums ahead of it, so few entries can matter.
    reach = (take(limits, group) - rank).clamp_(min=0)
    row, position = expand(torch.minimum(sizes, reach))
    entry, group = take(starts, row) + position, take(group, row)
    rank = _ranks(take(base, row) + take(scores, entry), group, len(limits))
    kept = (rank < take(limits, group)).nonzero()[:, 0]
    return take(row, kept), take(entry, kept)


def _ranks(scores: Tensor, group: Tensor, groups: int) -> Tensor:
    place = torch.arange(len(scores), device=scores.device)
    rank = place - take(group_offsets(group, groups), group)
    return torch.empty_like(rank).scatter_(0, best_first_plain(scores, group, groups), rank)


@kernel
def _measure(
    base: Array,
    first_scores: Array,
    first_starts: Array,
    first_sizes: Array,
    first: Array,
    second_scores: Array,
    second_starts: Array,
    second_sizes: Array,
    second: Array,
    offsets: Array,
    limits: Array,
    cubes: Array,
    kept: Array,
) -> int:
    """Fill `cubes` with each row's gap to its group's best sum, and the bounds of its lists."""
    kept[0] = most = 0
    for group in range(len(limits)):
        best, total = IMPOSSIBLE, 0
        for row in range(offsets[group], offsets[group + 1]):
            one, ones = first_starts[first[row]], first_sizes[first[row]]
            two, twos = second_starts[second[row]], second_sizes[second[row]]
            top = 4 * IMPOSSIBLE
            if ones * twos:
                top = base[row] + first_scores[one] + second_scores[two]
            cubes[row, 0], cubes[row, 1], cubes[row, 2] = top, one, one + ones
            cubes[row, 3], cubes[row, 4] = two, two + twos
            best, total = max(best, top), total + ones * twos
        for row in range(offsets[group], offsets[group + 1]):
            cubes[row, 0] = best - cubes[row, 0]
        kept[group + 1] = kept[group] + min(total, limits[group])
        most = max(most, kept[group + 1] - kept[group])
    return most


@helper
def _gather_within(
    cubes: Array, start: int, end: int, ones: Array, twos: Array, width: int, ties: int, out: Array
) -> int:
    """List the sums whose gap is under `width`, and `ties` of those at it, until `out` is full."""
    count = 0
    for row in range(start, end):
        if cubes[row, 0] > width:
            continue
        first_one, first_two = np.uint64(cubes[row, 1]), np.uint64(cubes[row, 3])
        corner = cubes[row, 0] + ones[first_one] + twos[first_two]
        for one in range(first_one, np.uint64(cubes[row, 2])):
            before = count
            for two in range(first_two, np.uint64(cubes[row, 4])):
                gap = corner - ones[one] - twos[two]
                if gap >= width:
                    if gap > width or ties == 0:
                        break
                    ties -= 1
                place = np.uint64(count)
                out[place, 0], out[place, 1], out[place, 2], out[place, 3] = gap, row, one, two
                count += 1
                if count == len(out):
                    return count
            if count == before:
                break
    return count


@helper
def _cut_off(found: Array, count: int, wanted: int, width: int, buckets: Array) -> tuple[int, int]:
    """The largest gap among the `wanted` best, and how many with that gap are among them."""
    low, high = 0, width
    while count > wanted and low < high:
        shift = 0
        while (high - low) >> shift >= _BUCKETS:
            shift += 1
        for bucket in range(_BUCKETS):
            buckets[bucket] = 0
        for place in range(len(found)):
            above = np.uint64(found[place, 0] - low)
            buckets[(above >> np.uint64(shift)) & np.uint64(_BUCKETS - 1)] += above <= np.uint64(
                high - low
            )
        bucket = 0
        while buckets[bucket] < wanted:
            wanted -= buckets[bucket]
            bucket += 1
        count, low = buckets[bucket], low + (bucket << shift)
        high = min(high, low + (1 << shift) - 1)
    return high, wanted


@kernel
def _choose(
    cubes: Array,
    ones: Array,
    twos: Array,
    offsets: Array,
    kept: Array,
    rows: Array,
    firsts: Array,
    seconds: Array,
    found: Array,
    buckets: Array,
    guesses: Array,
) -> None:
    """Search for a width that holds one to four times the sums wanted, then trim to the best.

    The search starts from the width that last served a group of similar size.
    """
    for group in range(len(offsets) - 1):
        wanted = kept[group + 1] - kept[group]
        if wanted == 0:
            continue
        size_class = 0
        while wanted >> size_class > 1:
            size_class += 1
        room = found[: 4 * wanted + 1]
        width, too_narrow, too_wide = guesses[size_class], -1, -1
        while True:
            count = _gather_within(
                cubes, offsets[group], offsets[group + 1], ones, twos, width, wanted, room
            )
            if count == len(room):
                too_wide = width
            elif count < wanted:
                too_narrow = width
            else:
                break
            if too_wide < 0:
                width += width // 2 + 1
            elif too_narrow < 0:
                width = width * 2 // 3
            else:
                width = (too_narrow + too_wide) // 2
        widest, ties = _cut_off(found[:count], count, wanted, width, buckets)
        guesses[size_class] = (guesses[size_class] + min(widest + widest // 3, 1 << 30)) // 2
        place = np.uint64(kept[group])
        for index in range(count):
            if place == kept[group + 1]:
                break
            rows[place], firsts[place] = found[index, 1], found[index, 2]
            seconds[place] = found[index, 3]
            tied = found[index, 0] == widest
            ties -= tied
            place += np.uint64((found[index, 0] < widest) | (tied & (ties >= 0)))
