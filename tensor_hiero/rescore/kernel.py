"""The steps of the joint model's networks in search, each in plain torch and fused.

Activations and weights lie on grids, where sums are exact in any order. Sigmoids stay with torch
in both versions, which therefore agree to the last bit.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, Fixed, Flat, across, nearest, row_kernel, wide_kernel
from tensor_hiero.ragged import take
from tensor_hiero.rescore.prefixes import Prefixes

ACTIVATION_STEPS, WEIGHT_STEPS = 256, 512
KEY_WIDTH = 32
REACH = 8  # longer jumps share a score
_NOWHERE = -1e4  # the odds of a place beyond the sentence's end
_ONE, _TWO = np.float32(1), np.float32(2)
_STEPS, _STEP = np.float32(ACTIVATION_STEPS), np.float32(1 / ACTIVATION_STEPS)
_MATCH_STEP = _STEP * _STEP / _TWO  # of a key times a query, halved
_PRODUCT_STEPS, _PRODUCT_STEP = _STEPS * np.float32(WEIGHT_STEPS), _STEP / np.float32(WEIGHT_STEPS)


class Source(NamedTuple):
    """What the decoder reads of the encoded sentences."""

    lengths: Any  # [sentence]
    gates: Any  # [sentence, word, 4 * width]
    context: Any  # [sentence, word, width]
    content: Any  # the same, with zeros beyond the end mark
    keys: Any  # [sentence, word, KEY_WIDTH]


class Reading(NamedTuple):
    """What the decoder knows at each node that has children."""

    states: Any  # [node, width]
    left: Any  # [node, width] the sum of the source words that no target word has come from yet
    covered: Any  # [node, source word] bool
    whole: Any  # [sentence, width] the sum of them all

    @classmethod
    def before(cls, source: Source, nodes: Prefixes) -> "Reading":
        """With the nodes' rows still to be filled."""
        count, (_, stride, width) = len(nodes.word), source.content.shape
        states, left = (source.content.new_empty((count, width)) for _ in range(2))
        covered = states.new_empty((count, stride), dtype=torch.bool)
        return cls(states, left, covered, source.content.sum(1))


def rounded(values: Tensor, steps: int) -> Tensor:
    """Round to multiples of 1 / `steps`, in place."""
    return values.mul_(steps).round_().mul_(1 / steps)


def on_grid(values: Tensor) -> Tensor:
    """Activations, in place."""
    return rounded(values, ACTIVATION_STEPS)


def squash(backend: Backend, doubled: Tensor) -> Tensor:
    """The tanh of half these [row, column] values, on the grid and in place.

    On a CPU, a sigmoid is three times as fast as torch's own tanh.
    """
    doubled.sigmoid_()
    if not backend.fused:
        return on_grid(doubled.mul_(2).sub_(1))
    _to_tanh(backend, doubled.shape[0], doubled)
    return doubled


def lstm_step(backend: Backend, gates: Tensor, memory: Tensor, states: Tensor, start: int) -> None:
    """Update an LSTM's memory, and write its new states to the rows of `states` from `start` on.

    gates: [..., 4 * width], which is overwritten.  memory, states: [..., width].
    """
    input_gate, forget_gate, output_gate, new = gates.sigmoid_().chunk(4, -1)
    width = memory.shape[-1]
    rows = memory.numel() // width
    if backend.fused:
        _forget(backend, rows, Flat(gates), Flat(memory), width)
        squashed = memory.addcmul_(input_gate, new).mul(2).sigmoid_()
        _show(backend, rows, Flat(gates), Flat(squashed), Flat(states), start, width)
    else:
        squashed = (
            memory.mul_(forget_gate).addcmul_(input_gate, new.mul_(2).sub_(1)).mul(2).sigmoid_()
        )
        state = on_grid(squashed.mul_(2).sub_(1).mul_(output_gate))
        states.view(-1, width)[start : start + rows] = state.view(-1, width)


def walk_down(
    backend: Backend,
    source: Source,
    word_gates: Tensor,
    recurrent: Tensor,
    nodes: Prefixes,
    bounds: list[int],
) -> Reading:
    """Run the decoder down the tree of prefixes. bounds: where the nodes of each length start."""
    reading, width = Reading.before(source, nodes), source.content.shape[2]
    memory, above = reading.states, 0  # of the nodes that are a word shorter
    if backend.fused:
        shared = [Fixed(each, backend.on_host) for each in (source, nodes, reading)]
    for start, end in pairwise(sorted(set(bounds))):
        if backend.fused:
            gates, state = (
                memory.new_empty((end - start, 4 * width)),
                memory.new_empty((end - start, width)),
            )
            older, memory = memory, torch.empty_like(state)
            _enter(
                backend, end - start, start, above, word_gates, *shared, older, gates, state, memory
            )
        else:
            own = slice(start, end)
            gates, state, memory = _enter_plain(
                source, word_gates, nodes, own, reading, memory, above
            )
        lstm_step(backend, gates.addmm_(state, recurrent), memory, reading.states, start)
        above = start
    return reading


def _enter_plain(
    source: Source,
    word_gates: Tensor,
    nodes: Prefixes,
    own: slice,
    reading: Reading,
    memory: Tensor,
    above: int,
) -> tuple[Tensor, Tensor, Tensor]:
    """Fill in what the nodes of one length cover. memory: of the nodes from `above` on, if any.

    Returns what their words and places add to the gates, and their parents' states and memory.
    """
    stride = source.content.shape[1]
    parent, sentence, word, position = (column[own] for column in nodes)
    if own.start:
        state, left, covered = (take(each, parent) for each in reading[:3])
        memory = take(memory, parent - above)
    else:
        left, covered = take(reading.whole, sentence), reading.covered[own].zero_()
        state, memory = torch.zeros_like(left), torch.zeros_like(left)
    place, is_new = sentence * stride + position, ~covered.gather(1, position[:, None])
    reading.left[own] = left - take(source.content.flatten(0, 1), place).mul_(is_new)
    reading.covered[own] = covered | (torch.arange(stride, device=left.device) == position[:, None])
    return take(word_gates, word).add_(take(source.gates.flatten(0, 1), place)), state, memory


def place_odds(
    backend: Backend,
    source: Source,
    nodes: Prefixes,
    outputs: Tensor,
    covered: Tensor,
    at_once: int,
) -> Tensor:
    """[node, source word] the log odds that the next word comes from there, less the largest.

    outputs: [node, (hidden, query, a liking for each jump, and one for a word that is covered)].
    """
    (_, stride, width), odds = source.content.shape, outputs.new_empty(covered.shape)
    query, liking = outputs[:, width:].split([KEY_WIDTH, 2 * REACH + 2], 1)
    if backend.fused:
        keys, query = (each.mul(ACTIVATION_STEPS).round_().int() for each in (source.keys, query))
        _place_odds(backend, len(odds), source.lengths, keys, nodes, query, outputs, covered, odds)
        return odds
    index = torch.arange(stride, device=odds.device)
    for start in range(0, len(odds), at_once):
        own = slice(start, start + at_once)
        sentence, jump = nodes.sentence[own], index - nodes.position[own, None]
        found = take(source.keys, sentence).mul_(on_grid(query[own].clone())[:, None]).sum(2) * 0.5
        found += liking[own].gather(1, jump.clamp_(-REACH, REACH).add_(REACH))
        found += liking[own, -1:] * covered[own]
        found.masked_fill_(index > take(source.lengths, sentence)[:, None], _NOWHERE)
        odds[own] = found - found.amax(1, keepdim=True)
    return odds


def hidden_layer(backend: Backend, source: Source, nodes: Prefixes, outputs: Tensor) -> Tensor:
    """[node, width] what its word is predicted from: its parent's output and its source place."""
    _, stride, width = source.context.shape
    if backend.fused:
        doubled = outputs.new_empty((nodes.word.shape[0], width))
        _add_context(backend, doubled.shape[0], source.context, nodes, outputs, doubled)
    else:
        doubled = take(source.context.flatten(0, 1), nodes.sentence * stride + nodes.position)
        doubled.add_(take(outputs[:, :width], nodes.parent)).mul_(2)
    return squash(backend, doubled)


def word_scores(
    backend: Backend, hidden: Tensor, word: Tensor, vectors: Tensor, biases: Tensor
) -> Tensor:
    """[row] its word's vector times its hidden layer, and its word's bias."""
    if not backend.fused:
        return take(vectors, word).mul_(hidden).sum(1).add_(take(biases, word))
    scores = hidden.new_empty(word.shape)
    _word_score(backend, word.shape[0], hidden, word, vectors, biases, scores)
    return scores


@wide_kernel
def _to_tanh(row: int, sigmoids: Array) -> None:
    own = sigmoids[row]
    for unit in across(len(own)):
        own[unit] = nearest((own[unit] * _TWO - _ONE) * _STEPS) * _STEP


@wide_kernel
def _forget(row: int, gates: Array, memory: Array, width: int) -> None:
    forget_gate, new = gates[(4 * row + 1) * width :], gates[(4 * row + 3) * width :]
    own = memory[row * width :]
    for unit in across(width):
        own[unit] *= forget_gate[unit]
        new[unit] = new[unit] * _TWO - _ONE


@wide_kernel
def _show(row: int, gates: Array, squashed: Array, states: Array, start: int, width: int) -> None:
    output_gate, own = gates[(4 * row + 2) * width :], squashed[row * width :]
    state = states[(start + row) * width :]
    for unit in across(width):
        state[unit] = nearest((own[unit] * _TWO - _ONE) * output_gate[unit] * _STEPS) * _STEP


@wide_kernel
def _enter(
    row: int,
    start: int,
    above: int,
    word_gates: Array,
    source: Source,
    nodes: Any,
    reading: Reading,
    memory: Array,
    gates: Array,
    state: Array,
    inherited: Array,
) -> None:
    node, width = start + row, state.shape[1]
    parent, sentence, position = nodes.parent[node], nodes.sentence[node], nodes.position[node]
    _add(gates[row], word_gates[nodes.word[node]], source.gates[sentence, position], _ONE)
    before = reading.left[parent] if start else reading.whole[sentence]
    is_covered = start > 0 and reading.covered[parent, position]
    _add(reading.left[node], before, source.content[sentence, position], np.float32(is_covered - 1))
    own_state, own_memory, covered = state[row], inherited[row], reading.covered[node]
    if start:
        old_state, old_memory = reading.states[parent], memory[parent - above]
        for unit in across(width):
            own_state[unit], own_memory[unit] = old_state[unit], old_memory[unit]
    else:
        for unit in across(width):
            own_state[unit] = own_memory[unit] = 0
    for word in across(len(covered)):
        covered[word] = word == position or (start > 0 and reading.covered[parent, word])


def _add(total: Array, one: Array, other: Array, sign: np.float32) -> None:
    for unit in across(len(total)):
        total[unit] = one[unit] + other[unit] * sign


@row_kernel
def _place_odds(
    node: int,
    lengths: Array,
    keys: Array,
    nodes: Any,
    queries: Array,
    outputs: Array,
    covered: Array,
    odds: Array,
) -> None:
    sentence, query, liking = nodes.sentence[node], queries[node], outputs[node, -2 * REACH - 2 :]
    best = np.float32(-np.inf)
    for word in range(lengths[sentence] + 1):
        key, match = keys[sentence, word], np.int32(0)
        for unit in range(len(query)):
            match = np.int32(match + key[unit] * query[unit])
        jump = min(max(word - nodes.position[node], -REACH), REACH) + REACH
        own = np.float32(match) * _MATCH_STEP + liking[jump]
        odds[node, word] = own = own + liking[-1] if covered[node, word] else own
        best = max(best, own)
    for word in range(odds.shape[1]):
        own = odds[node, word] if word <= lengths[sentence] else np.float32(_NOWHERE)
        odds[node, word] = own - best


@wide_kernel
def _add_context(node: int, context: Array, nodes: Any, outputs: Array, doubled: Array) -> None:
    place, output = context[nodes.sentence[node], nodes.position[node]], outputs[nodes.parent[node]]
    own = doubled[node]
    for unit in across(len(own)):
        own[unit] = (place[unit] + output[unit]) * _TWO


@row_kernel
def _word_score(
    row: int, hidden: Array, words: Array, vectors: Array, biases: Array, scores: Array
) -> None:
    own, vector, total = hidden[row], vectors[words[row]], np.int32(0)
    for unit in range(len(own)):
        steps = own[unit] * vector[unit] * _PRODUCT_STEPS
        total = np.int32(total + np.int32(steps))
    scores[row] = np.float32(total) * _PRODUCT_STEP + biases[words[row]]
