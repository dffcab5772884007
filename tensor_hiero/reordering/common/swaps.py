"""Sum a score over every pair of source words that a rule puts the other way round."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import take
from tensor_hiero.reordering.common.symbol_bounds import EdgeArrays, start_of, symbols_of
from tensor_hiero.search.features import Edges


def sum_swaps(backend: Backend, prefix: Tensor, ranks: Tensor, edges: Edges) -> Tensor:
    """Returns [edge] float32, for the pairs whose words belong to different symbols of the rule.

    prefix: [sentence, word + 1, word + 1] cumulative sums of the scores [left word, right word].
    ranks: [shape, symbol] each source symbol's place in target order; the padding's come last.
    """
    if backend.fused:
        sums = prefix.new_empty(len(edges), dtype=torch.float32)
        _sum_swaps(backend, len(edges), prefix, ranks, EdgeArrays.of(edges), sums)
        return sums
    bounds, sentence = edges.symbol_bounds(), take(edges.cells.sentence, edges.cell)
    corners = prefix[sentence[:, None, None], bounds[:, :, None], bounds[:, None, :]]
    rank = take(ranks, edges.shape)
    inverted = (rank[:, :, None] > rank[:, None, :]).triu(1)
    return (corners.diff(dim=1).diff(dim=2) * inverted).sum((1, 2)).float() / TICKS


@row_kernel
def _sum_swaps(edge: int, prefix: Array, ranks: Array, edges: EdgeArrays, sums: Array) -> None:
    sums[edge] = swaps_of(prefix, ranks, edges, edge)


def swaps_of(prefix: Array, ranks: Array, edges: EdgeArrays, edge: int) -> Any:
    """`sum_swaps` for one edge, in a kernel."""
    rank, total, is_moved = ranks[np.uint64(edges.shape[edge])], 0, False
    for symbol in range(len(rank)):
        is_moved |= rank[symbol] != symbol
    if not is_moved:
        return np.float32(0)
    table, symbols = prefix[np.uint64(edges.sentence[edges.cell[edge]])], symbols_of(edges, edge)
    for right in range(1, len(rank)):
        low, high = np.uint64(start_of(symbols, right)), np.uint64(start_of(symbols, right + 1))
        if low == high:
            break
        above = table[np.uint64(symbols.start), high] - table[np.uint64(symbols.start), low]
        for left in range(right):
            row = np.uint64(start_of(symbols, left + 1))
            below = table[row, high] - table[row, low]
            total += (below - above) * (rank[left] > rank[right])
            above = below
    return np.float32(total) / np.float32(TICKS)
