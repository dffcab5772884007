"""Scores as integers.

Search adds scores in fixed point. Integer sums do not depend on their order, so a translation
is the same on any device, in any batch and on any number of threads, and ties are exact.
"""

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.dispatch import fused_or
from tensor_hiero.kernels.jit import Array, kernel
from tensor_hiero.ragged import take

TICKS = 1 << 20  # in one unit of score
IMPOSSIBLE = -(1 << 56)  # a few of these can be added without overflow


def to_ticks(values: Tensor) -> Tensor:
    """Scores as the integers that search adds."""
    return (values * TICKS).round().long()


def add_weighted(backend: Backend, scores: Tensor, values: Tensor, weights: Tensor) -> None:
    """Add `values @ weights` to `scores`, in place, rounding each product to a tick.

    scores: [row] int64.  values: [row, feature] float32.  weights: [feature] float32.
    """
    if backend.fused:
        _add_weighted(scores, values.contiguous(), weights)
    else:
        scores += fused_or(_weigh_plain, "scores", backend, values, weights)


def _weigh_plain(backend: Backend, values: Tensor, weights: Tensor) -> Tensor:
    return to_ticks(values * weights).sum(1, dtype=torch.int64)


def add_parts(
    backend: Backend, own: Tensor, edge: Tensor, items: Tensor, first: Tensor, second: Tensor
) -> Tensor:
    """[candidate] its edge's own score and its two items'."""
    if not backend.fused:
        return fused_or(_add_parts_plain, "parts", backend, own, edge, items, first, second)
    _add_parts(own, edge, items, first, second, scores := torch.empty_like(edge))
    return scores


def _add_parts_plain(
    backend: Backend, own: Tensor, edge: Tensor, items: Tensor, first: Tensor, second: Tensor
) -> Tensor:
    return take(own, edge) + take(items, first) + take(items, second)


@kernel
def _add_parts(
    own: Array, edges: Array, items: Array, firsts: Array, seconds: Array, scores: Array
) -> None:
    for row in range(len(scores)):
        below = items[np.uint64(firsts[row])] + items[np.uint64(seconds[row])]
        scores[row] = own[np.uint64(edges[row])] + below


@kernel
def _add_weighted(scores: Array, values: Array, weights: Array) -> None:
    for row in range(len(scores)):
        total = np.int64(0)
        for column in range(len(weights)):
            product = values[row, column] * weights[column]
            total += np.int64(np.rint(product * np.float32(TICKS)))
        scores[row] += total
