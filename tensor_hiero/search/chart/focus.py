"""Spend the beam where it matters.

A first pass guesses the best derivation without any target words. The further a cell is from that
derivation, the smaller its beam, and what is very far is left out of the chart.

A long sentence has more cells at any distance, for each of its words. With `narrowing`, its beams
shrink faster.
"""

import math
from dataclasses import replace

import torch
from torch import Tensor

from tensor_hiero.grammar.table import FIRST_COPY, INVERTED
from tensor_hiero.kernels.scores import IMPOSSIBLE, TICKS
from tensor_hiero.kernels.select import UNLIMITED
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.ragged import joined, parts_needed, select, take
from tensor_hiero.search.chart.first_pass import BYTES_FOR_A_MATCH, Guesses, first_pass
from tensor_hiero.search.chart.hypergraph import Hypergraph, build_hypergraph, whole_hypergraph
from tensor_hiero.search.chart.layout import Layout
from tensor_hiero.search.features import Batch, Edges
from tensor_hiero.search.match import Matches, match_grammar
from tensor_hiero.search.ranking import RankedRules, Ranking
from tensor_hiero.search.scoring import BatchScorer

_STEPS = 8  # between a beam and its half
_GAP_THAT_HALVES = 0.7  # in units of the scorer's uncertainty
_SMALLEST_BEAM = 1.0
_BYTES_FOR_A_CANDIDATE = 100  # with its share of the edges and the items
_SHORT = 8  # words. A sentence of n times as many narrows n ** narrowing times as fast.
_FULL_WIDTH = 8  # words


def focus(
    scorer: BatchScorer, ranking: Ranking, beam: int | None, narrowing: float
) -> tuple[Hypergraph, RankedRules, Tensor]:
    """The part of the chart that is worth searching, its sides' rules, and [cell] its beams."""
    batch, uncertainty = scorer.batch, scorer.scorer.uncertainty
    layout = Layout.of(batch, scorer.scorer.extra_rules())
    if beam is None:
        graph = whole_hypergraph(batch, layout)
        ranked, lists = ranking.lists_for(graph.side, batch.offers)
        return replace(graph, side=lists), ranked, torch.full_like(graph.cells.end, UNLIMITED)

    matches = match_grammar(batch)
    scorer.allowance.check(BYTES_FOR_A_MATCH * len(matches.side))
    ranked, lists = ranking.lists_for(matches.side, batch.offers)
    guesses = _guess(scorer, layout, ranked, matches._replace(side=lists))
    steps = round(_STEPS * math.log2(max(beam / _SMALLEST_BEAM, 4)))
    step = _step_of_each(batch, uncertainty, narrowing, steps)
    found = first_pass(batch.backend, guesses, step * steps, scorer.allowance)

    kept = select(guesses.matches, found.matches.nonzero()[:, 0])
    is_needed = found.slack >= 0
    graph, cells = build_hypergraph(
        batch, layout, is_needed, joined([kept, layout.glue_matches(batch.backend, found.glue)])
    )
    step = take(step, graph.cells.sentence)
    gaps = step * steps - take(found.slack, cells).clamp_(min=0)
    beams = _less_if_narrow(_beam_for_gap(beam, gaps // step, steps), graph)
    if scorer.has_guides:
        graph = replace(graph, bonus=_swap_bonus(graph, guesses.reversal, cells))
    scorer.allowance.check(_BYTES_FOR_A_CANDIDATE * int(beams.sum()))
    return graph, ranked, beams


def _beam_for_gap(beam: int, gaps: Tensor, widest: int) -> Tensor:
    """[cell] `beam / 2 ** (gap / _STEPS)`, rounded up. The gaps are counted in steps."""
    sizes = [math.ceil(beam * 2 ** (-gap / _STEPS)) for gap in range(widest + 1)]
    return take(gaps.new_tensor(sizes), gaps.clamp_(0, widest))


def _less_if_narrow(beams: Tensor, graph: Hypergraph) -> Tensor:
    """A span under `_FULL_WIDTH` has fewer good translations, and gets less in proportion."""
    width = (graph.cells.end - graph.cells.start).masked_fill_(graph.is_glued, _FULL_WIDTH)
    return parts_needed(beams * width.clamp_(max=_FULL_WIDTH), _FULL_WIDTH)


def _step_of_each(batch: Batch, uncertainty: float, narrowing: float, steps: int) -> Tensor:
    """[sentence] the gap, in ticks, that lowers a cell's beam by one of its steps."""
    # Without a feature that only search can score, the guesses are right and any beam will do.
    gap = _GAP_THAT_HALVES * uncertainty * TICKS / _STEPS or -IMPOSSIBLE // 4 // steps
    lengths = range(batch.words.shape[1])
    by_length = [max(1, round(gap / max(n / _SHORT, 1) ** narrowing)) for n in lengths]
    return take(batch.lengths.new_tensor(by_length), batch.lengths)


def _swap_bonus(graph: Hypergraph, reversal: Tensor, cells: Tensor) -> Tensor:
    """[match] what the guides expect of inverted glue. Without it, all splits would look alike."""
    by_cell = take(reversal, cells * ~graph.is_glued)
    halves = take(by_cell, graph.left) + take(by_cell, graph.right)
    return (take(by_cell, graph.cell) - halves) * (graph.side == INVERTED)


def _guess(scorer: BatchScorer, layout: Layout, ranked: RankedRules, matches: Matches) -> Guesses:
    """A match's guess is its best rule's score and estimate, and what the guides say of it."""
    batch = scorer.batch
    order, offsets = group_by(batch.backend, matches.span, layout.first_prefix)
    matches = select(matches, order)
    best = take(ranked.sides.starts, matches.side)
    scores = take(ranked.sides.scores, best)
    reversal = scores.new_zeros(layout.first_prefix)
    if scorer.has_guides:
        spans = layout.spans(torch.arange(layout.first_prefix, device=scores.device))
        spans.end.clamp_(max=layout.stride - 1)
        scorer.guide_reversals(spans, reversal)
        edges = Edges.of(batch.grammar, spans, ranked.unpacked, best, *matches[1:])
        scorer.guide_edges(edges, scores)
    built_in = ranked.sides.scores[:FIRST_COPY]
    return Guesses(layout, batch.lengths, matches, offsets, scores, built_in, reversal)
