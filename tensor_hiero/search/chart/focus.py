"""Spend the beam where it matters.

A first pass finds the best derivation by rule estimates alone, and each cell's max-marginal gap:
how much worse the best derivation through that cell is. The beam shrinks as the gap grows.
"""

import torch
from torch import Tensor

from tensor_hiero.kernels.extremes import lower_to, raise_to
from tensor_hiero.kernels.scores import IMPOSSIBLE, TICKS
from tensor_hiero.kernels.select import UNLIMITED
from tensor_hiero.ragged import take
from tensor_hiero.search.chart.hypergraph import Hypergraph
from tensor_hiero.search.ranking import RankedRules

_STEPS = 8  # between a beam and its half
_HALVINGS = 7  # at most, so that a large enough beam reaches every cell
_GAP_THAT_HALVES = 0.7  # in units of the scorer's uncertainty
_FULL_WIDTH = 8  # a span of fewer words has fewer good translations, and gets less in proportion


def focus(
    graph: Hypergraph, ranked: RankedRules, beam: int | None, uncertainty: float
) -> tuple[Hypergraph, Tensor]:
    """Give each cell a beam, by how close it lies to the best derivation and by its width.

    Returns the graph without the matches that lead nowhere, and [cell] each cell's beam.
    """
    best_rule = take(ranked.sides.scores, take(ranked.sides.starts, graph.side))
    gap = _max_marginal_gaps(graph, best_rule)
    reachable = gap < -IMPOSSIBLE // 2
    if beam is None or uncertainty == 0:
        beams = reachable * (beam or UNLIMITED)
    else:
        step = max(1, round(_GAP_THAT_HALVES * uncertainty * TICKS / _STEPS))
        sizes = [int(beam * 2 ** (-steps / _STEPS)) for steps in range(_STEPS * _HALVINGS + 1)]
        beams = take(gap.new_tensor(sizes), (gap // step).clamp_(max=len(sizes) - 1))
        width = (graph.cells.end - graph.cells.start).masked_fill_(graph.is_glued, _FULL_WIDTH)
        beams = -(-beams * width.clamp_(max=_FULL_WIDTH) // _FULL_WIDTH) * reachable
    beams[0] = 1
    live = beams > 0
    keep = take(live, graph.cell) & take(live, graph.left) & take(live, graph.right)
    return graph.keep_matches(keep), beams


def _max_marginal_gaps(graph: Hypergraph, best_rule: Tensor) -> Tensor:
    """The max-plus inside-outside algorithm. best_rule: [match]. Returns [cell]."""
    # Upwards: each cell's best score.
    inside = torch.full_like(graph.cells.start, IMPOSSIBLE)
    inside[0] = 0
    levels, through = [matches for _, matches in graph.levels()], []
    for matches in levels:
        below = take(inside, graph.left[matches]) + take(inside, graph.right[matches])
        through.append(below.add_(best_rule[matches]))
        raise_to(inside, graph.cell[matches], through[-1])
    # Downwards, from the goals: what it loses to go through a match, and so through its holes.
    gap = torch.full_like(inside, -IMPOSSIBLE)
    gap[graph.goals] *= take(inside, graph.goals) < IMPOSSIBLE // 2
    for matches, score in zip(reversed(levels), reversed(through), strict=True):
        cell = graph.cell[matches]
        loss = take(gap, cell) + take(inside, cell) - score
        lower_to(gap, graph.left[matches], loss)
        lower_to(gap, graph.right[matches], loss)
    return gap
