"""`Edges.symbol_bounds` for use inside a fused kernel, one edge at a time."""

from typing import Any, NamedTuple

import numpy as np

from tensor_hiero.kernels.jit import Fixed, signed
from tensor_hiero.kernels.rows import dense
from tensor_hiero.search.features import Edges


class EdgeArrays(NamedTuple):
    """What a kernel needs to find an edge's symbols."""

    rule: Any  # [edge]
    shape: Any
    cell: Any
    left: Any
    right: Any
    holes: Any  # [shape, 2] their places among its source symbols, or -1
    sentence: Any  # [cell]
    start: Any
    end: Any

    @classmethod
    def of(cls, edges: Edges) -> Fixed:
        """Made once for all the features that ask."""
        if not (arrays := vars(edges).get("_arrays")):
            own = edges.rule, edges.shape, edges.cell, edges.left, edges.right
            every = cls(*map(dense, (*own, edges.grammar.shapes.holes, *edges.cells)))
            vars(edges)["_arrays"] = arrays = Fixed(every, on_host=False)
        return arrays


class Symbols(NamedTuple):
    """Where one edge's symbols lie."""

    start: int
    end: int
    first_hole: int  # its place among the symbols, or -1
    second_hole: int
    first_words: int  # that the hole covers
    second_words: int


def symbols_of(edges: EdgeArrays, edge: Any) -> Symbols:
    """In a kernel."""
    cell, shape = np.uint64(edges.cell[edge]), np.uint64(edges.shape[edge])
    left, right = np.uint64(edges.left[edge]), np.uint64(edges.right[edge])
    return Symbols(
        edges.start[cell], edges.end[cell],
        signed(edges.holes[shape, 0]), signed(edges.holes[shape, 1]),
        edges.end[left] - edges.start[left], edges.end[right] - edges.start[right],
    )  # fmt: skip


def start_of(symbols: Symbols, symbol: int) -> int:
    """The first word of a symbol. Beyond the last symbol it is the span's end."""
    skipped = (symbols.first_words - 1) * (0 <= symbols.first_hole < symbol)
    skipped += (symbols.second_words - 1) * (0 <= symbols.second_hole < symbol)
    return min(symbols.start + symbol + skipped, symbols.end)
