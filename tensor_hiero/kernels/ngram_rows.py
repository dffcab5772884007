"""A language model's n-grams as rows of bits, which search reads where they lie.

An n-gram's node is its row. Row 0 is the empty n-gram, and row w + 1 the word w, or a copy of
UNKNOWN's if the model lacks it. Longer n-grams lie where a perfect hash of their words sends them.
A row has, each in as few bits as the model needs:

    its left link     the node of its suffix, and its first word
    its right link    the node of its prefix, and its last word
    its entry         its weight, and whether a word can come before it, or after
    two rest costs    for a string that begins with it, and for one that ends with it

A link tells whether a row is the n-gram that was sought, and leads on to the n-gram's other words.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.bit_stream import bits_at, read_bits
from tensor_hiero.kernels.perfect_hash import PerfectHash, slot_in

LEFT, RIGHT = range(2)
EXTENDS_LEFT, EXTENDS_RIGHT = 1, 2  # an entry's lowest bits
MOST_ROWS = 1 << 30


class Layout(NamedTuple):
    """The widths of a row's fields, in bits."""

    word: int
    link: int  # with its word
    entry: int
    rest: int

    @property
    def row(self) -> int:
        return 2 * self.link + self.entry + 2 * self.rest


class Ngrams(NamedTuple):
    """The rows, and all that is needed to find and to read one."""

    bits: Tensor
    layout: Layout
    order: int
    first_longer: int  # the first row after the single words'
    hashing: PerfectHash
    multiplier: int  # the hash of words a b c is ((((a + 1) m + b + 1) m) + c + 1) m
    least_weight: int  # in ticks
    weight_step: int
    rest_levels: Tensor  # [code] float32

    @property
    def rows(self) -> int:
        return self.first_longer + self.hashing.slots

    def link(self, nodes: Tensor, side: Tensor | int) -> tuple[Tensor, Tensor]:
        """Each n-gram without its word at that side, and that word."""
        link = self._field(nodes, side * self.layout.link, self.layout.link)
        return link >> self.layout.word, link & (1 << self.layout.word) - 1

    def entry(self, nodes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each one's weight in ticks, and whether it extends to the left, and to the right."""
        entry = self._field(nodes, 2 * self.layout.link, self.layout.entry)
        weight = self.least_weight + (entry >> 2) * self.weight_step
        return weight, entry & EXTENDS_LEFT != 0, entry & EXTENDS_RIGHT != 0

    def rest(self, nodes: Tensor, side: int) -> Tensor:
        """What a string with this n-gram at that end is expected to gain there."""
        start = self.layout.row - (2 - side) * self.layout.rest
        return self.rest_levels[self._field(nodes, start, self.layout.rest)]

    def find(self, hashes: Tensor, side: Tensor, shorter: Tensor, word: Tensor) -> Tensor:
        """The node of `shorter` with one more word at that side, or 0. hashes: of the result."""
        nodes = self.first_longer + self.hashing.find(hashes)
        found_shorter, found_word = self.link(nodes, side)
        return torch.where(
            (shorter > 0) & (found_shorter == shorter) & (found_word == word), nodes, 0
        )

    def _field(self, nodes: Tensor, start: Tensor | int, bits: int) -> Tensor:
        return read_bits(self.bits, nodes * self.layout.row + start, bits)


def start_of(ngrams: Any, node: int) -> int:
    """In a kernel, as are the rest: where a row begins."""
    layout = ngrams.layout
    return node * (2 * layout.link + layout.entry + 2 * layout.rest)


def node_for(ngrams: Any, hashed: int) -> int:
    """The only row that can hold the n-gram with this hash."""
    return ngrams.first_longer + slot_in(ngrams.hashing, hashed)


def link_of(ngrams: Any, node: int, side: int) -> int:
    """`Ngrams.link`, as one number."""
    bits = ngrams.layout.link
    return bits_at(ngrams.bits, start_of(ngrams, node) + side * bits, bits)


def parts_of_link(ngrams: Any, node: int, side: int) -> tuple[int, int]:
    """`Ngrams.link`."""
    link = link_of(ngrams, node, side)
    return link >> ngrams.layout.word, link & (1 << ngrams.layout.word) - 1


def entry_of(ngrams: Any, node: int) -> tuple[int, bool, bool]:
    """`Ngrams.entry`."""
    start = start_of(ngrams, node) + 2 * ngrams.layout.link
    entry = bits_at(ngrams.bits, start, ngrams.layout.entry)
    weight = ngrams.least_weight + (entry >> 2) * ngrams.weight_step
    return weight, entry & EXTENDS_LEFT != 0, entry & EXTENDS_RIGHT != 0


def rest_at(ngrams: Any, node: int, side: int) -> np.float32:
    """`Ngrams.rest`."""
    bits = ngrams.layout.rest
    code = bits_at(ngrams.bits, start_of(ngrams, node + 1) - (2 - side) * bits, bits)
    return ngrams.rest_levels[np.uint64(code)]
