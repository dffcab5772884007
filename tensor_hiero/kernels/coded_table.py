"""A table of integers in about as many bits as it has information, of which any row can be read.

Each column's values fall into four ranges, chosen so that common values lie in short ranges. A row
is two bits for each column, which name its range, and then each value's place in its range.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.bit_stream import (
    Space,
    bits_at,
    put_bits,
    read_bits,
    widths_of,
    words_for,
)
from tensor_hiero.kernels.jit import Array, kernel, row_kernel
from tensor_hiero.kernels.packed_column import PackedColumn, value_at
from tensor_hiero.ragged import parts_needed, sum_by, take

RANGES, GROUP = 4, 16  # a row is found by skipping those before it in its group
LEAST, BITS, LISTED = range(3)  # what is known of a range
_TOGETHER = 16  # rows that a kernel reads in turn, each from where the last one ended if it can
_SAMPLE = 1 << 16  # rows from which the ranges are chosen


class CodedTable(NamedTuple):
    """A listed column holds places in `listed`, where its values stand by falling frequency."""

    words: Tensor
    starts: PackedColumn  # [group] where its first row begins
    ranges: Tensor  # [column, range, (least, bits, whether it is listed)]
    listed: Tensor  # int32
    size: int

    @classmethod
    def of(cls, columns: Sequence[Tensor], to_list: Sequence[bool], space: Space) -> "CodedTable":
        """Code columns of at most 32 bits. Only small numbers from 0 up can be listed."""
        size, listed, place_of = len(columns[0]), torch.zeros(0, dtype=torch.int32), {}
        for number, column in enumerate(columns):
            if to_list[number]:
                by_frequency = _by_frequency(column, space)
                places = torch.arange(len(by_frequency), dtype=torch.int32) + len(listed)
                place_of[number] = places.new_empty(int(by_frequency.max()) + 1)
                place_of[number][by_frequency] = places
                listed = torch.cat([listed, by_frequency.int()])

        def coded(rows: slice) -> Tensor:
            own = [column[rows].long() for column in columns]
            for number, places in place_of.items():
                own[number] = take(places, own[number]).long()
            return torch.stack(own, 1)

        extremes = torch.cat([torch.stack(coded(r).aminmax(dim=0)) for r in space.blocks(size)])
        sample = coded(slice(None, None, size // _SAMPLE + 1)).T.sort(1).values.contiguous()
        ranges = torch.stack(list(map(_best_ranges, sample, *extremes.aminmax(dim=0), to_list)))
        starts = space.zeros(parts_needed(size, GROUP))

        def write_all(words: Tensor) -> int:
            """Returns the bits that the rows take. With no room in `words`, it only measures."""
            place = 0
            for rows in space.blocks(size):
                place = _write(coded(rows), ranges, rows.start, place, starts, words)
            return place

        words = space.zeros(words_for(write_all(torch.zeros(0, dtype=torch.int64))))
        write_all(words)
        return cls(words, PackedColumn.of(starts, space), ranges, listed, size)

    def at(self, rows: Tensor, backend: Backend | None = None) -> Tensor:
        """[column, row] int32."""
        backend, rows = backend or Backend.holding(self.words), rows.long().contiguous()
        columns = len(self.ranges)
        if backend.fused:
            values = self.listed.new_empty((columns, len(rows)))
            _read(backend, parts_needed(len(rows), _TOGETHER), self, rows, values)
            return values
        column = torch.arange(columns, device=rows.device)

        def ranges_at(places: Tensor) -> Tensor:
            header = read_bits(self.words, places, 2 * columns)
            return self.ranges[column, header[:, None] >> 2 * column & 3]

        place = self.starts.at(rows // GROUP, backend)
        for skipped in range(GROUP - 1):
            size = 2 * columns + ranges_at(place)[:, :, BITS].sum(1)
            place += size * (skipped < rows % GROUP)
        least, bits, is_listed = ranges_at(place).unbind(2)
        places = place[:, None] + 2 * columns + bits.cumsum(1) - bits
        values = least + read_bits(self.words, places, bits)
        if len(self.listed):
            values = torch.where(is_listed > 0, self.listed[values * is_listed], values)
        return values.T.int().contiguous()


def _by_frequency(column: Tensor, space: Space) -> Tensor:
    """Its distinct values, the most frequent first."""
    values, counts = column[:0], torch.zeros(0, dtype=torch.int64)
    for rows in space.blocks(len(column)):
        own = np.unique(column[rows].numpy(), return_counts=True)
        new, more = map(torch.from_numpy, own)
        values, which = torch.cat([values, new]).unique(return_inverse=True)
        counts = sum_by(which, torch.cat([counts, more]), len(values))
    return take(values, counts.argsort(descending=True, stable=True))


def _best_ranges(sample: Tensor, least: Tensor, most: Tensor, is_listed: bool) -> Tensor:
    """[range, 3] the widths that make this ascending sample shortest, by trying them all."""
    widths = torch.cartesian_prod(*[torch.arange(int(widths_of(most - least)) + 1)] * (RANGES - 1))
    starts = torch.nn.functional.pad((1 << widths).cumsum(1), (1, 0)) + least
    widths = torch.cat([widths, widths_of((most - starts[:, -1:]).clamp_(min=0))], 1)
    below = torch.searchsorted(sample, starts)
    counts = below.diff(append=torch.full_like(below[:, :1], len(sample)))
    best = (counts * widths).sum(1).argmin()
    return torch.stack([starts[best], widths[best], torch.full((RANGES,), int(is_listed))], 1)


@kernel
def _write(
    values: Array, ranges: Array, first: int, place: int, starts: Array, words: Array
) -> int:
    """Code rows from `first` on, if there are `words` to write in. Returns where they end."""
    for row in range(len(values)):
        if (first + row) % GROUP == 0:
            starts[(first + row) // GROUP] = place
        header, start, place = 0, place, place + 2 * len(ranges)
        for column in range(len(ranges)):
            value, own = values[row, column], 0
            for later in range(1, RANGES):
                own += value >= ranges[column, later, LEAST]
            if len(words):
                put_bits(words, place, value - ranges[column, own, LEAST])
            header, place = header | own << 2 * column, place + ranges[column, own, BITS]
        if len(words):
            put_bits(words, start, header)
    return place


def row_bits(ranges: Array, header: int) -> int:
    """In a kernel: the length of the row that has this header."""
    bits = 2 * len(ranges)
    for column in range(len(ranges)):
        bits += ranges[column, np.uint64(header >> 2 * column & 3), BITS]
    return bits


@row_kernel
def _read(share: int, table: Any, rows: Array, values: Array) -> None:
    ranges, header_bits, row, place = table.ranges, 2 * len(table.ranges), -1, 0
    for index in range(share * _TOGETHER, min((share + 1) * _TOGETHER, len(rows))):
        wanted = rows[np.uint64(index)]
        if not wanted - wanted % GROUP <= row <= wanted:
            row, place = wanted - wanted % GROUP, value_at(table.starts, wanted // GROUP)
        for _ in range(wanted - row):
            place += row_bits(ranges, bits_at(table.words, place, header_bits))
        header = bits_at(table.words, place, header_bits)
        row, place = wanted + 1, place + header_bits
        for column in range(len(ranges)):
            own = np.uint64(header >> 2 * column & 3)
            bits = ranges[column, own, BITS]
            value = ranges[column, own, LEAST] + bits_at(table.words, place, bits)
            value = table.listed[np.uint64(value)] if ranges[column, own, LISTED] else value
            values[column, np.uint64(index)], place = value, place + bits
