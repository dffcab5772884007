"""Checks on packed tables: that reading any row stays inside their tensors."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from tensor_hiero.kernels.bit_stream import WIDEST, bits_at, words_for
from tensor_hiero.kernels.coded_table import (
    BITS,
    GROUP,
    LEAST,
    LISTED,
    RANGES,
    CodedTable,
    row_bits,
)
from tensor_hiero.kernels.jit import kernel
from tensor_hiero.kernels.ngram_rows import LEFT, MOST_ROWS, RIGHT, Ngrams
from tensor_hiero.kernels.packed_column import BLOCK, PackedColumn, value_at
from tensor_hiero.kernels.perfect_hash import buckets_for
from tensor_hiero.ragged import parts_needed
from tensor_hiero.validation.tables import LARGEST, blocks, require, shaped, within

_HIGHEST_ORDER = 64


def check_column(name: str, column: PackedColumn, size: int) -> None:
    """Refuse a column that is damaged, or that does not have `size` rows."""
    require(column.size == size, name, f"has {column.size} rows, not {size}")
    first = shaped(f"{name}.blocks", column.blocks, torch.int64, parts_needed(size, BLOCK) + 1, 2)[
        :, 1
    ]
    within(f"the start of {name}", first[:1], 0, 1)
    for rows in blocks(len(first), 1):
        within(f"the widths of {name}", first[rows.start - 1 : rows.stop].diff(), 0, WIDEST + 1)
    shaped(f"{name}.words", column.words, torch.int64, int(first[-1]) + 2)


def parts_of(column: PackedColumn) -> Iterator[tuple[slice, Tensor]]:
    """Ranges of rows, each with their values and the one after them."""
    for rows in blocks(column.size - 1):
        yield rows, column.part(rows.start, rows.stop + 1)


def check_offsets(name: str, column: PackedColumn, lists: int, first: int, last: int) -> None:
    """Refuse offsets that do not divide the rows from `first` to `last` into `lists` lists."""
    check_column(name, column, lists + 1)
    ends = column.at(torch.tensor([0, lists])).tolist()
    require(ends == [first, last], name, f"does not run from {first} to {last}")
    for _, values in parts_of(column):
        require(values[:-1] <= values[1:], name, "is out of order")


def check_coded(name: str, table: CodedTable) -> int:
    """Returns the number of its columns."""
    ranges = shaped(f"{name}.ranges", table.ranges, torch.int64, None, RANGES, 3)
    within(f"the columns of {name}", len(ranges), 1, WIDEST // 2 + 1)
    within(f"{name}.ranges", ranges[:, :, LEAST], -LARGEST, LARGEST)
    within(f"{name}.ranges", ranges[:, :, BITS], 0, 33)
    within(f"{name}.ranges", ranges[:, :, LISTED], 0, 2)
    within(f"the size of {name}", table.size, 1, LARGEST)
    shaped(f"{name}.listed", table.listed, torch.int32, None)
    check_column(f"{name}.starts", table.starts, parts_needed(table.size, GROUP))
    size = len(shaped(f"{name}.words", table.words, torch.int64, None))
    end = _end_of_rows(table)
    require(end >= 0 and words_for(end) == size, name, "has rows that do not fit it")
    return len(ranges)


@kernel
def _end_of_rows(table: Any) -> int:
    """Or -1, if a row is out of place, or names a value that is not listed."""
    ranges, place, limit = table.ranges, 0, 64 * (len(table.words) - 1)
    for row in range(table.size):
        if place >= limit or (row % GROUP == 0 and value_at(table.starts, row // GROUP) != place):
            return -1
        header = bits_at(table.words, place, 2 * len(ranges))
        if place + row_bits(ranges, header) >= limit:
            return -1
        place += 2 * len(ranges)
        for column in range(len(ranges)):
            own = ranges[column, header >> 2 * column & 3]
            value, place = own[LEAST] + bits_at(table.words, place, own[BITS]), place + own[BITS]
            if own[LISTED] and not 0 <= value < len(table.listed):
                return -1
    return place


def check_ngrams(ngrams: Ngrams, words: int) -> None:
    """Every link must lead to a row, and name a word of the vocabulary."""
    layout = ngrams.layout
    within("the order", ngrams.order, 1, _HIGHEST_ORDER)
    for width in layout:
        within("a field's width", width, 0, WIDEST + 1)
    within("the width of a word", layout.word, 1, layout.link)
    within("the width of a rest cost", layout.rest, 0, 32)
    for number in ngrams.least_weight, ngrams.weight_step:
        within("the weights' scale", number, -LARGEST, LARGEST)
    within("the multiplier", ngrams.multiplier, -1 << 63, 1 << 63)
    require(ngrams.first_longer == words + 1, "the single words", "do not fit the vocabulary")
    within("the slots", ngrams.hashing.slots, 1, MOST_ROWS - words)
    shaped("pilots", ngrams.hashing.pilots, torch.int16, buckets_for(ngrams.hashing.slots))
    shaped("rest_levels", ngrams.rest_levels, torch.float32, 1 << layout.rest)
    shaped("bits", ngrams.bits, torch.int64, words_for(ngrams.rows * layout.row))
    for rows in blocks(ngrams.rows):
        for side in LEFT, RIGHT:
            shorter, word = ngrams.link(torch.arange(rows.start, rows.stop), side)
            within("the n-grams' links", shorter, 0, ngrams.rows)
            within("the n-grams' words", word, 0, words)
