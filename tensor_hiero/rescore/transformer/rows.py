"""Where the network's states lie: packed as nodes for its matrices, and padded for attention."""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.kernels.extremes import lower_to
from tensor_hiero.kernels.recombine import fold_keys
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
        place = torch.arange(words.shape[1], device=words.device).expand_as(words)
        # A prefix's key is the sum of its words' hashes. The zero mixes the last column too.
        columns = [group[:, None].expand_as(words) + 1, place, words, torch.zeros_like(words)]
        keys = fold_keys([each.reshape(-1) for each in columns]).view(words.shape).cumsum(1)
        distinct, shared = take(keys.view(-1), places).unique(return_inverse=True)
        first = lower_to(torch.full_like(distinct, words.numel()), shared, places)
        return cls(is_real, shared[node], first)

    def padded(self, values: Tensor) -> Tensor:
        """[node, ...] -> [row, place, ...]."""
        return take(values, self.node.view(-1)).unflatten(0, self.node.shape)

    def packed(self, values: Tensor) -> Tensor:
        """[row, place, ...] -> [node, ...]."""
        return take(values.flatten(0, 1), self.first)
