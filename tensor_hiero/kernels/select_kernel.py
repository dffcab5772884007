"""Choosing the best sums of one group. `select.py` defines the result.

A cube is a row's gap to the group's best sum, and the bounds of its two lists. The kernel guesses
how wide a gap holds the sums that are wanted, lists those within it, and trims them to the best.
"""

from typing import Any

import numpy as np

from tensor_hiero.kernels.jit import Array, Room, own_room, prefetch, row_kernel, signed
from tensor_hiero.kernels.scores import IMPOSSIBLE

_BUCKETS, _SIZE_CLASSES = 64, 48
GUESSES, FIRST_GUESS = 2 * _SIZE_CLASSES + 1, 1 << 20  # the last is set to 0 if scores overflow
_AHEAD = 12  # rows whose lists are already on their way from memory
_WIDEST = -2 * IMPOSSIBLE  # a gap beyond it, or below 0, comes from scores that have overflowed
_SURPLUS = 4  # the most sums that a group lists for each one that it wants
_GAP, _ONE, _ONE_END, _TWO, _TWO_END, _CUBE = range(6)  # a cube's columns, and how many they are
_LISTED = 3  # a listed sum's columns: its row, and its two entries


def room_needed(groups: int, rows: int, sums: int) -> int:
    """The integers of working room for groups that have `rows` and want `sums` in all."""
    return groups * _BUCKETS + rows * _CUBE + (_SURPLUS * sums + groups) * (_LISTED + 2)


@row_kernel
def count_sums(
    group: int, first: Any, second: Any, offsets: Array, limits: Array, kept: Array
) -> None:
    """first, second: each a `Choice`."""
    row, total = offsets[group], 0
    while row < offsets[group + 1] and total < limits[group]:
        total += first.lists.sizes[first.which[row]] * second.lists.sizes[second.which[row]]
        row += 1
    kept[group + 1] = min(total, limits[group])


@row_kernel
def choose_sums(
    group: int,
    base: Array,
    first: Any,
    second: Any,
    offsets: Array,
    chosen: Any,
    guesses: Array,
    room: Room,
) -> None:
    """Fill in the group's part of `chosen`, a `Sums` that has its offsets already.

    The first width to try is the one that last served a group of similar size. Where the rows are
    a shortlist, that is scaled by their spread. Groups share these guesses, which change no result.
    """
    place, start = chosen.offsets[group], offsets[group]
    wanted, rows = chosen.offsets[group + 1] - place, offsets[group + 1] - start
    if wanted == 0:
        return
    own = own_room(room, room_needed(group, start, place), room_needed(1, rows, wanted))
    most, buckets, own = _SURPLUS * wanted + 1, own[:_BUCKETS], own[_BUCKETS:]
    gaps, spare, own = own[:most], own[most : 2 * most], own[2 * most :]
    listed, cubes = own[: _LISTED * most], own[_LISTED * most :]
    total, spread = _make_cubes(base, first, second, start, cubes)

    size_class, scale = 0, 1 << 20
    while wanted >> size_class > 1:
        size_class += 1
    if 8 < wanted <= 3 * rows <= 3 * wanted:
        size_class, scale = size_class + _SIZE_CLASSES, spread // rows + 1
    width = guesses[size_class] * scale >> 20 if wanted < total else _WIDEST - 1
    ones, twos = first.lists.scores, second.lists.scores
    count, width = _list_enough(cubes, ones, twos, wanted, width, listed, gaps)
    if count < 0:
        guesses[GUESSES - 1] = 0
        _take_any(cubes, start, place, place + wanted, chosen)
        return
    widest, ties = _cut_off(gaps[:count], spare, wanted, width, buckets)
    if wanted < total:
        ample = min(widest + widest // (4 if size_class < _SIZE_CLASSES else 8), 1 << 30)
        served = min((ample << 20) // scale, 1 << 30)
        guesses[size_class] = (3 * guesses[size_class] + served) // 4

    full = place + wanted
    for index in range(count):
        if place == full:
            break
        at = np.uint64(place)
        chosen.row[at] = start + listed[np.uint64(_LISTED * index)]
        chosen.first[at] = listed[np.uint64(_LISTED * index + 1)]
        chosen.second[at] = listed[np.uint64(_LISTED * index + 2)]
        tied = gaps[index] == widest
        ties -= signed(tied)
        place += signed((gaps[index] < widest) | (tied & (ties >= 0)))


def _make_cubes(base: Array, first: Any, second: Any, start: int, cubes: Array) -> tuple[int, int]:
    """Returns how many sums they hold, and the total of their gaps."""
    ones, twos, best, total, spread = first.lists, second.lists, IMPOSSIBLE, 0, 0
    for index in range(len(cubes) // _CUBE):
        row, ahead = np.uint64(start + index), np.uint64(min(start + index + _AHEAD, len(base) - 1))
        prefetch(ones.scores, ones.starts[np.uint64(first.which[ahead])])
        prefetch(twos.scores, twos.starts[np.uint64(second.which[ahead])])
        left, right = np.uint64(first.which[row]), np.uint64(second.which[row])
        one, two, top = ones.starts[left], twos.starts[right], 4 * IMPOSSIBLE
        size, at = ones.sizes[left] * twos.sizes[right], _CUBE * index
        if size:
            top = base[row] + ones.scores[np.uint64(one)] + twos.scores[np.uint64(two)]
        cubes[at + _GAP], cubes[at + _ONE], cubes[at + _ONE_END] = top, one, one + ones.sizes[left]
        cubes[at + _TWO], cubes[at + _TWO_END] = two, two + twos.sizes[right]
        best, total = max(best, top), total + size
    for index in range(len(cubes) // _CUBE):
        cubes[_CUBE * index] = gap = best - cubes[_CUBE * index]
        spread += min(gap, 1 << 25)
    return total, spread


def _list_enough(
    cubes: Array, ones: Array, twos: Array, wanted: int, width: int, listed: Array, gaps: Array
) -> tuple[int, int]:
    """Search from `width` for one that holds the sums wanted and fits `gaps`, and list those.

    Returns how many they are and that width, or a count of -1 if there is none.
    """
    too_narrow, too_wide = -1, -1
    while 0 <= width < _WIDEST and too_wide != too_narrow + 1:
        count = _list_within(cubes, ones, twos, width, wanted, listed, gaps)
        if wanted <= count < len(gaps):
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


def _list_within(
    cubes: Array, ones: Array, twos: Array, width: int, ties: int, listed: Array, gaps: Array
) -> int:
    """List the sums whose gap is under `width`, and `ties` of those at it, until `gaps` is full."""
    count = 0
    for row in range(len(cubes) // _CUBE):
        at = _CUBE * row
        if np.uint64(cubes[at + _GAP]) > np.uint64(width):
            continue
        first_one, first_two = np.uint64(cubes[at + _ONE]), np.uint64(cubes[at + _TWO])
        corner, last_two = (
            cubes[at + _GAP] + ones[first_one] + twos[first_two],
            cubes[at + _TWO_END],
        )
        for one in range(first_one, np.uint64(cubes[at + _ONE_END])):
            before, rest = count, corner - ones[one]
            for two in range(first_two, np.uint64(last_two)):
                gap = rest - twos[two]
                if np.uint64(gap) >= np.uint64(width):  # as is one that has overflowed
                    if gap != width or ties == 0:
                        break
                    ties -= 1
                gaps[np.uint64(count)], listed[np.uint64(_LISTED * count)] = gap, row
                listed[np.uint64(_LISTED * count + 1)] = one
                listed[np.uint64(_LISTED * count + 2)] = two
                count += 1
                if count == len(gaps):
                    return count
            if count == before:
                break
    return count


def _cut_off(gaps: Array, spare: Array, wanted: int, width: int, buckets: Array) -> tuple[int, int]:
    """The largest gap among the `wanted` best, and how many with that gap are among them."""
    low, high = 0, width
    while len(gaps) > wanted and low < high:
        shift = 0
        while (high - low) >> shift >= _BUCKETS:
            shift += 1
        for bucket in range(_BUCKETS):
            buckets[bucket] = 0
        for index in range(len(gaps)):
            buckets[np.uint64((gaps[index] - low) >> shift)] += 1
        bucket = 0
        while buckets[bucket] < wanted:
            wanted -= buckets[bucket]
            bucket += 1
        count = 0
        for index in range(len(gaps)):
            spare[np.uint64(count)] = gap = gaps[index]
            count += signed((gap - low) >> shift == bucket)
        gaps, low = spare[:count], low + (bucket << shift)
        high = min(high, low + (1 << shift) - 1)
    return high, wanted


def _take_any(cubes: Array, start: int, place: int, full: int, chosen: Any) -> None:
    """Where scores have overflowed, later kernels must still get entries that exist."""
    for row in range(len(cubes) // _CUBE):
        cube = cubes[_CUBE * row :]
        for one in range(cube[_ONE], cube[_ONE_END]):
            for two in range(cube[_TWO], min(cube[_TWO_END], cube[_TWO] + full - place)):
                chosen.row[place], chosen.first[place], chosen.second[place] = start + row, one, two
                place += 1
