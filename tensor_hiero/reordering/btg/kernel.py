"""Add up the classifier's weights for the boundary words of the two blocks that glue joins.

An item's state is `first target word << 32 | last target word`, each counted from 1.
"""

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.grammar.table import GLUE, INVERTED, STRAIGHT
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, kernel
from tensor_hiero.ragged import take
from tensor_hiero.search.features import Candidates, Edges

WORD = (1 << 32) - 1


def direction_of(rules: Tensor) -> Tensor:
    """1 for inverted glue, -1 for straight glue, and 0 for any other rule."""
    return (rules == INVERTED).long() - ((rules == GLUE) | (rules == STRAIGHT)).long()


def source_odds(backend: Backend, parts: Tensor, edges: Edges) -> tuple[Tensor, Tensor]:
    """[edge] twice: the source's log odds of the order that it takes, and its direction.

    parts: [role, sentence, word] each word's part of the log odds of inversion, in ticks.
    """
    if backend.fused:
        odds, direction = torch.empty((2, len(edges)), dtype=torch.int64)
        _source_odds(parts, edges.rule, edges.cell, edges.right, *edges.cells, odds, direction)
        return odds, direction
    span, middle = edges.spans(edges.cell), take(edges.cells.start, edges.right)
    origin, direction = span.sentence * parts.shape[2], direction_of(edges.rule)
    words = span.start, (middle - 1).clamp_(min=0), middle, span.end - 1
    each = (take(part.view(-1), origin + word) for part, word in zip(parts, words, strict=True))
    return sum(each, origin * 0) * direction, direction


def join_blocks(
    backend: Backend, parts: Tensor, by_target: Tensor, run_ends: Tensor, candidates: Candidates
) -> tuple[Tensor, Tensor, Tensor]:
    """[candidate] thrice: as `source_odds` with the target's words added, and the new state."""
    edges, edge, states = candidates.edges, candidates.edge, candidates.states.view(-1)
    by_edge = source_odds(backend, parts, edges)
    if backend.fused:
        odds, direction, state = torch.empty((3, len(edge)), dtype=torch.int64)
        _join(
            by_target, run_ends, *by_edge, edges.runs, edge, states,
            candidates.first, candidates.second, odds, direction, state,
        )  # fmt: skip
        return odds, direction, state
    first, second = take(states, candidates.first), take(states, candidates.second)
    odds, direction = (take(column, edge) for column in by_edge)
    left = torch.where(direction > 0, second, first)
    right = first + second - left
    boundary_words = left >> 32, left & WORD, right >> 32, right & WORD
    for weights, word in zip(by_target, boundary_words, strict=True):
        odds += take(weights, word) * direction

    # Every item has a word, so only the phrases outside the holes can hide a hole's ends.
    runs, holes = take(edges.runs, edge), (candidates.first > 0).long() + (candidates.second > 0)
    opening = take(run_ends, runs[:, 0]) >> 32
    closing = take(run_ends, runs.gather(1, holes[:, None])[:, 0]) & WORD
    opening = torch.where(opening > 0, opening, first >> 32)
    closing = torch.where(closing > 0, closing, torch.where(second > 0, second, first) & WORD)
    return odds, direction, opening << 32 | closing


@kernel
def _source_odds(
    parts: Array,
    rules: Array,
    cells: Array,
    rights: Array,
    sentences: Array,
    starts: Array,
    ends: Array,
    odds: Array,
    directions: Array,
) -> None:
    for edge in range(len(rules)):
        rule, cell, total = rules[edge], np.uint64(cells[edge]), 0
        direction = 1 if rule == INVERTED else -np.int64((rule == GLUE) | (rule == STRAIGHT))
        if direction:
            own, middle = sentences[cell], starts[np.uint64(rights[edge])]
            total = parts[0, own, starts[cell]] + parts[1, own, max(middle - 1, 0)]
            total += parts[2, own, middle] + parts[3, own, ends[cell] - 1]
        odds[edge], directions[edge] = total * direction, direction


@kernel
def _join(
    by_target: Array,
    run_ends: Array,
    edge_odds: Array,
    edge_directions: Array,
    runs: Array,
    edges: Array,
    states: Array,
    firsts: Array,
    seconds: Array,
    odds: Array,
    directions: Array,
    joined: Array,
) -> None:
    for row in range(len(edges)):
        edge = np.uint64(edges[row])
        first, second = states[np.uint64(firsts[row])], states[np.uint64(seconds[row])]
        direction = edge_directions[edge]
        left = second if direction > 0 else first
        right = first + second - left
        total = by_target[0, np.uint64(left >> 32)] + by_target[1, np.uint64(left & WORD)]
        total += by_target[2, np.uint64(right >> 32)] + by_target[3, np.uint64(right & WORD)]
        odds[row], directions[row] = edge_odds[edge] + total * direction, direction

        holes = np.uint64(np.int64(firsts[row] > 0) + np.int64(seconds[row] > 0))
        opening = run_ends[np.uint64(runs[edge, 0])] >> 32
        closing = run_ends[np.uint64(runs[edge, holes])] & WORD
        opening = opening if opening else first >> 32
        joined[row] = opening << 32 | (closing if closing else (second if second else first) & WORD)
