"""The network's two inner loops in search: an LSTM's steps, and a head's hidden layer."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, Fixed, across, nearest, product, row_kernel, wide_kernel
from tensor_hiero.kernels.rows import dense
from tensor_hiero.reordering.common.grid import ACTIVATION, STATE, WEIGHT, rounded, squashed

_LARGEST, _STEPS = np.float32(ACTIVATION.largest), np.float32(1 / ACTIVATION.step)
_POINTS = round(ACTIVATION.largest / ACTIVATION.step)  # of the grid, on each side of zero
_STATE_STEP, _STATE_STEPS = np.float32(STATE.step), np.float32(1 / STATE.step)
_PRODUCT_STEP = np.float32(ACTIVATION.step * WEIGHT.step)


class _Cells(NamedTuple):
    """What the steps of an LSTM read and write."""

    sigmoid: Any  # [point of the grid]
    tanh: Any
    given: Any  # [way, sentence, place, 4 * size]
    recurrent: Any  # [way, sentence, 4 * size] what the last state adds to that
    cell: Any  # [way, sentence, size]
    state: Any
    states: Any  # [way, sentence, place, size]


def run_lstms(backend: Backend, given: Tensor, memory: Tensor) -> Tensor:
    """[way, sentence, place, size] the states, on the grid.

    given: [way, sentence, place, 4 * size] what the inputs add to the gates.
    memory: [way, size, 4 * size].
    """
    (ways, sentences, places, _), size = given.shape, memory.shape[1]
    state, cell = given.new_zeros((2, ways, sentences, size))
    states = given.new_empty((ways, sentences, places, size))
    if backend.fused:
        points = torch.arange(-_POINTS, _POINTS + 1, device=given.device) * ACTIVATION.step
        sigmoid, tanh = squashed(torch.sigmoid, points), squashed(torch.tanh, points)
        recurrent = given.new_empty((ways, sentences, 4 * size))
        cells = Fixed(
            _Cells(sigmoid, tanh, dense(given), recurrent, cell, state, states), backend.on_host
        )
        for place in range(places):
            torch.bmm(state, memory, out=recurrent)
            _step(backend, ways * sentences, place, cells)
        return states
    for place, own in enumerate(given.unbind(2)):
        gates = state @ memory + own
        input_gate, forget_gate, _, output_gate = squashed(torch.sigmoid, gates).split(size, 2)
        new = squashed(torch.tanh, gates[:, :, 2 * size : 3 * size])
        cell = forget_gate * cell + input_gate * new
        states[:, :, place] = state = rounded(output_gate * squashed(torch.tanh, cell), STATE)
    return states


def stretch_sums(
    backend: Backend,
    as_first: Tensor,
    as_last: Tensor,
    lengths: Tensor,
    weight: Tensor,
    first: Tensor,
    last: Tensor,
) -> Tensor:
    """[stretch] `StretchHead.odds` but for its bias, without the hidden layer ever in memory."""
    steps = (weight / WEIGHT.step).int().view(-1)
    sums = as_first.new_empty(len(first))
    _stretch(
        backend, len(first), dense(as_first), dense(as_last), lengths, steps, first, last, sums
    )
    return sums


def _squash(table: Array, value: np.float32) -> np.float32:
    """`grid.squashed`. Not a number reads the first point."""
    value = value if value > -_LARGEST else -_LARGEST
    value = value if value < _LARGEST else _LARGEST
    return table[np.uint64(np.int32(nearest(value * _STEPS)) + _POINTS)]


@wide_kernel
def _step(row: int, place: int, cells: _Cells) -> None:
    sentences, size = cells.cell.shape[1:]
    way, sentence = row // sentences, row % sentences
    given, recurrent = cells.given[way, sentence, place], cells.recurrent[way, sentence]
    cell, state = cells.cell[way, sentence], cells.state[way, sentence]
    states = cells.states[way, sentence, place]
    for unit in across(size):
        one, two = np.uint64(unit), np.uint64(unit + size)
        three, four = np.uint64(unit + 2 * size), np.uint64(unit + 3 * size)
        input_gate = _squash(cells.sigmoid, recurrent[one] + given[one])
        forget_gate = _squash(cells.sigmoid, recurrent[two] + given[two])
        new = _squash(cells.tanh, recurrent[three] + given[three])
        output_gate = _squash(cells.sigmoid, recurrent[four] + given[four])
        cell[one] = own = product(forget_gate, cell[one]) + input_gate * new
        shown = nearest(output_gate * _squash(cells.tanh, own) * _STATE_STEPS) * _STATE_STEP
        state[one] = states[one] = shown


@row_kernel
def _stretch(
    row: int,
    as_first: Array,
    as_last: Array,
    lengths: Array,
    steps: Array,
    firsts: Array,
    lasts: Array,
    sums: Array,
) -> None:
    one, other = as_first[np.uint64(firsts[row])], as_last[np.uint64(lasts[row])]
    length, total = lengths[np.uint64(lasts[row] - firsts[row] - 1)], np.int32(0)
    for unit in range(len(steps)):
        hidden = one[unit] + other[unit] + length[unit]
        hidden = hidden if hidden > 0 else np.float32(0)
        hidden = hidden if hidden < _LARGEST else _LARGEST
        total = np.int32(total + np.int32(nearest(hidden * _STEPS)) * steps[unit])
    sums[row] = np.float32(total) * _PRODUCT_STEP
