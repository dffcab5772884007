"""Choosing each group's best sums as one loop. `select.py` defines its result."""

import numpy as np

from tensor_hiero.kernels.jit import Array, helper, kernel, prefetch, scratch
from tensor_hiero.kernels.scores import IMPOSSIBLE

_BUCKETS, _SIZE_CLASSES = 64, 48
_AHEAD = 12  # rows whose lists are already on their way from memory
_WIDEST = -2 * IMPOSSIBLE  # a gap beyond it, or below 0, comes from scores that have overflowed


def room_for(sums: int, rows: int) -> tuple[Array, ...]:
    """What `choose_sums` works in, if no group has more than so many sums and rows."""
    found, gaps = scratch(4 * sums + 1, 3), scratch(2, 4 * sums + 1)
    return scratch(rows, 5), found, gaps, scratch(_BUCKETS), np.full(2 * _SIZE_CLASSES, 1 << 20)


@kernel
def count_sums(
    first_sizes: Array,
    first: Array,
    second_sizes: Array,
    second: Array,
    offsets: Array,
    limits: Array,
    kept: Array,
) -> tuple[int, int, int]:
    """Fill in the result's offsets. Returns its size, and the most sums and rows of a group."""
    kept[0] = most = rows = 0
    for group in range(len(limits)):
        row, total = offsets[group], 0
        while row < offsets[group + 1] and total < limits[group]:
            total += first_sizes[first[row]] * second_sizes[second[row]]
            row += 1
        kept[group + 1] = kept[group] + min(total, limits[group])
        most = max(most, kept[group + 1] - kept[group])
        rows = max(rows, offsets[group + 1] - offsets[group])
    return kept[len(limits)], most, rows


@helper
def _gather_within(
    cubes: Array, ones: Array, twos: Array, width: int, ties: int, out: Array, gaps: Array
) -> int:
    """List the sums whose gap is under `width`, and `ties` of those at it, until `out` is full."""
    count = 0
    for row in range(np.uint64(len(cubes))):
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


@helper
def _gather_enough(
    cubes: Array, ones: Array, twos: Array, wanted: int, width: int, out: Array, gaps: Array
) -> tuple[int, int]:
    """Search from `width` for one that holds one to four times the sums wanted, and list those.

    Returns how many they are and that width, or a count of -1 if there is none.
    """
    room, too_narrow, too_wide = out[: 4 * wanted + 1], -1, -1
    while 0 <= width < _WIDEST and too_wide != too_narrow + 1:
        count = _gather_within(cubes, ones, twos, width, wanted, room, gaps)
        if wanted <= count < len(room):
            return count, width
        if count < wanted:
            too_narrow = width
        else:
            too_wide = width
        if too_wide < 0:
            width += width // (3 * wanted + 3 * count) * (2 * wanted - count) + 1024
        elif too_narrow < 0:
            width = width * 2 // 3
        else:
            width = (too_narrow + too_wide) // 2
    return -1, width


@kernel
def choose_sums(
    base: Array,
    ones: Array,
    first_starts: Array,
    first_sizes: Array,
    first: Array,
    twos: Array,
    second_starts: Array,
    second_sizes: Array,
    second: Array,
    offsets: Array,
    kept: Array,
    rows: Array,
    firsts: Array,
    seconds: Array,
    room: Array,
    found: Array,
    gaps: Array,
    buckets: Array,
    guesses: Array,
) -> bool:
    """List a few more sums than a group wants, then trim to the best. False if scores overflow.

    The first width to try is the one that last served a group of similar size. Where the rows
    are a shortlist, that is scaled by their spread, which says how far the sums must reach.
    """
    for group in range(len(offsets) - 1):
        wanted, start = kept[group + 1] - kept[group], offsets[group]
        if wanted == 0:
            continue
        # A cube is a row's gap to the group's best sum, and the bounds of its two lists.
        cubes, best, total, scale = room[: offsets[group + 1] - start], IMPOSSIBLE, 0, 0
        for index in range(len(cubes)):
            row, ahead = (
                np.uint64(start + index),
                np.uint64(min(start + index + _AHEAD, len(base) - 1)),
            )
            prefetch(ones, first_starts[np.uint64(first[ahead])])
            prefetch(twos, second_starts[np.uint64(second[ahead])])
            left, right = np.uint64(first[row]), np.uint64(second[row])
            one, two, top = first_starts[left], second_starts[right], 4 * IMPOSSIBLE
            size = first_sizes[left] * second_sizes[right]
            if size:
                top = base[row] + ones[np.uint64(one)] + twos[np.uint64(two)]
            cubes[index, 0], cubes[index, 1], cubes[index, 2] = top, one, one + first_sizes[left]
            cubes[index, 3], cubes[index, 4] = two, two + second_sizes[right]
            best, total = max(best, top), total + size
        for index in range(len(cubes)):
            cubes[index, 0] = best - cubes[index, 0]
            scale += min(cubes[index, 0], 1 << 25)

        size_class = 0
        while wanted >> size_class > 1:
            size_class += 1
        if 8 < wanted <= 3 * len(cubes) <= 3 * wanted:
            size_class, scale = size_class + _SIZE_CLASSES, scale // len(cubes) + 1
        else:
            scale = 1 << 20
        width = guesses[size_class] * scale >> 20 if wanted < total else _WIDEST - 1
        count, width = _gather_enough(cubes, ones, twos, wanted, width, found, gaps[0])
        if count < 0:
            return False
        widest, ties = _cut_off(gaps[0, :count], gaps[1], wanted, width, buckets)
        if wanted < total:
            ample = min(widest + widest // (4 if size_class < _SIZE_CLASSES else 8), 1 << 30)
            served = min((ample << 20) // scale, 1 << 30)
            guesses[size_class] = (3 * guesses[size_class] + served) // 4

        place, full = np.uint64(kept[group]), np.uint64(kept[group + 1])
        for index in range(np.uint64(count)):
            if place == full:
                break
            rows[place] = start + found[index, 0]
            firsts[place], seconds[place] = found[index, 1], found[index, 2]
            tied = gaps[0, index] == widest
            ties -= tied
            place += np.uint64((gaps[0, index] < widest) | (tied & (ties >= 0)))
    return True
