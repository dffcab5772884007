"""Max-marginal gaps: how much worse than the best derivation is the best one through a match.

This is the inside-outside algorithm with maxima for sums, on one guessed score for each match.

Straight glue on X can bracket one string in many ways, which would make every span look as good
as the best. So here glue only adds a block that is not itself made by straight glue, as in the
normal form of Zens and Ney (2003). Each cell has two nodes: itself, and itself as such a block.
"""

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.grammar.table import GLUE, OPEN, STRAIGHT
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.extremes import lower_to, raise_to
from tensor_hiero.kernels.jit import Array, helper, kernel
from tensor_hiero.kernels.scores import IMPOSSIBLE
from tensor_hiero.ragged import take
from tensor_hiero.search.chart.hypergraph import Hypergraph

NO_WAY = -IMPOSSIBLE  # the gap of what no derivation uses


def max_marginal_gaps(backend: Backend, graph: Hypergraph, scores: Tensor) -> tuple[Tensor, Tensor]:
    """scores: [match]. Returns the gaps of each cell and of each match, in ticks."""
    inside = scores.new_full((len(graph.is_glued), 2), IMPOSSIBLE)
    inside[0] = 0
    gap, loss = torch.full_like(inside, NO_WAY), torch.empty_like(scores)
    find = _fused if backend.fused else _plain
    find(graph, scores, inside, gap, loss)
    return torch.minimum(gap[:, 0], gap[:, 1]), loss


def _plain(graph: Hypergraph, scores: Tensor, inside: Tensor, gap: Tensor, loss: Tensor) -> None:
    side, levels = graph.side, list(graph.levels())
    head = 2 * graph.cell + (side != STRAIGHT)
    left = 2 * graph.left + (side == OPEN)
    right = 2 * graph.right + ((side == GLUE) | (side == STRAIGHT))
    insides, gaps = inside.view(-1), gap.view(-1)
    for cells, matches in levels:
        through = take(insides, left[matches]) + take(insides, right[matches]) + scores[matches]
        loss[matches] = through
        raise_to(insides, head[matches], through)
        inside[cells, 0] = torch.maximum(inside[cells, 0], inside[cells, 1])
    gap[graph.goals, 0] = NO_WAY * (inside[graph.goals, 0] < IMPOSSIBLE // 2)
    for cells, matches in reversed(levels):
        as_any = gap[cells, 0] + inside[cells, 0] - inside[cells, 1]
        gap[cells, 1] = torch.minimum(gap[cells, 1], as_any)
        loss[matches] = take(gaps, head[matches]) + take(insides, head[matches]) - loss[matches]
        lower_to(gaps, left[matches], loss[matches])
        lower_to(gaps, right[matches], loss[matches])


def _fused(graph: Hypergraph, scores: Tensor, inside: Tensor, gap: Tensor, loss: Tensor) -> None:
    _inside_outside(
        graph.match_offsets, graph.side, graph.left, graph.right, graph.goals, scores,
        inside.view(-1), gap.view(-1), loss,
    )  # fmt: skip


@helper
def _children(side: int, left: int, right: int) -> tuple[np.uint64, np.uint64]:
    adds_block = (side == GLUE) | (side == STRAIGHT)
    return np.uint64(2 * left + (side == OPEN)), np.uint64(2 * right + adds_block)


@kernel
def _inside_outside(
    offsets: Array,
    sides: Array,
    lefts: Array,
    rights: Array,
    goals: Array,
    scores: Array,
    inside: Array,
    gap: Array,
    loss: Array,
) -> None:
    """Cells are numbered by level, so a cell's children come before it."""
    for cell in range(1, len(offsets) - 1):
        best = best_block = IMPOSSIBLE
        for match in range(np.uint64(offsets[cell]), np.uint64(offsets[cell + 1])):
            left, right = _children(sides[match], lefts[match], rights[match])
            loss[match] = through = inside[left] + inside[right] + scores[match]
            best = max(best, through)
            best_block = max(best_block, IMPOSSIBLE if sides[match] == STRAIGHT else through)
        inside[2 * cell], inside[2 * cell + 1] = best, best_block
    for goal in goals:
        gap[2 * goal] = NO_WAY if inside[2 * goal] < IMPOSSIBLE // 2 else 0
    for cell in range(len(offsets) - 2, 0, -1):
        as_any = gap[2 * cell] + inside[2 * cell]
        gap[2 * cell + 1] = min(gap[2 * cell + 1], as_any - inside[2 * cell + 1])
        as_block = gap[2 * cell + 1] + inside[2 * cell + 1]
        for match in range(np.uint64(offsets[cell]), np.uint64(offsets[cell + 1])):
            left, right = _children(sides[match], lefts[match], rights[match])
            loss[match] = own = (as_any if sides[match] == STRAIGHT else as_block) - loss[match]
            gap[left], gap[right] = min(gap[left], own), min(gap[right], own)
