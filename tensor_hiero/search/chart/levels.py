"""Cut the hypergraph into the steps of the chart search.

How many rules each cell will try is known before any is scored, so no level waits to count them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.kernels.select import kept_offsets
from tensor_hiero.ragged import take
from tensor_hiero.search.chart.hypergraph import Hypergraph
from tensor_hiero.search.ranking import RankedRules


class Level(NamedTuple):
    """The cells that can be filled at once, and their matches."""

    first_cell: int
    is_last: bool
    edges: int  # how many rules its cells try in all
    match_offsets: Tensor  # [cell + 1]
    edge_offsets: Tensor  # [cell + 1]
    beams: Tensor  # [cell]
    side: Tensor  # [match], and so are the rest: see `Hypergraph`
    cell: Tensor
    left: Tensor
    right: Tensor
    bonus: Tensor


def levels_of(graph: Hypergraph, ranked: RankedRules, beams: Tensor) -> Iterator[Level]:
    """Each level that has any matches, from the bottom up. beams: [cell]."""
    limits = (beams + 1) // 2  # more rules would rarely get a candidate
    edge_offsets = kept_offsets(take(ranked.sides.sizes, graph.side), graph.match_offsets, limits)
    bounds = [take(each, graph.level_offsets) for each in (graph.match_offsets, edge_offsets)]
    cells, matches, edges = torch.stack([graph.level_offsets, *bounds]).tolist()
    bonus = torch.zeros_like(graph.side) if graph.bonus is None else graph.bonus
    columns = graph.side, graph.cell, graph.left, graph.right, bonus
    by_level = zip(
        beams.tensor_split(cells[1:-1]),
        *(column.tensor_split(matches[1:-1]) for column in columns),
        strict=True,
    )
    for level, own in enumerate(by_level):
        if matches[level] < matches[level + 1]:
            ends = slice(cells[level], cells[level + 1] + 1)
            yield Level(
                cells[level], level == len(cells) - 2, edges[level + 1] - edges[level],
                graph.match_offsets[ends] - matches[level], edge_offsets[ends] - edges[level], *own,
            )  # fmt: skip
