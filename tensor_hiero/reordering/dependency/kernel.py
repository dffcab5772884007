"""Score chosen pairs of source words by the order that a rule gives them.

A pair is settled by the lowest rule that covers both its words. Whether a word inside a hole is
aligned is known only to the rule that translated it, so an item's state has a bit for each of its
unaligned words that still has a pair to settle.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, kernel, scratch
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import expand, sum_by, take
from tensor_hiero.reordering.common.symbol_bounds import EdgeArrays, start_of, symbols_of
from tensor_hiero.search.features import Candidates

BITS = 32  # words in one column of the state
# The columns of a pair. LOW to HIGH is what a rule must cover for the pair to be coherent.
LEFT, RIGHT, LOW, HIGH, IF_MONOTONE, IF_SWAPPED = range(6)
# A pair that a rule settles has two more columns in place of LOW and HIGH, and one at the end.
_LEFT_SYMBOL, _RIGHT_SYMBOL, _IS_COHERENT = LOW, HIGH, 6


class WordPairs(NamedTuple):
    """The pairs of a batch's source words that are scored, indexed for the kernel."""

    pairs: Tensor  # [pair, 6] by sentence and right word; the scores are in ticks
    offsets: Tensor  # [sentence * stride + 1] the pairs of each right word
    partners: Tensor  # [sentence, stride, 2] the first and last of a word and its partners


class _Joins(NamedTuple):
    """The candidates, as the kernel reads them."""

    edge: Any
    first: Any
    second: Any
    states: Any


class _Match(NamedTuple):
    """Room for what the kernel works out once for all the candidates on the same spans."""

    bounds: Any  # [symbol + 1] where each starts
    symbol_of: Any  # [word]
    settled: Any  # [pair, 7] those that the rule settles
    pending: Any  # [column] a bit for each word that has a partner outside the span


def settle_pairs(
    backend: Backend, pairs: WordPairs, places: Tensor, candidates: Candidates
) -> tuple[Tensor, Tensor]:
    """Returns [candidate, (monotone, swap, coherent, unaligned)] and the candidates' states.

    places: [shape, symbol] the last target position of each source symbol, or -1.
    """
    if not backend.fused_on_host:
        return _plain(pairs, places, candidates)
    count, width = len(candidates.edge), candidates.states.shape[1]
    values, states = torch.empty((count, 4)), torch.empty((count, width), dtype=torch.int64)
    joins = _Joins(candidates.edge, candidates.first, candidates.second, candidates.states)
    room = _Match(
        scratch(places.shape[1] + 1), scratch(pairs.partners.shape[1]),
        scratch(len(pairs.pairs), _IS_COHERENT + 1), scratch(width),
    )  # fmt: skip
    _settle(pairs, places, EdgeArrays.of(candidates.edges), joins, room, values, states)
    return values, states


def _plain(pairs: WordPairs, places: Tensor, candidates: Candidates) -> tuple[Tensor, Tensor]:
    edges, edge, stride = candidates.edges, candidates.edge, pairs.partners.shape[1]
    span, bounds, place = edges.spans(edges.cell), edges.symbol_bounds(), take(places, edges.shape)
    word = torch.arange(stride, device=edge.device)
    symbol = (word[None, :, None] >= bounds[:, None, 1:-1]).sum(2)  # [edge, word]
    start = span.start[:, None]
    end = span.end[:, None]
    partners = take(pairs.partners, span.sentence)
    inside = (word >= start) & (word < end)
    pending = inside & ((partners[:, :, 0] < start) | (partners[:, :, 1] >= end))

    def packed(flags: Tensor) -> Tensor:
        spare = candidates.states.shape[1] * BITS - stride
        bits = torch.nn.functional.pad(flags.long() << word % BITS, (0, spare))
        return take(bits.view(len(flags), -1, BITS).sum(2), edge)

    unaligned = take(candidates.states, candidates.first) | take(
        candidates.states, candidates.second
    )
    unaligned |= packed(inside & (place.gather(1, symbol) < 0))

    # A pair that this rule settles has its right word beyond the first symbol.
    low = take(take(pairs.offsets, span.sentence * stride + bounds[:, 1]), edge)
    high = take(take(pairs.offsets, span.sentence * stride + span.end), edge)
    candidate, offset = expand(high - low)
    pair, edge_of = take(pairs.pairs, take(low, candidate) + offset), take(edge, candidate)
    left, right = pair[:, LEFT], pair[:, RIGHT]
    start, end = take(span.start, edge_of), take(span.end, edge_of)
    settled = (left >= start) & (symbol[edge_of, left] != symbol[edge_of, right])
    lost = (
        unaligned[candidate, left // BITS] >> left % BITS
        | unaligned[candidate, right // BITS] >> right % BITS
    ) & 1 != 0
    monotone = place[edge_of, symbol[edge_of, left]] < place[edge_of, symbol[edge_of, right]]
    coherent = (pair[:, LOW] >= start) & (pair[:, HIGH] <= end)
    terms = [pair[:, IF_MONOTONE] * monotone, pair[:, IF_SWAPPED] * ~monotone, coherent * TICKS]
    stacked = torch.stack([*(term * ~lost for term in terms), lost * TICKS], 1) * settled[:, None]
    return sum_by(candidate, stacked, len(edge)).float() / TICKS, unaligned & packed(pending)


def _has(bits: Array, row: int, word: int) -> int:
    return bits[row, np.uint64(word // BITS)] >> (word & (BITS - 1)) & 1


@kernel
def _settle(
    words: Any,
    places: Array,
    arrays: EdgeArrays,
    joins: Any,
    room: Any,
    values: Array,
    joined: Array,
) -> None:
    pairs, offsets, partners = words
    edges, firsts, seconds, states = joins
    bounds, symbol_of, settled, pending = room
    match, size, count = (-1, -1, -1), 0, 0
    for candidate in range(len(edges)):
        edge = edges[candidate]
        shape, cell = np.uint64(arrays.shape[edge]), arrays.cell[edge]
        # Neighbouring candidates mostly share their spans, and so the pairs that they settle.
        if match != (cell, arrays.left[edge], arrays.right[edge]):
            match, symbols = (cell, arrays.left[edge], arrays.right[edge]), symbols_of(arrays, edge)
            sentence, start, end = arrays.sentence[cell], symbols.start, symbols.end
            bounds[0], size = start, 0
            while bounds[size] < end:
                bounds[size + 1], size = start_of(symbols, size + 1), size + 1
            for column in range(len(pending)):
                pending[column] = 0
            for symbol in range(size):
                for word in range(bounds[symbol], bounds[symbol + 1]):
                    symbol_of[word] = symbol
                    open_ = (partners[sentence, word, 0] < start) | (
                        partners[sentence, word, 1] >= end
                    )
                    pending[word // BITS] |= np.int64(open_) << (word & (BITS - 1))
            origin, count = sentence * partners.shape[1], 0
            for pair in range(offsets[origin + bounds[1]], offsets[origin + end]):
                left, right = pairs[pair, LEFT], pairs[pair, RIGHT]
                settled[count, LEFT], settled[count, RIGHT] = left, right
                settled[count, _LEFT_SYMBOL], settled[count, _RIGHT_SYMBOL] = (
                    symbol_of[left],
                    symbol_of[right],
                )
                settled[count, IF_MONOTONE] = pairs[pair, IF_MONOTONE]
                settled[count, IF_SWAPPED] = pairs[pair, IF_SWAPPED]
                settled[count, _IS_COHERENT] = (pairs[pair, LOW] >= start) & (
                    pairs[pair, HIGH] <= end
                )
                count += (left >= start) & (symbol_of[left] != symbol_of[right])

        for column in range(len(pending)):
            joined[candidate, column] = (
                states[firsts[candidate], column] | states[seconds[candidate], column]
            )
        for symbol in range(size):
            word = bounds[symbol]
            joined[candidate, np.uint64(word // BITS)] |= np.int64(places[shape, symbol] < 0) << (
                word & (BITS - 1)
            )
        monotone = swapped = coherent = aligned = 0
        for index in range(count):
            both = 1 - (
                _has(joined, candidate, settled[index, LEFT])
                | _has(joined, candidate, settled[index, RIGHT])
            )
            in_order = (
                places[shape, np.uint64(settled[index, _LEFT_SYMBOL])]
                < places[shape, np.uint64(settled[index, _RIGHT_SYMBOL])]
            )
            monotone += settled[index, IF_MONOTONE] * (both & in_order)
            swapped += settled[index, IF_SWAPPED] * (both & (1 - in_order))
            coherent, aligned = coherent + (both & settled[index, _IS_COHERENT]), aligned + both
        values[candidate, 0] = np.float32(monotone) / np.float32(TICKS)
        values[candidate, 1] = np.float32(swapped) / np.float32(TICKS)
        values[candidate, 2], values[candidate, 3] = coherent, count - aligned
        for column in range(len(pending)):
            joined[candidate, column] &= pending[column]
