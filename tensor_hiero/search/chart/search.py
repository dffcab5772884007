"""The chart search: one loop over levels, with every cell of every sentence inside each step."""

from dataclasses import dataclass

import torch
from torch import Tensor

from tensor_hiero.kernels.select import Choice, SortedLists, best_sums
from tensor_hiero.ragged import take
from tensor_hiero.search.chart.focus import focus, K
from tensor_hiero.search.chart.hypergraph import Hypergraph, build_hypergraph
from tensor_hiero.search.features import Edges
from tensor_hiero.search.items import Items
from tensor_hiero.search.ranking import RankedRules
from tensor_hiero.search.scoring import BatchScorer


def fill_chart(scorer: BatchScorer, ranked: RankedRules, items: Items, beam: int | None) -> Tensor:
    """Returns [sentence] the goal item of each sentence, or -1 where it has no derivation."""
    backend = scorer.batch.backend
    graph = build_hypergraph(scorer.batch, scorer.scorer.extra_rules())
    graph, beams = focus(graph, ranked, beam, scorer.scorer.uncertainty)
    starts, sizes = torch.zeros_like(beams), torch.zeros_like(beams)
    sizes[0] = 1

    for cells, matches in graph.levels():
        chart = SortedLists(items.promise, starts, sizes)
        shortlist = _shortlist(scorer, graph, ranked, chart, cells, matches, (beams[cells] * K['edges']).ceil().long())
        edges, score, promise, offsets = shortlist
        before = score.clone()
        promise += scorer.scorer.weigh(scorer.score_edges(edges), score) + score - before
        first, second = (Choice(chart, cell) for cell in edges.holes_in_target_order())
        candidates = best_sums(backend, promise, first, second, offsets, beams[cells])
        kept = items.add(edges, score, candidates)
        starts[cells], sizes[cells] = kept[:-1], kept.diff()
    return torch.where(take(sizes, graph.goals) > 0, take(starts, graph.goals), -1)


def _shortlist(scorer, graph, ranked, chart, cells, matches, limits):
    """Each cell's most promising rules, judged with the best item in each of their holes."""
    left, right = graph.left[matches], graph.right[matches]
    best = take(chart.scores, take(chart.starts, left)) + take(chart.scores, take(chart.starts, right))
    offsets = graph.match_offsets[cells.start : cells.stop + 1] - matches.start
    rules, nothing = Choice(ranked.sides, graph.side[matches]), Choice(chart, torch.zeros_like(left))
    match, entry, _, offsets = best_sums(scorer.batch.backend, best, rules, nothing, offsets, limits)
    edges = Edges(
        scorer.batch.grammar, graph.cells, take(ranked.rule, entry),
        take(graph.cell[matches], match), take(left, match), take(right, match),
    )
    return edges, take(ranked.score, entry), take(ranked.sides.scores, entry), offsets
