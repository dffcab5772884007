"""Score a derivation's path: the aligned source words, in the order of their translations.

A shape's path lists its aligned symbols in that order. The steps between two of a rule's own words
are known for an edge. Those that enter or leave a hole wait for its item, whose state is the places
of its path's ends, `first << 32 | last`. Place 0 is the sentence's start, and place n its nth word.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.grammar.shapes import Shapes
from tensor_hiero.grammar.table import CLOSE, GLUE, INVERTED, OPEN, STRAIGHT
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, helper, kernel
from tensor_hiero.ragged import take
from tensor_hiero.reordering.common.symbol_bounds import edge_arrays
from tensor_hiero.search.features import Candidates, Edges

PAIRS, SPAN, SUCCESSORS, ALIGNED = COLUMNS = range(4)
_WIDTH, _PLACE = len(COLUMNS), (1 << 32) - 1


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


def score_within(backend: Backend, tables: Tables, paths: Tensor, edges: Edges) -> Tensor:
    """[edge, column] for its span and its own words. The column of pairs is left at zero."""
    values = tables.aligned.new_zeros((len(edges), _WIDTH))
    if backend.fused:
        _within(*tables[1:], paths, edges.rule, *edge_arrays(edges), values)
        return values
    (sentence, start, end), (place, is_word, _) = edges.spans(edges.cell), _steps(paths, edges)
    values[:, SPAN] = tables.spans[sentence, start, end] * (edges.rule > CLOSE)
    steps = tables.successors[sentence[:, None], place[:, :-1], place[:, 1:]]
    values[:, SUCCESSORS] = (steps * (is_word[:, :-1] & is_word[:, 1:])).sum(1)
    values[:, ALIGNED] = (tables.aligned[sentence[:, None], place - 1] * is_word).sum(1)
    return values


def score_joins(
    backend: Backend, successors: Tensor, paths: Tensor, candidates: Candidates
) -> tuple[Tensor, Tensor]:
    """[candidate, column] for the steps at its holes and the sentence's ends, and its state."""
    edges, edge, states = candidates.edges, candidates.edge, candidates.states.view(-1)
    values = successors.new_zeros((len(edge), _WIDTH))
    if backend.fused:
        state = torch.empty_like(edge)
        _join(
            successors, paths, edges.rule, *edge_arrays(edges),
            edge, states, candidates.first, candidates.second, values, state,
        )  # fmt: skip
        return values, state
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
    values[:, SUCCESSORS] = total + successors[sentence, last, end + 1] * closes
    return values, (first * ~opens) << 32 | last


def _steps(paths: Tensor, edges: Edges) -> tuple[Tensor, Tensor, Tensor]:
    """[edge, step] the place where its symbol starts, and whether that is a word, or a hole."""
    path = take(paths, edges.shape).long()
    holes = take(edges.grammar.shapes.holes, edges.shape)
    is_hole = ((path == holes[:, :1]) | (path == holes[:, 1:])) & (path >= 0)
    return edges.symbol_bounds().gather(1, path.clamp(min=0)) + 1, (path >= 0) & ~is_hole, is_hole


@helper
def _place(symbol: int, start: int, holes: Array, left_words: int, right_words: int) -> int:
    skipped = (left_words - 1) * (0 <= holes[0] < symbol)
    return start + symbol + 1 + skipped + (right_words - 1) * (0 <= holes[1] < symbol)


@kernel
def _within(
    spans: Array,
    successors: Array,
    aligned: Array,
    paths: Array,
    rules: Array,
    shapes: Array,
    holes: Array,
    cells: Array,
    lefts: Array,
    rights: Array,
    sentences: Array,
    starts: Array,
    ends: Array,
    values: Array,
) -> None:
    for edge in range(len(shapes)):
        if rules[edge] <= CLOSE:
            continue
        shape, cell = np.uint64(shapes[edge]), np.uint64(cells[edge])
        left, right = np.uint64(lefts[edge]), np.uint64(rights[edge])
        sentence, start, own = np.uint64(sentences[cell]), starts[cell], holes[shape]
        left_words, right_words = ends[left] - starts[left], ends[right] - starts[right]
        values[edge, SPAN] = spans[sentence, np.uint64(start), np.uint64(ends[cell])]
        last = 0
        for step in range(paths.shape[1]):
            symbol = paths[shape, step]
            if symbol < 0:
                break
            if symbol == own[0] or symbol == own[1]:
                last = 0
                continue
            place = _place(symbol, start, own, left_words, right_words)
            values[edge, ALIGNED] += aligned[sentence, np.uint64(place - 1)]
            if last:
                values[edge, SUCCESSORS] += successors[sentence, np.uint64(last), np.uint64(place)]
            last = place


@kernel
def _join(
    successors: Array,
    paths: Array,
    rules: Array,
    shapes: Array,
    holes: Array,
    cells: Array,
    lefts: Array,
    rights: Array,
    sentences: Array,
    starts: Array,
    ends: Array,
    edges: Array,
    states: Array,
    firsts: Array,
    seconds: Array,
    values: Array,
    joined: Array,
) -> None:
    for candidate in range(len(edges)):
        edge = np.uint64(edges[candidate])
        shape, cell = np.uint64(shapes[edge]), np.uint64(cells[edge])
        table, item = successors[np.uint64(sentences[cell])], firsts[candidate]
        if rules[edge] == GLUE or STRAIGHT <= rules[edge] <= INVERTED:  # most are, so be quick
            one, other = states[np.uint64(item)], states[np.uint64(seconds[candidate])]
            values[candidate, SUCCESSORS] = table[np.uint64(one & _PLACE), np.uint64(other >> 32)]
            joined[candidate] = one & ~_PLACE | other & _PLACE
            continue
        left, right, own = np.uint64(lefts[edge]), np.uint64(rights[edge]), holes[shape]
        left_words, right_words = ends[left] - starts[left], ends[right] - starts[right]
        first = last = 0 if rules[edge] == OPEN else -1
        total, after_hole = 0.0, False
        for step in range(paths.shape[1]):
            symbol = paths[shape, step]
            if symbol < 0:
                break
            is_hole = symbol == own[0] or symbol == own[1]
            if is_hole:
                state, item = states[np.uint64(item)], seconds[candidate]
                entered, leaving = state >> 32, state & _PLACE
            else:
                entered = leaving = _place(symbol, starts[cell], own, left_words, right_words)
            if last < 0:
                first = entered
            elif is_hole or after_hole:
                total += table[np.uint64(last), np.uint64(entered)]
            last, after_hole = leaving, is_hole
        if rules[edge] == CLOSE:
            total += table[np.uint64(last), np.uint64(ends[cell] + 1)]
        values[candidate, SUCCESSORS], joined[candidate] = total, first << 32 | last
