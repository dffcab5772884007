"""A classifier's weights in a byte each, found by hashing (Weinberger et al., 2009).

No key is stored, so features that fall into one bucket share a weight. Most features are rare
and weigh little, and the frequent ones learn to make up for them.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.scores import to_ticks

BUCKET_SHIFT = 36  # a key's high bits are the best mixed
_ZERO, _STEPS = 128, 127  # the code of 0, and the codes on either side of it


def buckets_of(keys: Tensor, buckets: int) -> Tensor:
    """`buckets` is a power of two."""
    return keys >> BUCKET_SHIFT & buckets - 1


@dataclass(frozen=True)
class HashedWeights:
    """A code for each bucket, and the weight that each code stands for."""

    codes: Tensor  # [bucket] uint8
    levels: Tensor  # [256] int64, in ticks

    @classmethod
    def rounded(cls, weights: Tensor) -> Self:
        """weights: [bucket] float32. The levels are squares, and so lie closest together near 0."""
        unit = weights.abs().max().clamp(min=1e-6) / _STEPS**2
        codes = (weights.abs() / unit).sqrt_().round_().mul_(weights.sign()).add_(_ZERO)
        step = torch.arange(256) - _ZERO
        return cls(codes.byte(), to_ticks(step * step.abs() * unit))

    def find(self, backend: Backend, keys: Tensor) -> Tensor:
        """Each key's weight, in ticks."""
        return self.levels[self.codes[buckets_of(keys, len(self.codes))].long()]
