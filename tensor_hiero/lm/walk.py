"""Go through a trie's n-grams in blocks, so that their arrays may be on disk."""

from collections.abc import Iterator

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import PLAIN
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import take
from tensor_hiero.shards.workspace import UNLIMITED, Workspace


class Walk:
    """A block holds n-grams of one length. `lengths` picks among the lengths, counted from 0."""

    def __init__(self, trie: Trie, space: Workspace = UNLIMITED) -> None:
        self.trie, self.space, self.levels = trie, space, list(trie.levels())
        # [node] each n-gram without its first word, and without its last
        self.suffix, self.prefix = self.zeros(torch.int64), self.zeros(torch.int64)
        for block in self.upwards(slice(1, None)):
            self.suffix[block] = trie[block].parents
            inner = take(self.prefix, self.suffix[block])
            self.prefix[block] = trie.child(PLAIN, inner, trie[block].symbols)

    def zeros(self, dtype: torch.dtype = torch.float64) -> Tensor:
        """A new array with a zero for each n-gram, on disk if it is large."""
        return self.space.zeros(len(self.trie), dtype=dtype)

    def upwards(self, lengths: slice = slice(None)) -> Iterator[slice]:
        """Blocks of nodes, from the shortest n-grams to the longest."""
        return self.space.blocks(*self.levels[lengths])

    def downwards(self, lengths: slice = slice(None)) -> Iterator[slice]:
        """Blocks of nodes, from the longest n-grams to the shortest."""
        return self.space.blocks(*reversed(self.levels[lengths]))
