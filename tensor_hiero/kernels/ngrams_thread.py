"""Joining the language model states of one candidate, for a GPU. `ngrams.py` defines the result.

A GPU hides its waits for memory behind other threads. A CPU cannot, and so has `ngrams_kernel.py`.
"""

import numpy as np

from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.kernels.lookup import slot_of
from tensor_hiero.kernels.ngrams_kernel import EXTENDS_LEFT, EXTENDS_RIGHT, LEFT_MASK, NODE_MASK
from tensor_hiero.kernels.scores import TICKS


@row_kernel
def join_one(
    row: int,
    slots: Array,
    words: Array,
    prefixes: Array,
    rest: Array,
    runs: Array,
    edges: Array,
    states: Array,
    firsts: Array,
    seconds: Array,
    values: Array,
    estimates: Array,
    joined: Array,
) -> None:
    """Add the four later parts of the candidate to its first run."""
    score, state = 0, runs[edges[row], 0]
    for part in range(1, 5):
        if part & 1:
            after = states[firsts[row] if part == 1 else seconds[row]]
        else:
            after = runs[edges[row], part >> 1]
        if state and after:
            boundary, state = _concatenate(slots, words, prefixes, state, after)
            score += boundary
        else:
            state |= after
    values[row], joined[row] = np.float32(score) / np.float32(TICKS), state
    estimates[row] = rest[state >> 1 & LEFT_MASK, 0] + rest[state >> 32, 1]


def _concatenate(
    slots: Array, words: Array, prefixes: Array, before: int, after: int
) -> tuple[int, int]:
    """The weights of the n-grams that cross the boundary, and the state of the whole."""
    ending, opening, order = words[before >> 32], prefixes[after >> 1 & LEFT_MASK], words.shape[1]
    score, left, right, closed = 0, before >> 1 & LEFT_MASK, after >> 32, 1
    for taken in range(order - 1):
        node, back = np.int64(opening[taken]), 0
        all_of_after = opening[taken + 1] == 0 and after & 1 == 0
        while node and back < order - 1 - taken and ending[back] >= 0:
            entry = slots[slot_of(slots, node << 32 | ending[back]), 1]
            if entry == 0:
                break
            node, score, back = entry >> 2 & NODE_MASK, score + (entry >> 32), back + 1
            all_of_before = ending[back] < 0 and before & 1 == 0
            new_left = all_of_before and entry & EXTENDS_LEFT != 0
            new_right = all_of_after and entry & EXTENDS_RIGHT != 0
            left, right = node if new_left else left, node if new_right else right
            closed = 0 if new_left and new_right else closed
        if back == 0:  # a longer n-gram would have this one as its prefix
            break
    return score, right << 32 | left << 1 | closed
