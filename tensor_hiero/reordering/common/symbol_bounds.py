"""`Edges.symbol_bounds` for use inside a fused kernel, one edge at a time."""

from torch import Tensor

from tensor_hiero.kernels.jit import Array, helper
from tensor_hiero.search.features import Edges


def edge_arrays(edges: Edges) -> tuple[Tensor, ...]:
    """The tensors that a kernel needs to find an edge's symbols."""
    holes = edges.grammar.shapes.holes
    return edges.shape, holes, edges.cell, edges.left, edges.right, *edges.cells


@helper
def find_bounds(
    bounds: Array,
    holes: Array,
    shape: int,
    cell: int,
    left: int,
    right: int,
    starts: Array,
    ends: Array,
) -> int:
    """Fill in what `Edges.symbol_bounds` gives for one edge. Returns the number of symbols."""
    bounds[0], symbol = starts[cell], 0
    while bounds[symbol] < ends[cell]:
        end = ends[left] if symbol == holes[shape, 0] else bounds[symbol] + 1
        bounds[symbol + 1] = ends[right] if symbol == holes[shape, 1] else end
        symbol += 1
    return symbol
