"""Score the orientation at each boundary between a rule's phrases and the items in its holes.

A port stands for the aligned target word at one end of a phrase or an item:

    bit 0      its rightmost source word is the last aligned one of the span
    bit 1      its leftmost source word is the first aligned one of the span
    the rest   the row of `log_probability` that its rule has for that end

An item's state is `left port << 32 | right port`. A rule's shape says which orientation each
boundary has if the words on its two sides are at the edges of their spans; if not, it is
discontinuous.
"""

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.ragged import take
from tensor_hiero.reordering.common.orientations import DISCONTINUOUS, SWAP

ABSENT, LEADS = -1, -2
ENDS_SPAN, STARTS_SPAN = 1, 2
PARTS = 5  # phrase, hole, phrase, hole, phrase
_PORT = (1 << 32) - 1


def join_ports(
    backend: Backend,
    table: Tensor,
    layouts: Tensor,
    rows: Tensor,
    edge: Tensor,
    states: Tensor,
    first: Tensor,
    second: Tensor,
) -> tuple[Tensor, Tensor, Tensor]:
    """Returns values [candidate, 6], estimates for the two open ports, and states [candidate, 1].

    table: [row, (log probability, its expected share), orientation].
    layouts: [edge, PARTS + 2] for each part ABSENT, LEADS, or its orientation to the part before;
        then the span bits that the left and the right port may keep.
    rows: [edge, phrase, (left, right)] rows of the table.
    The six columns are the orientations to the previous word, then to the next.
    """
    if backend.fused:
        count = edge.shape[0]
        values, estimate = table.new_empty((count, 6)), table.new_empty((count, 6))
        state = edge.new_empty((count, 1))
        _join(
            backend,
            count,
            table,
            layouts,
            rows,
            edge,
            states,
            first,
            second,
            values,
            estimate,
            state,
        )
        return values, estimate, state
    layout, ports = take(layouts, edge).long(), take(rows, edge).long() << 2 | 3
    values = table.new_zeros((len(edge), 2, 3))
    left = right = torch.zeros_like(edge)
    for part in range(PARTS):
        if part % 2:
            state = take(states, first if part == 1 else second)[:, 0]
            opening, closing = state >> 32, state & _PORT
        else:
            opening, closing = ports[:, part // 2].unbind(1)
        planned = layout[:, part]
        earlier = torch.where(planned == SWAP, opening, right)
        later = torch.where(planned == SWAP, right, opening)
        touching = (earlier & ENDS_SPAN != 0) & (later & STARTS_SPAN != 0)
        orientation = torch.where(touching, planned, DISCONTINUOUS)
        chosen = (orientation[:, None] == torch.arange(3, device=edge.device)) & (planned >= 0)[
            :, None
        ]
        values[:, 0] += take(table[:, 0], opening >> 2) * chosen
        values[:, 1] += take(table[:, 0], right >> 2) * chosen
        left = torch.where(planned == LEADS, opening, left)
        right = torch.where(planned == ABSENT, right, closing)
    estimate = torch.cat([take(table[:, 1], left >> 2), take(table[:, 1], right >> 2)], 1)
    state = (left & (layout[:, PARTS] | ~3)) << 32 | right & (layout[:, PARTS + 1] | ~3)
    return values.view(-1, 6), estimate, state[:, None]


def _orientation(planned: int, before: int, after: int) -> int:
    earlier, later = (after, before) if planned == SWAP else (before, after)
    return planned if earlier & (later >> 1) & ENDS_SPAN else DISCONTINUOUS


@row_kernel
def _join(
    candidate: int,
    table: Array,
    layouts: Array,
    rows: Array,
    edges: Array,
    states: Array,
    firsts: Array,
    seconds: Array,
    values: Array,
    estimates: Array,
    joined: Array,
) -> None:
    edge, left, right = np.uint64(edges[candidate]), 0, 0
    for column in range(6):
        values[candidate, column] = 0
    for part in range(PARTS):
        planned = layouts[edge, part]
        if planned == ABSENT:
            continue
        if part & 1:
            state = states[np.uint64(firsts[candidate] if part == 1 else seconds[candidate]), 0]
            opening, closing = state >> 32, state & _PORT
        else:
            opening = rows[edge, part >> 1, 0] << 2 | 3
            closing = rows[edge, part >> 1, 1] << 2 | 3
        if planned == LEADS:
            left = opening
        else:
            found = np.uint64(_orientation(planned, right, opening))
            values[candidate, found] += table[np.uint64(opening >> 2), 0, found]
            values[candidate, found + np.uint64(3)] += table[np.uint64(right >> 2), 0, found]
        right = closing
    for column in range(3):
        estimates[candidate, column] = table[np.uint64(left >> 2), 1, column]
        estimates[candidate, column + 3] = table[np.uint64(right >> 2), 1, column]
    left &= layouts[edge, PARTS] | ~3
    joined[candidate, 0] = left << 32 | right & (layouts[edge, PARTS + 1] | ~3)
