"""A set of integer sequences as one sorted tensor.

Source sides, target word runs and n-grams are all kept this way. Node 0 is the empty sequence.
Nodes are numbered by depth, then parent, then symbol, so their keys `parent << 32 | symbol`
ascend and a node's number is the place of its key.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.ragged import distinct_keys, take

SYMBOL_BITS = 32
MOST_NODES = 1 << (63 - SYMBOL_BITS)


def child_key(parent: Tensor, symbol: Tensor | int) -> Tensor:
    """The key under which a node's child by this symbol is kept."""
    return (parent.long() << SYMBOL_BITS) | symbol


@dataclass(frozen=True)
class Trie(KeyMap):
    """`keys` is [node], and the root's key is -1."""

    @classmethod
    def build(
        cls,
        symbols: Tensor,
        starts: Tensor,
        sizes: Tensor,
        *,
        backwards: bool = False,
        singles: Tensor | None = None,
    ) -> tuple["Trie", Tensor]:
        """Insert `symbols[start : start + size]` for each start. Returns each one's node too.

        In a trie built backwards a node's parent is its suffix, and the walk from a node to
        the root reads the sequence from left to right. `singles` is the whole first level,
        ascending, if that is to hold more than the sequences need.
        """
        levels = [torch.tensor([-1])]
        nodes = torch.zeros(len(starts), dtype=torch.int64)
        active = sizes.nonzero()[:, 0]
        count = 1
        while len(active) or (len(levels) == 1 and singles is not None):
            depth, size = len(levels), take(sizes, active)
            position = take(starts, active) + (size - depth if backwards else depth - 1)
            keys = child_key(take(nodes, active), take(symbols, position))
            if depth == 1 and singles is not None:
                distinct, which = singles, torch.searchsorted(singles, keys)
            else:
                distinct, which = distinct_keys(keys)
            nodes[active] = which + count
            levels.append(distinct)
            count += len(distinct)
            active = active[size > depth]
        return cls(torch.cat(levels)), nodes

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def parents(self) -> Tensor:
        return (self.keys >> SYMBOL_BITS).clamp_(min=0)

    @property
    def symbols(self) -> Tensor:
        return self.keys.clamp(min=0) & ((1 << SYMBOL_BITS) - 1)

    def __getitem__(self, nodes: slice) -> "Trie":
        """Only for its `parents` and `symbols`, which a large trie cannot give all at once."""
        return Trie(self.keys[nodes])

    def levels(self) -> Iterator[slice]:
        """The nodes of depth 1, of depth 2, and so on."""
        start = 1
        while start < len(self):
            end = int(torch.searchsorted(self.keys, start << SYMBOL_BITS))
            yield slice(start, end)
            start = end

    def depths(self) -> Tensor:
        """[node] the length of its sequence."""
        depths = torch.zeros_like(self.keys)
        for depth, level in enumerate(self.levels(), 1):
            depths[level] = depth
        return depths

    def child(self, backend: Backend, parents: Tensor, symbols: Tensor | int) -> Tensor:
        """The child of each parent under its symbol, or 0 where there is none."""
        return self.find(backend, child_key(parents, symbols))

    def climb(self, node: int) -> list[int]:
        """The symbols on the way from one node up to the root."""
        symbols, keys = [], self.keys.numpy()
        while node:
            node, symbol = divmod(int(keys[node]), 1 << SYMBOL_BITS)
            symbols.append(symbol)
        return symbols
