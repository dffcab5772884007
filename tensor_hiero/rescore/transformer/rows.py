"""Where the network's states lie: packed as nodes for its matrices, and padded for attention."""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.kernels.extremes import lower_to
from tensor_hiero.kernels.jit import GOLDEN
from tensor_hiero.ragged import take


class Rows(NamedTuple):
    """Rows of subwords. A node is a state that one or more of their places have."""

    is_real: Tensor  # [row, place] bool: it is no padding
    node: Tensor  # [row, place] the padding's is any node
    first: Tensor  # [node] one of its places, in the flattened rows

    @classmethod
    def apart(cls, words: Tensor, sizes: Tensor) -> "Rows":
        """A node for each place. words: [row, place] padded."""
        is_real = torch.arange(words.shape[1], device=words.device) < sizes[:, None]
        node = is_real.view(-1).long().cumsum(0).view(words.shape) - 1
        return cls(is_real, node, is_real.view(-1).nonzero()[:, 0])

    @classmethod
    def sharing_prefixes(cls, words: Tensor, sizes: Tensor, group: Tensor) -> "Rows":
        """A node for each distinct prefix in a group of rows. A k-best list has few of them."""
        is_real, node, places = cls.apart(words, sizes)
        salt = torch.arange(words.shape[1], device=words.device) << 32
        keys = hashed(words + salt).cumsum(1) + hashed(~group)[:, None]
        distinct, shared = take(keys.view(-1), places).unique(return_inverse=True)
        first = lower_to(torch.full_like(distinct, words.numel()), shared, places)
        return cls(is_real, shared[node], first)

    def padded(self, values: Tensor) -> Tensor:
        """[node, ...] -> [row, place, ...]."""
        return take(values, self.node.view(-1)).unflatten(0, self.node.shape)

    def packed(self, values: Tensor) -> Tensor:
        """[row, place, ...] -> [node, ...]."""
        return take(values.flatten(0, 1), self.first)


def hashed(numbers: Tensor) -> Tensor:
    """A 64-bit hash of each."""
    for _ in range(3):
        numbers = (numbers + 1) * GOLDEN
        numbers = numbers ^ (numbers >> 31 & (1 << 33) - 1)
    return numbers
