"""The chart's cells and the matches that connect them, sorted into levels.

A cell holds the translations of one span as X, as S (spans that start the sentence), or as the
goal. Its level is its width for X and one more for S, and the goals have the last to themselves.
So a level needs only lower ones, and all its cells can be filled at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor

from tensor_hiero.grammar.table import CLOSE, GLUE, OPEN
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.ragged import expand, joined, offsets_of, select, take
from tensor_hiero.search.features import Batch, Spans
from tensor_hiero.search.match import Matches, match_grammar


@dataclass(frozen=True)
class Hypergraph:
    """The parse forest of a batch under the rules' source sides, before any target is chosen."""

    cells: Spans  # [cell]; cell 0 is the empty span
    is_glued: Tensor  # [cell] bool: S or the goal
    goals: Tensor  # [sentence] cells
    level_offsets: Tensor  # [level + 1] cells; level 0 holds only cells that have no match
    match_offsets: Tensor  # [cell + 1]
    side: Tensor  # [match] its source side; once those are ranked, its list of rules
    cell: Tensor  # [match] ascending
    left: Tensor  # [match] the cell in the first hole of the source side, or 0
    right: Tensor  # [match]

    def levels(self) -> Iterator[tuple[slice, slice]]:
        """The cells and the matches of each level that has any, from the bottom up."""
        bounds = torch.stack([self.level_offsets, take(self.match_offsets, self.level_offsets)], 1)
        for (cell, match), (cell_end, match_end) in pairwise(bounds.tolist()):
            if match < match_end:
                yield slice(cell, cell_end), slice(match, match_end)

    def keep_matches(self, keep: Tensor) -> "Hypergraph":
        """The same cells with fewer matches. keep: [match] bool."""
        kept = keep.nonzero()[:, 0]
        return Hypergraph(
            self.cells, self.is_glued, self.goals, self.level_offsets,
            take(offsets_of(keep), self.match_offsets),
            *(take(column, kept) for column in (self.side, self.cell, self.left, self.right)),
        )  # fmt: skip


def build_hypergraph(batch: Batch, extra_rules: dict[int, int]) -> Hypergraph:
    """Match the grammar, add the glue rules, and sort the cells into levels.

    Cells are first numbered `row * positions + position`, and then in order of level. Row w holds X
    cells of width w at their start. The two rows after the widest hold S cells and goals at their
    end.
    """
    backend, grammar = batch.backend, batch.grammar
    stride, positions = batch.words.shape[1], batch.words.numel()
    position, remaining = batch.remaining()
    sentence, index = position // stride, position % stride
    widest = min(max([grammar.max_span, *extra_rules.values()]), stride - 1)
    prefixes, ends = (widest + 1) * positions, position[::stride] + batch.lengths
    goals = prefixes + positions + ends

    # The grammar's own matches; then S -> <s> X, S -> S X and Goal -> S </s>.
    parts = [match_grammar(batch)]
    start, extra = expand(remaining.clamp(max=widest))
    width = extra + 1
    span, opens = width * positions + start, take(index, start) == 0
    left = torch.where(opens, span, prefixes + start)
    parts.append(
        Matches(torch.where(opens, OPEN, GLUE), prefixes + start + width, left, span * ~opens)
    )
    parts.append(Matches(torch.full_like(goals, CLOSE), goals, prefixes + ends, goals * 0))
    # The glue on X that features ask for, at every split of every span.
    for rule, max_span in extra_rules.items():
        whole, split = expand(extra * (width <= max_span))
        split, at = split + 1, take(start, whole)
        right = (take(width, whole) - split) * positions + at + split
        parts.append(
            Matches(torch.full_like(at, rule), take(span, whole), split * positions + at, right)
        )
    matches = joined(parts)

    # Renumber the cells by level, and sort the matches by cell.
    row = torch.arange(widest + 3, device=backend.device)[:, None]
    is_glued = (row > widest).expand(-1, positions).reshape(-1)
    level = torch.where(row > widest, index + 1, row)
    level[-1] = stride + 1
    level = level.view(-1)
    used = torch.zeros_like(level).index_fill_(0, matches.span, 1)
    by_level, level_offsets = group_by(backend, level * used, stride + 2)
    number = torch.empty_like(by_level)
    number[by_level] = torch.arange(len(by_level), device=backend.device)
    cells = Spans(
        sentence.repeat(len(row)),
        (index * (row <= widest)).view(-1),
        (index + row * (row <= widest)).view(-1),
    )
    cell = take(number, matches.span)
    order, match_offsets = group_by(backend, cell, len(number))
    return Hypergraph(
        select(cells, by_level),
        take(is_glued, by_level),
        take(number, goals),
        level_offsets,
        match_offsets,
        take(matches.side, order),
        take(cell, order),
        take(number, take(matches.left, order)),
        take(number, take(matches.right, order)),
    )
