"""Spend the beam where it matters.

A first pass finds the best derivation by rule estimates alone, and each cell's max-marginal gap:
how much worse the best derivation through that cell is. The beam shrinks as the gap grows.
"""

from torch import Tensor

from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.kernels.select import UNLIMITED
from tensor_hiero.ragged import take
from tensor_hiero.search.chart.gaps import NO_WAY, max_marginal_gaps
from tensor_hiero.search.chart.hypergraph import Hypergraph
from tensor_hiero.search.ranking import RankedRules
from tensor_hiero.search.scoring import BatchScorer

_STEPS = 8  # between a beam and its half
_HALVINGS = 7  # at most, so that a large enough beam reaches every cell
_GAP_THAT_HALVES = 0.7  # in units of the scorer's uncertainty
_FULL_WIDTH = 8  # a span of fewer words has fewer good translations, and gets less in proportion


def focus(
    scorer: BatchScorer, graph: Hypergraph, ranked: RankedRules, beam: int | None
) -> tuple[Hypergraph, Tensor]:
    """Returns the graph without the matches that lead nowhere, and [cell] each cell's beam."""
    uncertainty = scorer.scorer.uncertainty
    best_rule = take(ranked.sides.scores, take(ranked.sides.starts, graph.side))
    gap, _ = max_marginal_gaps(scorer.batch.backend, graph, best_rule)
    reachable = gap < NO_WAY // 2
    if beam is None or uncertainty == 0:
        beams = reachable * (beam or UNLIMITED)
    else:
        step = max(1, round(_GAP_THAT_HALVES * uncertainty * TICKS / _STEPS))
        sizes = [int(beam * 2 ** (-steps / _STEPS)) for steps in range(_STEPS * _HALVINGS + 1)]
        beams = take(gap.new_tensor(sizes), (gap // step).clamp_(0, len(sizes) - 1))
        width = (graph.cells.end - graph.cells.start).masked_fill_(graph.is_glued, _FULL_WIDTH)
        beams = -(-beams * width.clamp_(max=_FULL_WIDTH) // _FULL_WIDTH) * reachable
    beams[0] = 1
    live = beams > 0
    keep = take(live, graph.cell) & take(live, graph.left) & take(live, graph.right)
    return graph.keep_matches(keep), beams
