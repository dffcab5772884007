"""The chart search: one loop over levels, with every cell of every sentence inside each step."""

import torch
from torch import Tensor

from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.kernels.select import Choice, best_sums, so_many_of
from tensor_hiero.ragged import take
from tensor_hiero.search.chart.chart import Chart
from tensor_hiero.search.chart.focus import focus
from tensor_hiero.search.chart.hypergraph import Hypergraph
from tensor_hiero.search.chart.levels import Level, levels_of
from tensor_hiero.search.features import Edges
from tensor_hiero.search.items import Items
from tensor_hiero.search.ranking import RankedRules, Ranking
from tensor_hiero.search.scoring import BatchScorer
from tensor_hiero.search.settings import SearchSettings

# A cell's items often share their boundary words, so another rule is likelier to surprise the
# language model than another item is. In units of the scorer's uncertainty.
_HANDICAP = 0.35


def fill_chart(
    scorer: BatchScorer, ranking: Ranking, items: Items, search: SearchSettings
) -> Tensor:
    """Translate a batch by CKY with cube pruning (Chiang, 2007, section 5), adding to `items`.

    Returns [sentence] the goal item of each sentence, or -1 where it has no derivation.
    """
    backend = scorer.batch.backend
    # Parse with the source sides alone, and share the beam out among the cells.
    graph, ranked, beams = focus(scorer, ranking, search.beam or None, search.narrowing)
    scorer.allowance.tidy()
    chart = Chart.empty(beams)
    handicap = round(_HANDICAP * scorer.scorer.uncertainty * TICKS)

    for level in levels_of(graph, ranked, beams):
        # Choose the rules that are worth trying in each cell. A rule on a span is an edge.
        edges, entry = _shortlist(scorer, graph, ranked, chart, level)
        # Score each edge as far as it can be without the items in its holes.
        score, priority = take(ranked.score, entry), take(ranked.sides.scores, entry)
        scorer.scorer.weigh(scorer.score_edges(edges), score, priority)
        # Cube pruning: each cell's best sums of an edge and an item for each hole.
        lists = chart.lists(items.priority)
        first, second = (Choice(lists, cell) for cell in edges.holes_in_target_order())
        candidates = best_sums(backend, priority, first, second, level.edge_offsets, level.beams)
        # Join the candidates' states, which scores the language model; recombine; and rank.
        kept = items.add(edges, score, candidates, level.beams, final=level.is_last)
        # The survivors are these cells' items, for the wider spans to build on.
        chart.enter(backend, level.first_cell, kept, items.priority, handicap)
    return torch.where(take(chart.sizes, graph.goals) > 0, take(chart.starts, graph.goals), -1)


def _shortlist(
    scorer: BatchScorer, graph: Hypergraph, ranked: RankedRules, chart: Chart, level: Level
) -> tuple[Edges, Tensor]:
    """Each cell's most promising rules, judged with the best item in each of their holes.

    Returns the edges, and [edge] their entries in `ranked`.
    """
    best = take(chart.best, level.left).add_(take(chart.best, level.right)).add_(level.bonus)
    match, entry, _, _ = so_many_of(
        scorer.batch.backend, best, Choice(ranked.sides, level.side), level.match_offsets,
        level.edge_offsets, level.edges,
    )  # fmt: skip
    cell, left, right = (take(column, match) for column in (level.cell, level.left, level.right))
    grammar = scorer.batch.grammar
    return Edges.of(grammar, graph.cells, ranked.unpacked, entry, cell, left, right), entry
