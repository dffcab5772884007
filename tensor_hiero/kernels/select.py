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
from tensor_hiero.kernels.dispatch import fused_or
from tensor_hiero.kernels.extremes import largest_of_each
from tensor_hiero.kernels.jit import Array, helper, kernel, scratch
from tensor_hiero.kernels.scores import IMPOSSIBLE
from tensor_hiero.kernels.sorting import best_first_plain, true_places
from tensor_hiero.ragged import expand, offsets_of, sum_by, take
from tensor_hiero.util.errors import InputError

UNLIMITED = 1 << 40
_BUCKETS, _PROBES = 64, 7
_SIZE_CLASSES = 48
_WIDEST = -2 * IMPOSSIBLE  # a gap beyond it, or below 0, comes from scores that have overflowed


@dataclass(frozen=True)
class SortedLists:
    """Lists of scores, each in descending order, in one flat tensor."""

    scores: Tensor  # [entry] int64
    starts: Tensor  # [list]
    sizes: Tensor  # [list]


class Choice(NamedTuple):
    """One dimension of the cubes: which sorted list each row has there."""

    lists: SortedLists
    which: Tensor  # [row] the list that each row draws from

    def by_row(self) -> SortedLists:
        """The same entries, with a list for each row."""
        lists = self.lists
        return SortedLists(
            lists.scores, take(lists.starts, self.which), take(lists.sizes, self.which)
        )


class Sums(NamedTuple):
    """The chosen points of the cubes, group by group."""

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
        return _in_two_steps(backend, base, first, second, offsets, limits)
    cubes, kept = scratch(len(base), 5), torch.empty_like(offsets)
    most = _measure(
        base, *_arrays(first), *_arrays(second), offsets, limits, cubes, kept
    )  # fmt: skip
    row, one, two = torch.empty((3, int(kept[-1])), dtype=torch.int64)
    is_done = _choose(
        cubes, first.lists.scores, second.lists.scores, offsets, kept, row, one, two,
        scratch(4 * most + 1, 3), scratch(2, 4 * most + 1), scratch(_BUCKETS),
        np.full(2 * _SIZE_CLASSES, 1 << 20),
    )  # fmt: skip
    if not is_done:
        raise InputError("the model's weights or values are too large to add up: scale them down")
    return Sums(row, one, two, kept)


def best_of(
    backend: Backend, base: Tensor, choice: Choice | None, offsets: Tensor, limits: Tensor
) -> Sums:
    """`best_sums` with one list to draw from, or with none."""
    zero = base.new_zeros(1)
    nothing = Choice(SortedLists(zero, zero, zero + 1), torch.zeros_like(base))
    if backend.fused:
        return best_sums(backend, base, choice or nothing, nothing, offsets, limits)
    lists = (choice or nothing).by_row()
    row, entry, kept = fused_or(_extend, "select", backend, base, lists, offsets, limits)
    return Sums(row, entry, torch.zeros_like(row), kept)


def kept_offsets(sizes: Tensor, offsets: Tensor, limits: Tensor) -> Tensor:
    """[group + 1] the offsets of the result, when each group keeps at most its limit."""
    return offsets_of(torch.minimum(take(offsets_of(sizes), offsets).diff(), limits))


def _arrays(choice: Choice) -> tuple[Tensor, ...]:
    return choice.lists.scores, choice.lists.starts, choice.lists.sizes, choice.which


def _in_two_steps(
    backend: Backend, base: Tensor, first: Choice, second: Choice, offsets: Tensor, limits: Tensor
) -> Sums:
    """The best sums overall are among the best that use the top of the second list."""
    ones, twos = first.by_row(), second.by_row()
    top = take(twos.scores, twos.starts * (twos.sizes > 0))
    ones = SortedLists(ones.scores, ones.starts, ones.sizes * (twos.sizes > 0))
    row, one, offsets = fused_or(_extend, "select", backend, base + top, ones, offsets, limits)
    base, twos = take(base, row) + take(ones.scores, one), Choice(twos, row).by_row()
    kept, two, offsets = fused_or(_extend, "select", backend, base, twos, offsets, limits)
    return Sums(take(row, kept), take(one, kept), two, offsets)


def _extend(
    backend: Backend, base: Tensor, lists: SortedLists, offsets: Tensor, limits: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """With a list for each row. Returns the row and the entry of each sum, and their offsets."""
    group, kept = expand(offsets.diff(), len(base))[0], kept_offsets(lists.sizes, offsets, limits)
    reach = _reach(base, lists, group, limits)
    tried, count = torch.stack([reach.sum(), kept[-1]]).tolist()
    row, position = expand(reach, tried)
    entry, group = take(lists.starts, row) + position, take(group, row)
    order = best_first_plain(take(base, row) + take(lists.scores, entry), group, len(limits))
    last = take(take(offsets_of(reach), offsets[:-1]) + limits, group)
    wins = torch.arange(tried, device=row.device) < last
    chosen = true_places(torch.empty_like(wins).scatter_(0, order, wins), count)
    return take(row, chosen), take(entry, chosen), kept


def _reach(base: Tensor, lists: SortedLists, group: Tensor, limits: Tensor) -> Tensor:
    """[row] a bound on its sums among the best, from a histogram of the 1st, 2nd, 4th, ...."""
    reached = 1 << torch.arange(_PROBES, device=base.device)
    exists = reached <= lists.sizes[:, None]
    probe = (lists.starts[:, None] + reached - 1) * exists
    sums = base[:, None] + take(lists.scores, probe.view(-1)).view(probe.shape)
    best = largest_of_each(
        group, sums[:, 0].masked_fill(~exists[:, 0], 4 * IMPOSSIBLE), len(limits)
    )
    gap = (take(best, group)[:, None] - sums).clamp_(1, 1 << 31)
    bucket = (gap.float().view(torch.int32) >> 20) - 127 * 8  # eight for each doubling
    # A probe vouches for the entries since the one before.
    counts = sum_by(
        (group[:, None] * 256 + bucket).view(-1),
        ((reached - reached // 2) * exists).view(-1),
        len(limits) * 256,
    )
    enough = (counts.view(-1, 256).cumsum(1) < limits[:, None]).sum(1)
    within = ((bucket <= take(enough, group)[:, None]) & exists).sum(1)
    reach = torch.where(within == _PROBES, UNLIMITED, (1 << within) - 1)
    return torch.minimum(torch.minimum(reach, lists.sizes), take(limits, group))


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
    cubes: Array,
    start: int,
    end: int,
    ones: Array,
    twos: Array,
    width: int,
    ties: int,
    out: Array,
    gaps: Array,
) -> int:
    """List the sums whose gap is under `width`, and `ties` of those at it, until `out` is full."""
    count = 0
    for row in range(start, end):
        if np.uint64(cubes[row, 0]) > np.uint64(width):
            continue
        first_one, first_two = np.uint64(cubes[row, 1]), np.uint64(cubes[row, 3])
        corner = cubes[row, 0] + ones[first_one] + twos[first_two]
        for one in range(first_one, np.uint64(cubes[row, 2])):
            before = count
            for two in range(first_two, np.uint64(cubes[row, 4])):
                gap = corner - ones[one] - twos[two]
                if np.uint64(gap) >= np.uint64(width):  # as is one that has overflowed
                    if gap != width or ties == 0:
                        break
                    ties -= 1
                place = np.uint64(count)
                gaps[place], out[place, 0], out[place, 1], out[place, 2] = gap, row, one, two
                count += 1
                if count == len(out):
                    return count
            if count == before:
                break
    return count


@helper
def _cut_off(gaps: Array, spare: Array, wanted: int, width: int, buckets: Array) -> tuple[int, int]:
    """The largest gap among the `wanted` best, and how many with that gap are among them."""
    low, high = 0, width
    while len(gaps) > wanted and low < high:
        shift = 0
        while (high - low) >> shift >= _BUCKETS:
            shift += 1
        for bucket in range(_BUCKETS):
            buckets[bucket] = 0
        for gap in gaps:
            buckets[np.uint64((gap - low) >> shift)] += 1
        bucket = 0
        while buckets[bucket] < wanted:
            wanted -= buckets[bucket]
            bucket += 1
        count = np.uint64(0)
        for gap in gaps:
            spare[count] = gap
            count += np.uint64((gap - low) >> shift == bucket)
        gaps, low = spare[: np.int64(count)], low + (bucket << shift)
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
    gaps: Array,
    buckets: Array,
    guesses: Array,
) -> bool:
    """Search for a width that holds one to four times the sums wanted, then trim to the best.

    The search starts from the width that last served a group of similar size. Where the rows
    are a shortlist, that is scaled by their spread, which says how far the sums must reach.
    Returns False if there is no such width.
    """
    for group in range(len(offsets) - 1):
        wanted = kept[group + 1] - kept[group]
        if wanted == 0:
            continue
        size_class = 0
        while wanted >> size_class > 1:
            size_class += 1
        room = found[: 4 * wanted + 1]
        start, end, scale = offsets[group], offsets[group + 1], 1 << 20
        if 8 < wanted <= 3 * (end - start) <= 3 * wanted:
            size_class, scale = size_class + _SIZE_CLASSES, 0
            for row in range(start, end):
                scale += min(cubes[row, 0], 1 << 25)
            scale = scale // (end - start) + 1
        width, too_narrow, too_wide = guesses[size_class] * scale >> 20, -1, -1
        while True:
            if not 0 <= width < _WIDEST or too_wide == too_narrow + 1:
                return False
            count = _gather_within(cubes, start, end, ones, twos, width, wanted, room, gaps[0])
            if count == len(room):
                too_wide = width
            elif count < wanted:
                too_narrow = width
            else:
                break
            if too_wide < 0:
                width += width // (3 * wanted + 3 * count) * (2 * wanted - count) + 1024
            elif too_narrow < 0:
                width = width * 2 // 3
            else:
                width = (too_narrow + too_wide) // 2
        widest, ties = _cut_off(gaps[0, :count], gaps[1], wanted, width, buckets)
        ample = min(widest + widest // (4 if size_class < _SIZE_CLASSES else 8), 1 << 30)
        guesses[size_class] = (3 * guesses[size_class] + min((ample << 20) // scale, 1 << 30)) // 4
        place, full = np.uint64(kept[group]), np.uint64(kept[group + 1])
        for index in range(np.uint64(count)):
            if place == full:
                break
            rows[place], firsts[place], seconds[place] = (
                found[index, 0],
                found[index, 1],
                found[index, 2],
            )
            tied = gaps[0, index] == widest
            ties -= tied
            place += np.uint64((gaps[0, index] < widest) | (tied & (ties >= 0)))
    return True
