"""Run the network over a batch, and lay what it says out in the tables that search reads."""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.ragged import offsets_of, take
from tensor_hiero.reordering.common.grid import ACTIVATION, in_steps, rounded, squashed
from tensor_hiero.reordering.common.word_pairs import prefix_sums_of, word_pairs
from tensor_hiero.reordering.neural_order.kernel import Tables
from tensor_hiero.reordering.neural_order.network import OrderNetwork
from tensor_hiero.search.features import Batch
from tensor_hiero.shards.sorted_runs import even_parts

_PLACES_AT_ONCE = 1200  # on the host, where the states then stay in the processor's cache
_WORD_AXES = 2, 2, 2, 1, 1  # of each table, after its first


class Reading(NamedTuple):
    """What the network makes of a batch."""

    order: Tables
    wanted: Tensor | None  # `WordHead.vectors` in steps


def read(network: OrderNetwork, batch: Batch) -> Reading:
    """The host takes a few sentences at a time, and pads them only to their own longest."""
    backend, (sentences, stride) = batch.backend, batch.words.shape
    if not backend.on_host or sentences * stride <= 2 * _PLACES_AT_ONCE:
        tables = _tables(network, backend, batch.words, batch.tags, batch.lengths)
    else:
        tables = []
        for rows in even_parts(offsets_of(batch.lengths + 2), _PLACES_AT_ONCE):
            lengths = batch.lengths[rows]
            own = int(lengths.max()) + 1
            words, tags = (each[rows, :own] for each in (batch.words, batch.tags))
            parts = _tables(network, backend, words, tags, lengths)
            tables = tables or [
                _widened(part, sentences, axes, stride - own)
                for part, axes in zip(parts, _WORD_AXES, strict=False)
            ]
            for table, part in zip(tables, parts, strict=True):
                table[rows, *map(slice, part.shape[1:])] = part
    order, wanted = tables[: len(Tables._fields)], tables[-1] if network.choice else None
    return Reading(Tables(*order), wanted)


def _widened(part: Tensor, sentences: int, axes: int, more: int) -> Tensor:
    sizes = (size + more * (axis < axes) for axis, size in enumerate(part.shape[1:]))
    return part.new_zeros((sentences, *sizes))


def _tables(
    network: OrderNetwork, backend: Backend, words: Tensor, tags: Tensor, lengths: Tensor
) -> list[Tensor]:
    """Those of `Tables`, and the word head's if there is one."""
    stride = words.shape[1]
    states = network.encoder.encode(words, tags, lengths, rounded, backend)
    aligned = rounded(network.aligned_odds(states, rounded), ACTIVATION)
    # A pair has an order only if both its words are translated.
    chance = squashed(torch.sigmoid, aligned).view(-1)
    left, right = word_pairs(stride, lengths, network.window)
    swaps = network.pair_odds(states, left, right, rounded, backend)
    swaps *= take(chance, left) * take(chance, right)

    start, end = word_pairs(stride, lengths + 1, network.window)
    blocks = network.span_odds(states, start, end, rounded, backend)
    blocks = squashed(torch.sigmoid, blocks) - 0.5
    spans = states.new_zeros(words.numel() * stride)
    spans[start * stride + end % stride] = blocks * (end - start > 1)

    successors = network.successors.scores(states, lengths, rounded)
    successors = rounded(successors - successors.amax(2, keepdim=True), ACTIVATION)
    pairs = prefix_sums_of(words, left, right, to_ticks(swaps))
    tables = [pairs, spans.view(-1, stride, stride), successors, aligned]
    if network.choice:
        tables.append(in_steps(network.choice.vectors(states, rounded), ACTIVATION))
    return tables
