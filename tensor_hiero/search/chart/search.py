"""The chart search: one loop over levels, with every cell of every sentence inside each step."""

import torch
from torch import Tensor

from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.kernels.select import Choice, SortedLists, best_of, best_sums
from tensor_hiero.ragged import take
from tensor_hiero.search.chart.focus import focus
from tensor_hiero.search.chart.hypergraph import Hypergraph
from tensor_hiero.search.features import Edges
from tensor_hiero.search.items import Items
from tensor_hiero.search.ranking import RankedRules, Ranking
from tensor_hiero.search.scoring import BatchScorer

# A cell's items often share their boundary words, so another rule is likelier to surprise the
# language model than another item is. In units of the scorer's uncertainty.
_HANDICAP = 0.35


def fill_chart(scorer: BatchScorer, ranking: Ranking, items: Items, beam: int | None) -> Tensor:
    """Translate a batch by CKY with cube pruning (Chiang, 2007, section 5), adding to `items`.

    Returns [sentence] the goal item of each sentence, or -1 where it has no derivation.
    """
    backend = scorer.batch.backend
    # Parse with the source sides alone, and share the beam out among the cells.
    graph, ranked, beams = focus(scorer, ranking, beam)
    # [cell] where its items lie, best first. Cell 0 holds the item that fills an absent hole.
    starts, sizes = torch.zeros_like(beams), torch.zeros_like(beams)
    sizes[0] = 1
    handicap = round(_HANDICAP * scorer.scorer.uncertainty * TICKS)

    for cells, matches in graph.levels():
        # Choose the rules that are worth trying in each cell. A rule on a span is an edge.
        chart = SortedLists(items.priority, starts, sizes)
        edges, entry, offsets = _shortlist(scorer, graph, ranked, chart, cells, matches, beams)
        # Score each edge as far as it can be without the items in its holes.
        score = torch.zeros_like(entry)
        priority = scorer.scorer.weigh(scorer.score_edges(edges), score).add_(score)
        priority += take(ranked.sides.scores, entry)
        score += take(ranked.score, entry)
        # Cube pruning: each cell's best sums of an edge and an item for each hole.
        first, second = (Choice(chart, cell) for cell in edges.holes_in_target_order())
        candidates = best_sums(backend, priority, first, second, offsets, beams[cells])
        # Join the candidates' states, which scores the language model; recombine; and rank.
        kept = items.add(edges, score, candidates, beams[cells], final=cells.stop == len(beams))
        items.hold_back_runners_up(kept, handicap)
        # The survivors are these cells' items, for the wider spans to build on.
        sizes[cells] = kept.diff()
        starts[cells] = kept[:-1] * (sizes[cells] > 0)
    return torch.where(take(sizes, graph.goals) > 0, take(starts, graph.goals), -1)


def _shortlist(
    scorer: BatchScorer,
    graph: Hypergraph,
    ranked: RankedRules,
    chart: SortedLists,
    cells: slice,
    matches: slice,
    beams: Tensor,
) -> tuple[Edges, Tensor, Tensor]:
    """Each cell's most promising rules, judged with the best item in each of their holes.

    Returns the edges, [edge] their entries in `ranked`, and [cell + 1] their offsets.
    """
    left, right = graph.left[matches], graph.right[matches]
    best = take(chart.scores, take(chart.starts, left))
    best += take(chart.scores, take(chart.starts, right))
    if graph.bonus is not None:
        best += graph.bonus[matches]
    offsets = graph.match_offsets[cells.start : cells.stop + 1] - matches.start
    rules = Choice(ranked.sides, graph.side[matches])
    limits = (beams[cells] + 1) // 2  # more would rarely get a candidate
    match, entry, _, offsets = best_of(scorer.batch.backend, best, rules, offsets, limits)
    cell, left, right = (take(column, match) for column in (graph.cell[matches], left, right))
    edges = Edges(scorer.batch.grammar, graph.cells, take(ranked.rule, entry), cell, left, right)
    return edges, entry, offsets
