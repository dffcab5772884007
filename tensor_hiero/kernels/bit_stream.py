"""Integers of any width, end to end in a tensor of int64, and read where they lie."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.jit import Array, kernel

WIDEST = 62  # bits of one number


class Space(Protocol):
    """Where a large table is built: a training stage's `Workspace`."""

    def zeros(self, *shape: int, dtype: torch.dtype = ...) -> Tensor: ...

    def blocks(self, *ranges: slice | int) -> Iterator[slice]: ...


def words_for(bits: int) -> int:
    """The 64-bit words that a stream of `bits` needs, given that each read takes two."""
    return bits // 64 + 2


def widths_of(values: Tensor) -> Tensor:
    """The bits that each of these numbers needs. Each is a power of two, or from 0 to 2 ** 53."""
    return values.double().frexp().exponent.long()


def read_bits(words: Tensor, places: Tensor, bits: Tensor | int) -> Tensor:
    """Read a number that is `bits` wide at each of these places."""
    word, shift = (places >> 6).view(-1), places & 63
    low, high = (each.index_select(0, word).view_as(places) for each in (words, words[1:]))
    rest = 63 - shift
    return (low >> shift & ~(-2 << rest) | high << 1 << rest) & (1 << bits) - 1


def bits_at(words: Array, place: int, bits: int) -> int:
    """`read_bits` in a kernel."""
    word, shift = np.uint64(place >> 6), place & 63
    low = np.int64(np.uint64(words[word]) >> np.uint64(shift))
    return (low | words[word + np.uint64(1)] << 1 << 63 - shift) & (1 << bits) - 1


def write_bits(words: Tensor, places: Tensor, values: Tensor) -> None:
    """Put numbers that are not negative into a stream on the host, where it still has zeros."""
    _write(words, places.reshape(-1).contiguous(), values.long().reshape(-1).contiguous())


def put_bits(words: Array, place: int, value: int) -> None:
    """`write_bits` in a kernel."""
    words[np.uint64(place >> 6)] |= value << (place & 63)
    words[np.uint64((place >> 6) + 1)] |= value >> 1 >> 63 - (place & 63)


@kernel
def _write(words: Array, places: Array, values: Array) -> None:
    for index in range(len(places)):
        put_bits(words, places[index], values[index])
