"""A table of integers in just the bits that each column needs."""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.kernels.bit_stream import bits_at, put_bits, words_for
from tensor_hiero.kernels.jit import Array, kernel


class Field(NamedTuple):
    """How one column is kept: as its excess over `least`, or as its rise since the row before."""

    least: int
    bits: int
    rises: int  # 1 or 0


def fields_for(table: Tensor) -> list[Field]:
    """table: [row, column] of 32 bits at most."""
    fields = []
    for column in table.T:
        values = column.long()
        least, steps = int(values.min()), values.diff(prepend=values[:1])
        rises = bool(steps.min() >= 0)
        largest = int(steps.max()) if rises else int(values.max()) - least
        fields.append(Field(least, largest.bit_length(), int(rises)))
    return fields


def to_bits(table: Tensor, fields: list[Field]) -> Tensor:
    """The rows end to end, in int64."""
    words = torch.zeros(_words_for(len(table), fields), dtype=torch.int64)
    _write(table.int().contiguous(), torch.tensor(fields), words)
    return words


def from_bits(words: Tensor, fields: list[Field], table: Tensor) -> None:
    """Fill the table that `to_bits` was given."""
    fits = len(fields) == table.shape[1] and all(0 <= field.bits <= 32 for field in fields)
    if not fits or (words.dtype, words.shape) != (torch.int64, (_words_for(len(table), fields),)):
        raise ValueError("a packed table does not have the size that is stated")
    _read(words, torch.tensor(fields, dtype=torch.int64), table)


def _words_for(rows: int, fields: list[Field]) -> int:
    return words_for(rows * sum(field.bits for field in fields))


@kernel
def _write(table: Array, fields: Array, words: Array) -> None:
    place = 0
    for row in range(len(table)):
        for column in range(len(fields)):
            value = table[row, column] - fields[column, 0]
            fields[column, 0] += value * fields[column, 2]
            put_bits(words, place, value)
            place += fields[column, 1]


@kernel
def _read(words: Array, fields: Array, table: Array) -> None:
    row_bits = start = 0
    for column in range(len(fields)):
        row_bits += fields[column, 1]
    for column in range(len(fields)):
        least, bits, rises = fields[column, 0], fields[column, 1], fields[column, 2]
        place = start
        for row in range(len(table)):
            value = bits_at(words, place, bits)
            table[row, column] = least + value
            least += value * rises
            place += row_bits
        start += bits
