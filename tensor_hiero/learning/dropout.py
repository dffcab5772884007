"""Dropout that is quick on a CPU, and draws from a generator of its own."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend

Drop = Callable[[Tensor], Tensor]  # a `Dropout`, its `rows`, or what changes nothing


class Dropout:
    """Cuts its masks from one pool, since new random numbers would take longer than the layers."""

    def __init__(self, rate: float, backend: Backend, random: torch.Generator) -> None:
        is_kept = torch.rand(1 << 20, generator=random) >= rate
        self._masks, self._rate, self._random = backend.put(is_kept / (1 - rate)), rate, random

    def __call__(self, values: Tensor) -> Tensor:
        """Zero some of the values, and scale the others up to make up for them."""
        return values * self._mask(values.numel()).view(values.shape)

    def rows(self, values: Tensor) -> Tensor:
        """Zero some whole rows of [row, column], and leave the others as they are."""
        return values * (self._mask(len(values)) * (1 - self._rate))[:, None]

    def _mask(self, size: int) -> Tensor:
        pool = self._masks
        if 2 * size > len(pool):
            pool = pool.repeat(math.ceil(2 * size / len(pool)))
        start = int(torch.randint(len(pool) - size, (), generator=self._random))
        return pool[start : start + size]
