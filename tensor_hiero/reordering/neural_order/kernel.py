"""Score a derivation's path: the aligned source words, in the order of their translations.

A shape's path lists its aligned symbols in that order. The steps between two of a rule's own words
are known for an edge. Those that enter or leave a hole wait for its item, whose state is the places
of its path's ends, `first << 32 | last`. Place 0 is the sentence's start, and place n its nth word.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.grammar.shapes import Shapes
from tensor_hiero.grammar.table import CLOSE, GLUE, INVERTED, OPEN, STRAIGHT
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.ragged import take
from tensor_hiero.reordering.common.swaps import sum_swaps, swaps_of
from tensor_hiero.reordering.common.symbol_bounds import EdgeArrays, start_of, symbols_of
from tensor_hiero.search.features import Candidates, Edges

PAIRS, SPAN, SUCCESSORS, ALIGNED = range(4)
_PLACE = (1 << 32) - 1


class Tables(NamedTuple):
    """What the network says of a batch. All its values are on a grid, so their sums are exact."""

    pairs: Tensor  # as `prefix_sums_of` lays them out
    spans: Tensor  # [sentence, start, end]
    successors: Tensor  # [sentence, place, next place]
    aligned: Tensor  # [sentence, word]


def paths_of(shapes: Shapes) -> Tensor:
    """[shape, step] its aligned source symbols by their first links, padded with -1."""
    lowest_bits = shapes.links & -shapes.links
    order = lowest_bits.masked_fill(lowest_bits == 0, torch.iinfo(torch.int64).max)
    order = order.argsort(dim=1, stable=True)
    return order.masked_fill_(shapes.links.gather(1, order) == 0, -1).to(torch.int8)


def score_within(
    backend: Backend, tables: Tables, ranks: Tensor, paths: Tensor, edges: Edges, width: int
) -> Tensor:
    """[edge, column] for the pairs that it swaps, its span and its own words.

    width: of the result. The caller fills any columns beyond these.
    """
    count = edges.rule.shape[0]
    values = tables.aligned.new_empty((count, width))
    if backend.fused:
        _within(backend, count, tables, ranks, paths, EdgeArrays.of(edges), values)
        return values
    values[:, PAIRS] = sum_swaps(backend, tables.pairs, ranks, edges)
    (sentence, start, end), (place, is_word, _) = edges.spans(edges.cell), _steps(paths, edges)
    values[:, SPAN] = tables.spans[sentence, start, end] * (edges.rule > CLOSE)
    steps = tables.successors[sentence[:, None], place[:, :-1], place[:, 1:]]
    values[:, SUCCESSORS] = (steps * (is_word[:, :-1] & is_word[:, 1:])).sum(1)
    values[:, ALIGNED] = (tables.aligned[sentence[:, None], place - 1] * is_word).sum(1)
    return values


def score_joins(
    backend: Backend, successors: Tensor, paths: Tensor, candidates: Candidates
) -> tuple[Tensor, Tensor]:
    """[candidate, 1] for the steps at its holes and the sentence's ends, and its state."""
    edges, edge, count = candidates.edges, candidates.edge, candidates.edge.shape[0]
    if backend.fused:
        values, state = successors.new_empty((count, 1)), edge.new_empty((count, 1))
        _join(
            backend, count, successors, paths, EdgeArrays.of(edges),
            edge, candidates.states, candidates.first, candidates.second, values, state,
        )  # fmt: skip
        return values, state
    states = candidates.states.view(-1)
    place, is_word, is_hole = (take(each, edge) for each in _steps(paths, edges))
    first, second = (take(states, item)[:, None] for item in (candidates.first, candidates.second))
    ends = torch.where(is_hole.long().cumsum(1) == 1, first, second)
    ends = torch.where(is_hole, ends, place << 32 | place)
    entered, left, is_step = ends >> 32, ends & _PLACE, is_word | is_hole
    sentence, _, end = edges.spans(take(edges.cell, edge))
    steps = successors[sentence[:, None], left[:, :-1], entered[:, 1:]]
    total = (steps * (is_step[:, 1:] & (is_hole[:, :-1] | is_hole[:, 1:]))).sum(1)
    first, last = entered[:, 0], left.gather(1, is_step.sum(1, keepdim=True) - 1)[:, 0]
    opens, closes = (take(edges.rule, edge) == rule for rule in (OPEN, CLOSE))
    total += successors[sentence, first * 0, first] * opens
    total += successors[sentence, last, end + 1] * closes
    return total[:, None], ((first * ~opens) << 32 | last)[:, None]


def _steps(paths: Tensor, edges: Edges) -> tuple[Tensor, Tensor, Tensor]:
    """[edge, step] the place where its symbol starts, and whether that is a word, or a hole."""
    path = take(paths, edges.shape).long()
    holes = take(edges.grammar.shapes.holes, edges.shape)
    is_hole = ((path == holes[:, :1]) | (path == holes[:, 1:])) & (path >= 0)
    return edges.symbol_bounds().gather(1, path.clamp(min=0)) + 1, (path >= 0) & ~is_hole, is_hole


@row_kernel
def _within(
    edge: int, tables: Any, ranks: Array, paths: Array, edges: EdgeArrays, values: Array
) -> None:
    span = successors = aligned = np.float32(0)
    if edges.rule[edge] > CLOSE:
        symbols, shape = symbols_of(edges, edge), np.uint64(edges.shape[edge])
        sentence, last = np.uint64(edges.sentence[np.uint64(edges.cell[edge])]), 0
        span = tables.spans[sentence, np.uint64(symbols.start), np.uint64(symbols.end)]
        for step in range(paths.shape[1]):
            symbol = paths[shape, step]
            if symbol < 0:
                break
            if symbol == symbols.first_hole or symbol == symbols.second_hole:
                last = 0
                continue
            place = start_of(symbols, symbol) + 1
            aligned += tables.aligned[sentence, np.uint64(place - 1)]
            if last:
                successors += tables.successors[sentence, np.uint64(last), np.uint64(place)]
            last = place
    values[edge, PAIRS], values[edge, SPAN] = swaps_of(tables.pairs, ranks, edges, edge), span
    values[edge, SUCCESSORS], values[edge, ALIGNED] = successors, aligned


@row_kernel
def _join(
    row: int,
    successors: Array,
    paths: Array,
    edges: EdgeArrays,
    edge_of: Array,
    states: Array,
    firsts: Array,
    seconds: Array,
    values: Array,
    joined: Array,
) -> None:
    edge, item = np.uint64(edge_of[row]), firsts[row]
    rule, table = (
        edges.rule[edge],
        successors[np.uint64(edges.sentence[np.uint64(edges.cell[edge])])],
    )
    if rule == GLUE or STRAIGHT <= rule <= INVERTED:  # most are, so be quick
        one, other = states[np.uint64(item), 0], states[np.uint64(seconds[row]), 0]
        values[row, 0] = table[np.uint64(one & _PLACE), np.uint64(other >> 32)]
        joined[row, 0] = one & ~_PLACE | other & _PLACE
        return
    symbols, shape = symbols_of(edges, edge), np.uint64(edges.shape[edge])
    first = last = 0 if rule == OPEN else -1
    total, after_hole = np.float32(0), False
    for step in range(paths.shape[1]):
        symbol = paths[shape, step]
        if symbol < 0:
            break
        is_hole = symbol == symbols.first_hole or symbol == symbols.second_hole
        if is_hole:
            state, item = states[np.uint64(item), 0], seconds[row]
            entered, leaving = state >> 32, state & _PLACE
        else:
            entered = leaving = start_of(symbols, symbol) + 1
        if last < 0:
            first = entered
        elif is_hole or after_hole:
            total += table[np.uint64(last), np.uint64(entered)]
        last, after_hole = leaving, is_hole
    if rule == CLOSE:
        total += table[np.uint64(last), np.uint64(symbols.end + 1)]
    values[row, 0], joined[row, 0] = total, first << 32 | last
