"""Joining language model states a row at a time. `ngrams.py` defines the results.

A GPU hides its waits for memory behind other threads. A CPU cannot, and so joins its candidates
in `ngrams_kernel.py`.
"""

from typing import Any

import numpy as np

from tensor_hiero.kernels.compact_trie import step_up
from tensor_hiero.kernels.jit import Array, nearest, row_kernel, signed
from tensor_hiero.kernels.ngram_rows import (
    LEFT,
    RIGHT,
    entry_of,
    link_of,
    node_for,
    parts_of_link,
    rest_at,
)
from tensor_hiero.kernels.scores import TICKS

LEFT_MASK = (1 << 31) - 1
_KNOWN = 1 << 62  # a bit that no state has
# A run's rest cost is rounded, to share a number with its score.
REST_STEPS, _REST_BITS = 1 << 12, 20
_NO_REST = 1 << _REST_BITS - 1


@row_kernel
def join_one(
    row: int,
    ngrams: Any,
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
        boundary, state = _concatenate(ngrams, state, after)
        score += boundary
    values[row], joined[row] = np.float32(score) / np.float32(TICKS), state
    estimates[row] = rest_of(ngrams, state)


@row_kernel
def score_one(
    row: int,
    ngrams: Any,
    phrases: Any,
    known: Array,
    runs: Array,
    values: Array,
    estimates: Array,
    states: Array,
) -> None:
    """Score a rule's three runs.

    known: [run, (state, score with rest cost)] or zeros. Rules share their runs, so rows fill it in
    for each other. Whichever does so writes the same two numbers, and neither of them is 0.
    """
    score = rest = 0
    for part in range(3):
        run = np.uint64(runs[part, row])
        state, scores = known[run, 0], known[run, 1]
        if state == 0 or scores == 0:
            own, state = _score_run(ngrams, phrases, signed(run))
            steps = signed(nearest(rest_of(ngrams, state) * np.float32(REST_STEPS)))
            known[run, 0] = state = state | _KNOWN
            known[run, 1] = scores = (own << _REST_BITS) + steps + _NO_REST
        states[row, part] = state & ~_KNOWN
        score, rest = score + (scores >> _REST_BITS), rest + (scores & 2 * _NO_REST - 1) - _NO_REST
    values[row] = np.float32(score) / np.float32(TICKS)
    estimates[row] = np.float32(rest) / np.float32(REST_STEPS)


def _score_run(ngrams: Any, phrases: Any, run: int) -> tuple[int, int]:
    """The weights of its n-grams, and its state."""
    score = state = 0
    while run:
        word, run = step_up(phrases, run)
        _, word = parts_of_link(ngrams, word + 1, LEFT)  # UNKNOWN, if the model lacks it
        node = word + 1
        weight, leftwards, rightwards = entry_of(ngrams, node)
        own = node * rightwards << 32 | node * leftwards << 1 | 1 - (leftwards & rightwards)
        boundary, state = _concatenate(ngrams, state, own)
        score += weight + boundary
    return score, state


def rest_of(ngrams: Any, state: int) -> np.float32:
    """What the two open ends of a string are expected to gain."""
    return rest_at(ngrams, state >> 1 & LEFT_MASK, LEFT) + rest_at(ngrams, state >> 32, RIGHT)


def _concatenate(ngrams: Any, before: int, after: int) -> tuple[int, int]:
    """The weights of the n-grams that cross the boundary, and the state of the whole."""
    if before == 0 or after == 0:
        return 0, before | after
    score, left, right, closed = 0, before >> 1 & LEFT_MASK, after >> 32, 1
    ending, later = before >> 32, after >> 1 & LEFT_MASK
    but_last, last = parts_of_link(ngrams, ending, RIGHT)
    # The stem has the last word before the boundary, and takes one word after another.
    stem, stem_hash, stem_power = last + 1, (last + 1) * ngrams.multiplier, ngrams.multiplier
    for taken in range(1, ngrams.order if ending else 0):
        if later == 0:
            break
        later, word = parts_of_link(ngrams, later, LEFT)
        sought, stem_power = stem << ngrams.layout.word | word, stem_power * ngrams.multiplier
        stem_hash = (stem_hash + word + 1) * ngrams.multiplier
        stem = node_for(ngrams, stem_hash)
        if link_of(ngrams, stem, RIGHT) != sought:
            break
        # From each stem, go back through the words before it.
        node, hashed, power, earlier = stem, stem_hash, stem_power, but_last
        for _ in range(ngrams.order - taken):
            weight, leftwards, rightwards = entry_of(ngrams, node)
            new_left = leftwards and earlier == 0 and before & 1 == 0
            new_right = rightwards and later == 0 and after & 1 == 0
            left, right = node if new_left else left, node if new_right else right
            score, closed = score + weight, 0 if new_left and new_right else closed
            if earlier == 0 or not leftwards:
                break
            earlier, word = parts_of_link(ngrams, earlier, RIGHT)
            sought, power = node << ngrams.layout.word | word, power * ngrams.multiplier
            hashed += (word + 1) * power
            node = node_for(ngrams, hashed)
            if link_of(ngrams, node, LEFT) != sought:
                break
    return score, right << 32 | left << 1 | closed
