"""A column whose neighbours are close, such as offsets, in a few bits for each row."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.bit_stream import Space, bits_at, read_bits, widths_of, write_bits
from tensor_hiero.kernels.jit import Array, Flat, kernel, row_kernel
from tensor_hiero.ragged import parts_needed

BLOCK = 64  # rows. Those of a block take as many words as each of them has bits.


class PackedColumn(NamedTuple):
    """Each row is kept as its excess over the least of its block."""

    words: Tensor
    blocks: Tensor  # [block + 1, (its least, its first word)]
    size: int

    @classmethod
    def of(cls, values: Tensor, space: Space) -> "PackedColumn":
        """Pack a column that is on the host."""
        return cls.made(len(values), values.__getitem__, space)

    @classmethod
    def made(cls, size: int, part: Callable[[slice], Tensor], space: Space) -> "PackedColumn":
        """The same for a column that is too large to hold: `part` gives any range of its rows."""
        blocks = space.zeros(parts_needed(size, BLOCK) + 1, 2)

        def in_blocks() -> Iterator[tuple[slice, Tensor]]:
            for rows in space.blocks(size):
                own = slice(parts_needed(rows.start, BLOCK), parts_needed(rows.stop, BLOCK))
                if own.start < own.stop:
                    values = part(slice(own.start * BLOCK, min(own.stop * BLOCK, size))).long()
                    padding = values[-1:].expand(-len(values) % BLOCK)
                    yield own, torch.cat([values, padding]).view(-1, BLOCK)

        for own, values in in_blocks():
            least, most = values.aminmax(dim=1)
            blocks[own, 0] = least
            blocks[1:][own, 1] = blocks[own.start, 1] + widths_of(most - least).cumsum(0)
        words = space.zeros(int(blocks[-1, 1]) + 2)
        for own, values in in_blocks():
            least, first = blocks[own, :1], blocks[own, 1:]
            places = first * 64 + torch.arange(BLOCK) * (blocks[1:][own, 1:] - first)
            write_bits(words, places, values - least)
        return cls(words, blocks, size)

    def at(self, rows: Tensor, backend: Backend | None = None) -> Tensor:
        """The values of these rows, as int64."""
        backend, rows = backend or Backend.holding(self.words), rows.long().contiguous()
        if backend.fused:
            values = torch.empty_like(rows)
            _read(backend, rows.numel(), self, Flat(rows), Flat(values))
            return values
        least, first = self.blocks[rows // BLOCK].unbind(-1)
        bits = self.blocks[rows // BLOCK + 1, 1] - first
        return least + read_bits(self.words, first * 64 + rows % BLOCK * bits, bits)

    def part(self, start: int = 0, stop: int | None = None) -> Tensor:
        """The values of a range of rows, or of them all."""
        stop = self.size if stop is None else stop
        return self.at(torch.arange(start, stop, device=self.words.device))

    def last_up_to(self, values: Tensor) -> Tensor:
        """In an ascending column on the host, the last row that is not above each value, or 0."""
        rows = torch.empty(len(values), dtype=torch.int64)
        _search(self, values.long().contiguous(), rows)
        return rows


def value_at(column: Any, row: int) -> int:
    """`PackedColumn.at` in a kernel."""
    block = np.uint64(row >> 6)
    first = column.blocks[block, 1]
    bits = column.blocks[block + np.uint64(1), 1] - first
    return column.blocks[block, 0] + bits_at(column.words, first * 64 + (row & 63) * bits, bits)


@row_kernel
def _read(index: int, column: Any, rows: Array, values: Array) -> None:
    values[index] = value_at(column, rows[index])


@kernel
def _search(column: Any, values: Array, rows: Array) -> None:
    for index in range(len(values)):
        row, size = 0, column.size
        while size > 1:
            half = size >> 1
            row += half * (value_at(column, row + half) <= values[index])
            size -= half
        rows[index] = row
