"""Tries that are read straight from a model's file: one to walk down, and one to walk up.

Nodes are numbered as in a `Trie`, so a node's children are neighbours, sorted by symbol.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import PLAIN, Backend
from tensor_hiero.kernels.bit_stream import Space
from tensor_hiero.kernels.jit import Array, signed
from tensor_hiero.kernels.packed_column import PackedColumn, value_at
from tensor_hiero.kernels.trie import Trie, child_key
from tensor_hiero.ragged import distinct_keys, narrowest, take


@dataclass(frozen=True)
class CompactTrie:
    """Each node knows its children, so a search needs no hash table."""

    first_child: PackedColumn  # [node + 1]
    symbols: Tensor  # [node] int16 or int32

    @classmethod
    def of(cls, trie: Trie, symbol_count: int, space: Space) -> "CompactTrie":
        """The same trie."""

        def first_child(nodes: slice) -> Tensor:
            parents = torch.arange(nodes.start, nodes.stop)
            return torch.searchsorted(trie.keys, child_key(parents, 0))

        children = PackedColumn.made(len(trie) + 1, first_child, space)
        return cls(children, _symbols_of(trie, symbol_count, space))

    def __len__(self) -> int:
        return len(self.symbols)

    @cached_property
    def _keyed(self) -> Trie:
        children = self.first_child.part().diff()
        parents = torch.repeat_interleave(children, output_size=len(self) - 1)
        return _with_root(child_key(parents, self.symbols[1:].long()))

    @cached_property
    def _first_level(self) -> Trie:
        return _with_root(self.symbols[1 : int(self.first_child.part(1, 2))].long())

    def child(self, backend: Backend, parents: Tensor, symbols: Tensor | int) -> Tensor:
        """The child of each parent under its symbol, or 0 where there is none. In plain torch."""
        return self._keyed.child(PLAIN, parents, symbols)

    def first_level(self, symbols: Tensor) -> Tensor:
        """`child` of the root."""
        return self._first_level.find(PLAIN, symbols)

    def parents_of(self, nodes: Tensor) -> Tensor:
        """The root is its own parent."""
        return self.first_child.last_up_to(nodes)

    def restricted(self, nodes: Tensor) -> tuple[Trie, Tensor]:
        """The trie of these ascending nodes and those above them, and [node] its number in this."""
        return _restricted(self.parents_of, self.symbols, nodes)


class UpwardTrie(NamedTuple):
    """Each node knows its parent, so its sequence can be read."""

    parents: PackedColumn  # [node]; the root is its own
    symbols: Tensor  # [node] int16 or int32

    @classmethod
    def of(cls, trie: Trie, symbol_count: int, space: Space) -> "UpwardTrie":
        """The same trie."""
        parents = PackedColumn.made(len(trie), lambda nodes: trie[nodes].parents, space)
        return cls(parents, _symbols_of(trie, symbol_count, space))

    def keyed(self) -> Trie:
        """The whole of it, unpacked."""
        return _with_root(child_key(self.parents.part(1), self.symbols[1:].long()))

    def restricted(self, nodes: Tensor) -> tuple[Trie, Tensor]:
        """The trie of these ascending nodes and those above them, and [node] its number in this."""
        return _restricted(self.parents.at, self.symbols, nodes)


def _symbols_of(trie: Trie, symbol_count: int, space: Space) -> Tensor:
    symbols = space.zeros(len(trie), dtype=narrowest(symbol_count))
    for nodes in space.blocks(len(trie)):
        symbols[nodes] = trie[nodes].symbols
    return symbols


def _with_root(keys: Tensor) -> Trie:
    return Trie(torch.cat([keys.new_full((1,), -1), keys]))


def _restricted(
    parents_of: Callable[[Tensor], Tensor], symbols: Tensor, nodes: Tensor
) -> tuple[Trie, Tensor]:
    found = [nodes.new_zeros(1), nodes]
    while bool(found[-1].any()):
        found.append(parents_of(found[-1]).unique_consecutive())
    kept = distinct_keys(torch.cat(found))[0]
    parents = torch.searchsorted(kept, parents_of(kept[1:]))
    return _with_root(child_key(parents, take(symbols, kept[1:]).long())), kept


def find_child(symbols: Array, first: int, end: int, symbol: int) -> int:
    """Binary search among the children `first` to `end`, which are some. 0 if it is not there."""
    node, size = first, end - first
    while size > 1:
        half = size >> 1
        node += half * (symbols[np.uint64(node + half)] <= symbol)
        size -= half
    return node * (symbols[np.uint64(node)] == symbol)


def step_up(trie: Any, node: int) -> tuple[int, int]:
    """In a kernel: a node's symbol and its parent, in an `UpwardTrie`."""
    return signed(trie.symbols[np.uint64(node)]), value_at(trie.parents, node)
