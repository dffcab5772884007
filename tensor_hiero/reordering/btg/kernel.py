"""Add up the classifier's weights for the boundary words of the two blocks that glue joins.

An item's state is `first target word << 32 | last target word`, each counted from 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import RESERVED, UNKNOWN
from tensor_hiero.grammar.table import GLUE, INVERTED, STRAIGHT
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import Ragged, take
from tensor_hiero.reordering.common.symbol_bounds import EdgeArrays
from tensor_hiero.search.features import Candidates, Edges

WORD = (1 << 32) - 1
_SUREST = 80  # log odds; the exponential of more would overflow


class Scale(NamedTuple):
    """How the order that glue takes is valued: by its probability, or by that one's logarithm."""

    is_logarithm: bool
    even: float  # the value at even odds
    nothing: float  # the log odds against an order whose value is 0

    @classmethod
    def of(cls, is_logarithm: bool) -> "Scale":
        return (
            cls(True, -math.log(2), -float(_SUREST)) if is_logarithm else cls(False, 0.5, math.inf)
        )

    def values(self, against: Tensor) -> Tensor:
        """From the log odds against each order, in place."""
        inverse = against.exp_().add_(1)
        return inverse.log_().neg_() if self.is_logarithm else inverse.reciprocal_()

    def unsure(self, direction: Tensor) -> Tensor:
        """[row, 2] with the value at even odds in the second column, for glue."""
        return torch.nn.functional.pad((direction.abs() * self.even)[:, None], (1, 0))


def direction_of(rules: Tensor) -> Tensor:
    """1 for inverted glue, -1 for straight glue, and 0 for any other rule."""
    return (rules == INVERTED).long() - ((rules == GLUE) | (rules == STRAIGHT)).long()


def score_source(
    backend: Backend, parts: Tensor, edges: Edges, scale: Scale
) -> tuple[Tensor, Tensor]:
    """[edge, 2] twice: its order's value by the source words alone, and `Scale.unsure`.

    parts: [role, sentence, word] each word's part of the log odds of inversion, in ticks.
    """
    if backend.fused:
        count = edges.rule.shape[0]
        against = parts.new_empty((count, 2), dtype=torch.float32)
        unsure = torch.empty_like(against)
        _score_source(backend, count, parts, EdgeArrays.of(edges), scale, against, unsure)
        return scale.values(against), unsure
    odds, direction = _source_odds(parts, edges)
    return scale.values(_against(odds, direction, scale)), scale.unsure(direction)


def join_blocks(
    backend: Backend,
    parts: Tensor,
    by_target: Tensor,
    ends: Tensor,
    candidates: Candidates,
    scale: Scale,
) -> tuple[Tensor, Tensor]:
    """[candidate, 1] its order's value with the target's words too, and its state.

    ends: [edge, 2] from `own_ends`.
    """
    edges, edge = candidates.edges, candidates.edge
    if backend.fused:
        count, by_edge = edge.shape[0], parts.new_empty((edges.rule.shape[0], 4))
        against, state = (
            parts.new_empty((count, 1), dtype=torch.float32),
            edge.new_empty((count, 1)),
        )
        _plan(backend, by_edge.shape[0], parts, EdgeArrays.of(edges), ends, by_edge)
        _join(
            backend, count, by_target, by_edge, edge, candidates.states,
            candidates.first, candidates.second, scale, against, state,
        )  # fmt: skip
        return scale.values(against), state
    states = candidates.states.view(-1)
    first, second = take(states, candidates.first), take(states, candidates.second)
    odds, direction = (take(column, edge) for column in _source_odds(parts, edges))
    left = torch.where(direction > 0, second, first)
    right = first + second - left
    boundary_words = left >> 32, left & WORD, right >> 32, right & WORD
    for weights, word in zip(by_target, boundary_words, strict=True):
        odds += take(weights, word) * direction

    # Every item has a word, so only the phrases outside the holes can hide a hole's ends.
    opening, closing = take(ends, edge).long().unbind(1)
    opening = torch.where(opening > 0, opening, first >> 32)
    closing = torch.where(closing > 0, closing, torch.where(second > 0, second, first) & WORD)
    against = _against(odds, direction, scale)[:, 1:].contiguous()
    return scale.values(against), (opening << 32 | closing)[:, None]


def own_ends(targets: Ragged) -> Tensor:
    """[rule, 2] its first and last target word, from 1; or 0 for a hole or a sentence mark."""
    ends = targets.values[torch.stack([targets.starts, targets.offsets[1:] - 1], 1)]
    return (ends + 1) * ((ends == UNKNOWN) | (ends >= RESERVED))


def _source_odds(parts: Tensor, edges: Edges) -> tuple[Tensor, Tensor]:
    """[edge] twice: the source's log odds of the order that it takes, and its direction."""
    span, middle = edges.spans(edges.cell), take(edges.cells.start, edges.right)
    origin, direction = span.sentence * parts.shape[2], direction_of(edges.rule)
    words = span.start, (middle - 1).clamp_(min=0), middle, span.end - 1
    each = (take(part.view(-1), origin + word) for part, word in zip(parts, words, strict=True))
    return sum(each, origin * 0) * direction, direction


def _against(odds: Tensor, direction: Tensor, scale: Scale) -> Tensor:
    """[row, 2] with the log odds against the order taken in the second column."""
    against = odds.float().div_(-TICKS).clamp_(max=_SUREST)
    against = against.masked_fill_(direction == 0, scale.nothing)[:, None]
    return torch.nn.functional.pad(against, (1, 0), value=scale.nothing)


def _odds_of(parts: Array, edges: EdgeArrays, edge: int) -> tuple[int, int]:
    """`_source_odds` for one edge."""
    rule, cell = edges.rule[edge], np.uint64(edges.cell[edge])
    if rule != INVERTED and rule != GLUE and rule != STRAIGHT:
        return 0, 0
    own, middle = edges.sentence[cell], edges.start[np.uint64(edges.right[edge])]
    total = parts[0, own, edges.start[cell]] + parts[1, own, max(middle - 1, 0)]
    total += parts[2, own, middle] + parts[3, own, edges.end[cell] - 1]
    return (total, 1) if rule == INVERTED else (-total, -1)


def _odds_against(odds: int, direction: int, scale: Any) -> Any:
    own = min(np.float32(odds) * np.float32(-1 / TICKS), np.float32(_SUREST))
    return own if direction else scale.nothing


@row_kernel
def _score_source(
    edge: int, parts: Array, edges: EdgeArrays, scale: Any, against: Array, unsure: Array
) -> None:
    odds, direction = _odds_of(parts, edges, edge)
    against[edge, 0], against[edge, 1] = scale.nothing, _odds_against(odds, direction, scale)
    unsure[edge, 0], unsure[edge, 1] = 0, scale.even if direction else 0.0


@row_kernel
def _plan(edge: int, parts: Array, edges: EdgeArrays, ends: Array, by_edge: Array) -> None:
    """What all its candidates share: its odds, its direction, and its own first and last word."""
    by_edge[edge, 0], by_edge[edge, 1] = _odds_of(parts, edges, edge)
    by_edge[edge, 2], by_edge[edge, 3] = ends[edge, 0], ends[edge, 1]


@row_kernel
def _join(
    row: int,
    by_target: Array,
    by_edge: Array,
    edges: Array,
    states: Array,
    firsts: Array,
    seconds: Array,
    scale: Any,
    against: Array,
    joined: Array,
) -> None:
    edge = np.uint64(edges[row])
    first, second = states[np.uint64(firsts[row]), 0], states[np.uint64(seconds[row]), 0]
    direction, opening, closing = by_edge[edge, 1], by_edge[edge, 2], by_edge[edge, 3]
    left = second if direction > 0 else first
    right = first + second - left
    total = by_target[0, np.uint64(left >> 32)] + by_target[1, np.uint64(left & WORD)]
    total += by_target[2, np.uint64(right >> 32)] + by_target[3, np.uint64(right & WORD)]
    against[row, 0] = _odds_against(by_edge[edge, 0] + total * direction, direction, scale)
    opening = opening if opening else first >> 32
    joined[row, 0] = opening << 32 | (closing if closing else (second if second else first) & WORD)
