"""Sum a score over every pair of source words that a rule puts the other way round."""

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, kernel, scratch
from tensor_hiero.ragged import take
from tensor_hiero.reordering.common.symbol_bounds import edge_arrays, find_bounds
from tensor_hiero.search.features import Edges


def sum_inversions(backend: Backend, prefix: Tensor, ranks: Tensor, edges: Edges) -> Tensor:
    """Returns [edge], for the pairs whose words belong to different symbols of the rule.

    prefix: [sentence, word + 1, word + 1] cumulative sums of the scores [left word, right word].
    ranks: [shape, symbol] each source symbol's place in target order; the padding's come last.
    """
    if backend.fused:
        sums = torch.empty_like(edges.rule)
        _sum_inversions(prefix, ranks, *edge_arrays(edges), scratch(ranks.shape[1] + 1), sums)
        return sums
    bounds, sentence = edges.symbol_bounds(), take(edges.cells.sentence, edges.cell)
    corners = prefix[sentence[:, None, None], bounds[:, :, None], bounds[:, None, :]]
    rank = take(ranks, edges.shape)
    inverted = (rank[:, :, None] > rank[:, None, :]).triu(1)
    return (corners.diff(dim=1).diff(dim=2) * inverted).sum((1, 2))


@kernel
def _sum_inversions(
    prefix: Array,
    ranks: Array,
    shapes: Array,
    holes: Array,
    cells: Array,
    lefts: Array,
    rights: Array,
    sentences: Array,
    starts: Array,
    ends: Array,
    bounds: Array,
    sums: Array,
) -> None:
    for edge in range(len(shapes)):
        shape, cell, total, moved = np.uint64(shapes[edge]), cells[edge], 0, False
        for symbol in range(ranks.shape[1]):
            moved |= ranks[shape, symbol] != symbol
        if moved:
            size = find_bounds(bounds, holes, shape, cell, lefts[edge], rights[edge], starts, ends)
            table = prefix[sentences[cell]]
            for right in range(1, size):
                low, high = np.uint64(bounds[right]), np.uint64(bounds[right + 1])
                above = table[np.uint64(bounds[0]), high] - table[np.uint64(bounds[0]), low]
                for left in range(right):
                    row = np.uint64(bounds[left + 1])
                    below = table[row, high] - table[row, low]
                    total += (below - above) * (ranks[shape, left] > ranks[shape, right])
                    above = below
        sums[edge] = total
