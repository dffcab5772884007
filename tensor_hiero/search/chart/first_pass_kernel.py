"""The first pass, a cell at a time. `first_pass.py` defines its result."""

from typing import Any, NamedTuple

import numpy as np

from tensor_hiero.grammar.table import GLUE, INVERTED, OPEN, STRAIGHT
from tensor_hiero.kernels.jit import Array, claim, raise_at, row_kernel, signed
from tensor_hiero.kernels.scores import IMPOSSIBLE
from tensor_hiero.search.chart.layout import Layout

# The ways of using a cell: whatever made it, or unless one kind of glue did.
ANY, NOT_STRAIGHT, NOT_INVERTED = range(3)


class Findings(NamedTuple):
    """What the outside pass writes."""

    outside: Any  # [way, cell]
    slack: Any  # [cell]
    kept: Any  # [match] bool
    glue: Any  # the glue matches that are kept, as far as there is room
    count: Any  # [1] of those


@row_kernel
def inside_of_span(start: int, width: int, guesses: Any, inside: Array) -> None:
    """guesses: a `Guesses`.  start: a position."""
    layout, reversal, built_in = guesses.layout, guesses.reversal, guesses.built_in
    if not _fits(guesses, start, width):
        return
    cell, by_rule = np.uint64(width * layout.positions + start), IMPOSSIBLE
    for match in _matches_of(guesses, width * layout.positions + start):
        by_rule = max(by_rule, _through(guesses, inside, match))
    straight = inverted = IMPOSSIBLE
    for split in _splits(layout, width):
        left, right = _halves(layout, start, width, split)
        straight = max(straight, inside[ANY, left] + inside[NOT_STRAIGHT, right])
        halves = inside[ANY, left] + inside[NOT_INVERTED, right]
        inverted = max(inverted, halves - reversal[left] - reversal[right])
    straight += built_in[STRAIGHT]
    inverted += built_in[INVERTED] + reversal[cell]
    straight = max(by_rule, straight) if width <= layout.widest_straight else by_rule
    inverted = max(by_rule, inverted) if width <= layout.widest_inverted else by_rule
    inside[NOT_STRAIGHT, cell], inside[NOT_INVERTED, cell] = inverted, straight
    inside[ANY, cell] = max(straight, inverted)


@row_kernel
def prefixes(
    sentence: int, widest_gaps: Array, guesses: Any, inside: Array, found: Findings
) -> None:
    """The sentence's S cells, forwards and then backwards."""
    layout, outside = guesses.layout, found.outside
    origin, first = sentence * layout.stride, (layout.widest + 1) * layout.positions
    last = origin + guesses.lengths[sentence]
    for end in range(origin + 1, last + 1):
        best = IMPOSSIBLE
        for start in range(max(origin, end - layout.widest), end):
            best = max(best, _with_block(guesses, inside, origin, start, end))
        inside[ANY, first + end] = best
    if inside[ANY, first + last] <= IMPOSSIBLE // 2:
        return

    outside[ANY, first + last] = widest_gaps[sentence] - inside[ANY, first + last]
    for end in range(last, origin, -1):
        found.slack[first + end] = inside[ANY, first + end] + outside[ANY, first + end]
        for width in range(1, min(layout.widest, end - origin) + 1):
            start = end - width
            total = outside[ANY, first + end] + _with_block(guesses, inside, origin, start, end)
            if total >= 0:
                _note(found, width * layout.widest * 2 * layout.positions + start)
                _hand_down(inside, outside, ANY, (first + start) * (start > origin), total)
                _hand_down(inside, outside, NOT_STRAIGHT, width * layout.positions + start, total)


@row_kernel
def outside_of_span(start: int, width: int, guesses: Any, inside: Array, found: Findings) -> None:
    """Find the cell's slack, keep its promising matches, and hand scores down to their children."""
    layout, reversal, outside = guesses.layout, guesses.reversal, found.outside
    if not _fits(guesses, start, width):
        return
    cell = width * layout.positions + start
    as_straight = max(outside[ANY, cell], outside[NOT_INVERTED, cell])
    as_inverted = max(outside[ANY, cell], outside[NOT_STRAIGHT, cell])
    best = max(as_straight + inside[NOT_INVERTED, cell], as_inverted + inside[NOT_STRAIGHT, cell])
    found.slack[cell] = best
    if best < 0:
        return
    for match in _matches_of(guesses, cell):
        total = max(as_straight, as_inverted) + _through(guesses, inside, match)
        if total >= 0:
            found.kept[match] = True
            _hand_down(inside, outside, ANY, guesses.matches.left[match], total)
            _hand_down(inside, outside, ANY, guesses.matches.right[match], total)
    as_straight += guesses.built_in[STRAIGHT]
    as_inverted += guesses.built_in[INVERTED] + reversal[cell]
    for split in _splits(layout, width):
        left, right = _halves(layout, start, width, split)
        number = (width * layout.widest + split) * 2 * layout.positions + start
        total = as_straight + inside[ANY, left] + inside[NOT_STRAIGHT, right]
        if total >= 0 and width <= layout.widest_straight:
            _note(found, number)
            _hand_down(inside, outside, ANY, left, total)
            _hand_down(inside, outside, NOT_STRAIGHT, right, total)
        total = as_inverted + inside[ANY, left] + inside[NOT_INVERTED, right]
        total -= reversal[left] + reversal[right]
        if total >= 0 and width <= layout.widest_inverted:
            _note(found, number + layout.positions)
            _hand_down(inside, outside, ANY, left, total)
            _hand_down(inside, outside, NOT_INVERTED, right, total)


def _fits(guesses: Any, start: int, width: int) -> bool:
    sentence = start // guesses.layout.stride
    return start + width <= sentence * guesses.layout.stride + guesses.lengths[sentence]


def _matches_of(guesses: Any, cell: int) -> range:
    return range(np.uint64(guesses.offsets[cell]), np.uint64(guesses.offsets[cell + 1]))


def _through(guesses: Any, inside: Array, match: int) -> int:
    left, right = np.uint64(guesses.matches.left[match]), np.uint64(guesses.matches.right[match])
    return guesses.scores[match] + inside[ANY, left] + inside[ANY, right]


def _splits(layout: Layout, width: int) -> range:
    return range(1, width if width <= max(layout.widest_straight, layout.widest_inverted) else 0)


def _halves(layout: Layout, start: int, width: int, split: int) -> tuple[Any, Any]:
    left = split * layout.positions + start
    return np.uint64(left), np.uint64((width - split) * layout.positions + start + split)


def _with_block(guesses: Any, inside: Array, origin: int, start: int, end: int) -> int:
    """The inside score of the S cell at `end`, if its last block begins at `start`."""
    layout, built_in = guesses.layout, guesses.built_in
    block = inside[NOT_STRAIGHT, (end - start) * layout.positions + start]
    if start == origin:
        return block + built_in[OPEN]
    return block + built_in[GLUE] + inside[ANY, (layout.widest + 1) * layout.positions + start]


def _hand_down(inside: Array, outside: Array, way: int, cell: int, total: int) -> None:
    if cell:
        raise_at(outside[way], signed(cell), total - inside[way, np.uint64(cell)])


def _note(found: Findings, number: int) -> None:
    place = claim(found.count, 1)
    if place < len(found.glue):
        found.glue[np.uint64(place)] = number
