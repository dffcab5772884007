"""Scores as integers.

Search adds scores in fixed point. Integer sums do not depend on their order, so a translation
is the same on any device, in any batch and on any number of threads, and ties are exact.
"""

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.kernels.rows import dense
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
        _add_to_one(backend, scores.shape[0], scores, dense(values), weights)
    else:
        scores += _weighed(values, weights)


def add_weighted_twice(
    backend: Backend, scores: Tensor, priorities: Tensor, values: Tensor, weights: Tensor
) -> None:
    """`add_weighted` for two totals at once."""
    if backend.fused:
        _add_to_both(backend, scores.shape[0], scores, priorities, dense(values), weights)
    else:
        scores += (ticks := _weighed(values, weights))
        priorities += ticks


def _weighed(values: Tensor, weights: Tensor) -> Tensor:
    return to_ticks(values * weights).sum(1, dtype=torch.int64)


def add_parts(
    backend: Backend, own: Tensor, edge: Tensor, items: Tensor, first: Tensor, second: Tensor
) -> Tensor:
    """[candidate] its edge's own score and its two items'."""
    if not backend.fused:
        return take(own, edge) + take(items, first) + take(items, second)
    scores = torch.empty_like(edge)
    _add_parts(backend, edge.shape[0], dense(own), edge, dense(items), first, second, scores)
    return scores


@row_kernel
def _add_parts(
    row: int, own: Array, edges: Array, items: Array, firsts: Array, seconds: Array, scores: Array
) -> None:
    below = items[np.uint64(firsts[row])] + items[np.uint64(seconds[row])]
    scores[row] = own[np.uint64(edges[row])] + below


@row_kernel
def _add_to_one(row: int, scores: Array, values: Array, weights: Array) -> None:
    scores[row] += _row_in_ticks(values, row, weights)


@row_kernel
def _add_to_both(row: int, scores: Array, priorities: Array, values: Array, weights: Array) -> None:
    ticks = _row_in_ticks(values, row, weights)
    scores[row] += ticks
    priorities[row] += ticks


def _row_in_ticks(values: Array, row: int, weights: Array) -> int:
    total = 0
    for column in range(len(weights)):
        total += round(values[row, column] * weights[column] * np.float32(TICKS))
    return total
