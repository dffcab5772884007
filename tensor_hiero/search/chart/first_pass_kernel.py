"""The first pass as one loop for each sentence. `first_pass.py` defines its result."""

import numpy as np

from tensor_hiero.grammar.table import GLUE, INVERTED, OPEN, STRAIGHT
from tensor_hiero.kernels.jit import Array, helper, kernel
from tensor_hiero.kernels.scores import IMPOSSIBLE

# The ways of using a cell: whatever made it, or unless one kind of glue did.
ANY, NOT_STRAIGHT, NOT_INVERTED = range(3)


@helper
def _hand_down(inside: Array, outside: Array, way: int, cell: int, total: int) -> None:
    at = np.uint64(cell)
    outside[way, at] = max(outside[way, at], total - inside[way, at])


@helper
def _note(glue: Array, count: int, number: int) -> int:
    if count < len(glue):
        glue[np.uint64(count)] = number
    return count + 1


@kernel
def inside_outside(
    stride: int,
    positions: int,
    widest: int,
    widest_straight: int,
    widest_inverted: int,
    lengths: Array,
    lefts: Array,
    rights: Array,
    offsets: Array,
    scores: Array,
    built_in: Array,
    reversal: Array,
    widest_gap: int,
    inside: Array,
    outside: Array,
    gaps: Array,
    kept: Array,
    glue: Array,
    best: Array,
) -> int:
    """Counts the glue matches that are kept, and writes those that there is room for."""
    count, prefixes, whole = 0, (widest + 1) * positions, inside[ANY]
    for sentence in range(len(lengths)):
        origin, length = sentence * stride, lengths[sentence]
        for width in range(1, min(widest, length) + 1):
            # The spans of one width lie side by side, so each split is tried on all at once.
            spans, row = np.uint64(length - width + 1), width * positions + origin
            for at in range(spans):
                best[0, at] = best[1, at] = IMPOSSIBLE
            for split in range(1, width if width <= max(widest_straight, widest_inverted) else 0):
                left = np.uint64(split * positions + origin)
                right = np.uint64((width - split) * positions + origin + split)
                for at in range(spans):
                    best[0, at] = max(best[0, at], whole[left + at] + inside[1, right + at])
                for at in range(spans):
                    halves = whole[left + at] + inside[2, right + at]
                    halves -= reversal[left + at] + reversal[right + at]
                    best[1, at] = max(best[1, at], halves)
            for at in range(spans):
                cell, by_rule = np.uint64(row) + at, IMPOSSIBLE
                for match in range(
                    np.uint64(offsets[cell]), np.uint64(offsets[cell + np.uint64(1)])
                ):
                    below = whole[np.uint64(lefts[match])] + whole[np.uint64(rights[match])]
                    by_rule = max(by_rule, below + scores[match])
                straight = inverted = by_rule
                if width <= widest_straight:
                    straight = max(by_rule, best[0, at] + built_in[STRAIGHT])
                if width <= widest_inverted:
                    inverted = max(by_rule, best[1, at] + built_in[INVERTED] + reversal[cell])
                inside[NOT_STRAIGHT, cell], inside[NOT_INVERTED, cell] = inverted, straight
                whole[cell] = max(straight, inverted)

        for end in range(origin + 1, origin + length + 1):
            for start in range(max(origin, end - widest), end):
                before = (
                    whole[prefixes + start] + built_in[GLUE] if start > origin else built_in[OPEN]
                )
                through = before + inside[NOT_STRAIGHT, (end - start) * positions + start]
                whole[prefixes + end] = max(whole[prefixes + end], through)
        if whole[prefixes + origin + length] <= IMPOSSIBLE // 2:
            continue

        outside[ANY, prefixes + origin + length] = -whole[prefixes + origin + length]
        for end in range(origin + length, origin, -1):
            gaps[prefixes + end] = -whole[prefixes + end] - outside[ANY, prefixes + end]
            for width in range(1, min(widest, end - origin) + 1):
                start = end - width
                before = (
                    whole[prefixes + start] + built_in[GLUE] if start > origin else built_in[OPEN]
                )
                block = width * positions + start
                total = outside[ANY, prefixes + end] + before + inside[NOT_STRAIGHT, block]
                if total >= -widest_gap:
                    count = _note(glue, count, width * widest * 2 * positions + start)
                    _hand_down(inside, outside, ANY, (prefixes + start) * (start > origin), total)
                    _hand_down(inside, outside, NOT_STRAIGHT, block, total)

        for width in range(min(widest, length), 0, -1):
            for start in range(origin, origin + length - width + 1):
                cell = np.uint64(width * positions + start)
                as_straight = max(outside[ANY, cell], outside[NOT_INVERTED, cell])
                as_inverted = max(outside[ANY, cell], outside[NOT_STRAIGHT, cell])
                gaps[cell] = -max(
                    as_straight + inside[NOT_INVERTED, cell],
                    as_inverted + inside[NOT_STRAIGHT, cell],
                )
                if gaps[cell] > widest_gap:
                    continue
                for match in range(
                    np.uint64(offsets[cell]), np.uint64(offsets[cell + np.uint64(1)])
                ):
                    below = whole[np.uint64(lefts[match])] + whole[np.uint64(rights[match])]
                    total = max(as_straight, as_inverted) + below + scores[match]
                    if total >= -widest_gap:
                        kept[match] = True
                        _hand_down(inside, outside, ANY, lefts[match], total)
                        _hand_down(inside, outside, ANY, rights[match], total)
                for split in range(
                    1, width if width <= max(widest_straight, widest_inverted) else 0
                ):
                    left = np.uint64(split * positions + start)
                    right = np.uint64((width - split) * positions + start + split)
                    number = (width * widest + split) * 2 * positions + start
                    total = as_straight + built_in[STRAIGHT] + whole[left] + inside[1, right]
                    if total >= -widest_gap and width <= widest_straight:
                        count = _note(glue, count, number)
                        _hand_down(inside, outside, ANY, left, total)
                        _hand_down(inside, outside, NOT_STRAIGHT, right, total)
                    total = as_inverted + built_in[INVERTED] + whole[left] + inside[2, right]
                    total += reversal[cell] - reversal[left] - reversal[right]
                    if total >= -widest_gap and width <= widest_inverted:
                        count = _note(glue, count, number + positions)
                        _hand_down(inside, outside, ANY, left, total)
                        _hand_down(inside, outside, NOT_INVERTED, right, total)
    return count
