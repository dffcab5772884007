"""A trie that needs no hash table, and so is searched straight from a model's file."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import PLAIN, Backend
from tensor_hiero.kernels.jit import Array
from tensor_hiero.kernels.trie import Trie, child_key
from tensor_hiero.ragged import distinct_keys, narrowest, take

_NODES_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class CompactTrie:
    """Nodes are numbered as in a `Trie`, so a node's children are neighbours, sorted by symbol."""

    first_child: Tensor  # [node + 1] int32
    symbols: Tensor  # [node] int16 or int32

    @classmethod
    def of(cls, trie: Trie, symbol_count: int, zeros: Callable[..., Tensor] = torch.zeros) -> Self:
        """The same trie. `zeros` gives the room for it."""
        first_child = zeros(len(trie) + 1, dtype=torch.int32)
        symbols = zeros(len(trie), dtype=narrowest(symbol_count))
        # Count each node's children, and add the counts up.
        first_child[0] = 1
        for start in range(1, len(trie), _NODES_AT_ONCE):
            block = slice(start, start + _NODES_AT_ONCE)
            parents = trie[block].parents
            first_child[1:].index_add_(0, parents, torch.ones_like(parents, dtype=torch.int32))
            symbols[block] = trie[block].symbols
        for start in range(0, len(first_child), _NODES_AT_ONCE):
            first_child[max(start - 1, 0) : start + _NODES_AT_ONCE].cumsum_(0)
        return cls(first_child, symbols)

    def __len__(self) -> int:
        return len(self.symbols)

    @cached_property
    def _keyed(self) -> Trie:
        parents = torch.repeat_interleave(self.first_child.diff().long(), output_size=len(self) - 1)
        keys = child_key(parents, self.symbols[1:].long())
        return Trie(torch.cat([keys.new_full((1,), -1), keys]))

    def child(self, backend: Backend, parents: Tensor, symbols: Tensor | int) -> Tensor:
        """The child of each parent under its symbol, or 0 where there is none. In plain torch."""
        return self._keyed.child(PLAIN, parents, symbols)

    def first_level(self, symbols: Tensor) -> Tensor:
        """`child` of the root."""
        level = self.symbols[1 : int(self.first_child[1])].long()
        level = torch.cat([level.new_full((1,), -1), level])
        node = torch.searchsorted(level, symbols).clamp_(max=len(level) - 1)
        return node * (take(level, node) == symbols)

    def parents_of(self, nodes: Tensor) -> Tensor:
        """The root is its own parent."""
        after = torch.searchsorted(self.first_child, nodes.int(), right=True)
        return (after - 1).clamp_(min=0)

    def restricted(self, nodes: Tensor) -> tuple[Self, Tensor]:
        """The trie of these ascending nodes and those above them, and [node] its number in this."""
        found = [nodes.new_zeros(1), nodes]
        while bool(found[-1].any()):
            found.append(self.parents_of(found[-1]).unique_consecutive())
        kept = distinct_keys(torch.cat(found))[0]
        bounds = torch.cat([take(self.first_child, kept), self.first_child[-1:]])
        first_child = torch.searchsorted(kept, bounds.long()).int()
        return type(self)(first_child, take(self.symbols, kept)), kept

    def climb(self, node: int) -> list[int]:
        """The symbols on the way from one node up to the root."""
        symbols, first_child = [], self.first_child.numpy()
        while node:
            symbols.append(int(self.symbols[node]))
            node = int(first_child.searchsorted(np.int32(node), "right")) - 1
        return symbols


def find_child(symbols: Array, first: int, end: int, symbol: int) -> int:
    """Binary search among the children `first` to `end`, which are some. 0 if it is not there."""
    node, size = first, end - first
    while size > 1:
        half = size >> 1
        node += half * (symbols[np.uint64(node + half)] <= symbol)
        size -= half
    return node * (symbols[np.uint64(node)] == symbol)
