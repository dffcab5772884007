"""Phrase pairs that agree with the word alignment, and the rules that can be cut from them."""

from collections.abc import Callable

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.kernels.jit import Array, kernel

# The columns of a phrase pair. Each end is one past the last position.
SOURCE_START, SOURCE_END, TARGET_START, TARGET_END = range(4)


def filled(fill: Callable[[Tensor], int], columns: int) -> Tensor:
    """Run a kernel that counts its rows and writes those it has room for: once to count."""
    rows = torch.empty(
        (fill(torch.empty((0, columns), dtype=torch.int32)), columns), dtype=torch.int32
    )
    fill(rows)
    return rows


def find_phrases(bitext: Bitext, max_source: int, max_target: int, loose: bool) -> Tensor:
    """[phrase, 4] in order of source start and end. Loose phrases may end in unaligned words."""
    tables = bitext.source.offsets, bitext.target.offsets, bitext.source_reach, bitext.target_reach
    return filled(lambda out: _find_phrases(*tables, max_source, max_target, loose, out), 4)


@kernel
def _find_phrases(
    source_offsets: Array,
    target_offsets: Array,
    source_reach: Array,
    target_reach: Array,
    max_source: int,
    max_target: int,
    loose: bool,
    out: Array,
) -> int:
    count = 0
    for sentence in range(len(source_offsets) - 1):
        for start in range(source_offsets[sentence], source_offsets[sentence + 1]):
            low, high = target_offsets[sentence + 1], -1
            for last in range(start, min(start + max_source, source_offsets[sentence + 1])):
                if source_reach[last, 0] >= 0:
                    low, high = min(low, source_reach[last, 0]), max(high, source_reach[last, 1])
                tight = source_reach[start, 0] >= 0 and source_reach[last, 0] >= 0
                agrees = high >= 0 and high - low < max_target and (tight or loose)
                for word in range(low, high + 1 if agrees else low):
                    agrees &= (
                        not 0 <= target_reach[word, 0] < start and target_reach[word, 1] <= last
                    )
                if not agrees:
                    continue
                lowest, highest = low, high
                while (
                    loose and lowest > target_offsets[sentence] and target_reach[lowest - 1, 0] < 0
                ):
                    lowest -= 1
                while (
                    loose
                    and highest + 1 < target_offsets[sentence + 1]
                    and target_reach[highest + 1, 0] < 0
                ):
                    highest += 1
                for first in range(lowest, low + 1):
                    for end in range(high + 1, min(highest + 1, first + max_target) + 1):
                        if count < len(out):
                            out[count, SOURCE_START], out[count, SOURCE_END] = start, last + 1
                            out[count, TARGET_START], out[count, TARGET_END] = first, end
                        count += 1
    return count


def _fits(phrases: Array, hole: int, whole: int) -> bool:
    return (
        phrases[hole, SOURCE_END] <= phrases[whole, SOURCE_END]
        and phrases[hole, TARGET_START] >= phrases[whole, TARGET_START]
        and phrases[hole, TARGET_END] <= phrases[whole, TARGET_END]
    )


def _write(out: Array, count: int, whole: int, left: int, right: int) -> int:
    if count < len(out):
        out[count, 0], out[count, 1], out[count, 2] = whole, left, right
    return count + 1


@kernel
def cut_rules(
    phrases: Array,
    first_phrase: Array,
    aligned: Array,
    can_be_hole: Array,
    start: int,
    end: int,
    max_symbols: int,
    max_holes: int,
    out: Array,
) -> int:
    """Write (phrase, left hole, right hole) for the phrases `start` to `end`; -1 is no hole.

    first_phrase: [source position + 1].  aligned: [phrase] its aligned source words.
    A rule keeps at least one aligned word, and its holes never touch in the source.
    """
    count = 0
    for whole in range(start, end):
        size = phrases[whole, SOURCE_END] - phrases[whole, SOURCE_START]
        if size <= max_symbols:
            count = _write(out, count, whole, -1, -1)
        stop = first_phrase[phrases[whole, SOURCE_END]] if max_holes else 0
        for left in range(first_phrase[phrases[whole, SOURCE_START]], stop):
            spare = aligned[whole] - aligned[left]
            if not (can_be_hole[left] and spare and _fits(phrases, left, whole)):
                continue
            symbols = size + 1 - (phrases[left, SOURCE_END] - phrases[left, SOURCE_START])
            if symbols <= max_symbols:
                count = _write(out, count, whole, left, -1)
            if max_holes < 2 or phrases[left, SOURCE_END] == phrases[whole, SOURCE_END]:
                continue
            for right in range(first_phrase[phrases[left, SOURCE_END] + 1], stop):
                width = phrases[right, SOURCE_END] - phrases[right, SOURCE_START]
                if (
                    symbols + 1 - width <= max_symbols
                    and can_be_hole[right]
                    and spare > aligned[right]
                    and _fits(phrases, right, whole)
                    and (
                        phrases[right, TARGET_START] >= phrases[left, TARGET_END]
                        or phrases[right, TARGET_END] <= phrases[left, TARGET_START]
                    )
                ):
                    count = _write(out, count, whole, left, right)
    return count
