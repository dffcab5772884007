"""The chart's cells and the matches that connect them, sorted into levels.

A cell holds the translations of one span as X, as S (spans that start the sentence), or as the
goal. Its level is its width for X and one more for S, and the goals have the last to themselves.
So a level needs only lower ones, and all its cells can be filled at once.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from tensor_hiero.grammar.table import CLOSE
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.ragged import joined, select, take
from tensor_hiero.search.chart.layout import Layout
from tensor_hiero.search.features import Batch, Spans
from tensor_hiero.search.match import Matches, match_grammar


@dataclass(frozen=True)
class Hypergraph:
    """The parse forest of a batch under the rules' source sides, before any target is chosen."""

    cells: Spans  # [cell]; cell 0 is the empty span
    is_glued: Tensor  # [cell] bool: S or the goal
    goals: Tensor  # [sentence] cells
    level_offsets: Tensor  # [level + 1] cells; level 0 holds only cell 0
    match_offsets: Tensor  # [cell + 1]
    side: Tensor  # [match] its source side; once those are ranked, its list of rules
    cell: Tensor  # [match] ascending
    left: Tensor  # [match] the cell in the first hole of the source side, or 0
    right: Tensor  # [match]
    bonus: Tensor | None = None  # [match] what the first pass expects its edges to score


def whole_hypergraph(batch: Batch, layout: Layout) -> Hypergraph:
    """Every match of the grammar and of the glue rules."""
    glue = layout.glue_matches(batch.backend, layout.every_glue(batch.remaining()[1]))
    matches = joined([match_grammar(batch), glue])
    is_needed = glue.span.new_zeros(layout.first_prefix + layout.positions, dtype=torch.bool)
    for cells in matches[1:]:
        is_needed.index_fill_(0, cells, True)
    return build_hypergraph(batch, layout, is_needed, matches)[0]


def build_hypergraph(
    batch: Batch, layout: Layout, is_needed: Tensor, matches: Matches
) -> tuple[Hypergraph, Tensor]:
    """Sort the needed cells into levels, and the matches by cell, and add `Goal -> S </s>`.

    Also returns [cell] its number in `layout`, which for a goal is its S cell's.
    """
    backend, device = batch.backend, batch.lengths.device
    sentence = torch.arange(len(batch.lengths), device=device)
    wholes = layout.first_prefix + sentence * layout.stride + batch.lengths
    needed = is_needed.index_fill(0, torch.nn.functional.pad(wholes, (1, 0)), True).nonzero()[:, 0]
    spans = layout.spans(needed)
    level = spans.end - spans.start + (needed >= layout.first_prefix)
    by_level, level_offsets = group_by(backend, level, layout.stride + 1)
    needed = take(needed, by_level)
    number = torch.empty_like(is_needed, dtype=torch.int64)
    number.index_copy_(0, needed, torch.arange(len(needed), device=device))

    goals, cells = len(needed) + sentence, torch.cat([needed, wholes])
    closing = Matches(torch.full_like(goals, CLOSE), goals, take(number, wholes), goals * 0)
    matches = joined([Matches(matches.side, *(take(number, c) for c in matches[1:])), closing])
    order, match_offsets = group_by(backend, matches.span, len(cells))
    level_offsets = torch.nn.functional.pad(level_offsets, (0, 1), value=len(cells))
    return Hypergraph(
        layout.spans(cells), cells >= layout.first_prefix, goals, level_offsets, match_offsets,
        *select(matches, order),
    ), cells  # fmt: skip
