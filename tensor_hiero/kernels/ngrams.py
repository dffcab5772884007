"""Concatenate language model states, and score the n-grams that cross the seams.

A string's log probability is the sum of one weight for each n-gram of the model that occurs in it
(`lm/packed.py` derives the weights). So joining two strings adds the weights of the n-grams that
have words in both, and a string's state only needs to say which of those can exist:

    bit 0        closed: no n-gram can reach over the whole string
    bits 1-31    left: the node of its longest prefix that a word can come before
    bits 32-62   right: the node of its longest suffix that a word can come after

State 0 is the empty string.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, helper, kernel
from tensor_hiero.kernels.lookup import KeyMap, slot_of
from tensor_hiero.ragged import take
from tensor_hiero.trie import child_key

# An n-gram's entry is `weight << 32 | node << 2 | flags`.
EXTENDS_LEFT, EXTENDS_RIGHT = 1, 2
_NODE_MASK, _LEFT_MASK = (1 << 30) - 1, (1 << 31) - 1


def pack_entries(weights: Tensor, extends_left: Tensor, extends_right: Tensor) -> Tensor:
    node = torch.arange(len(weights))
    return weights << 32 | node << 2 | extends_left * EXTENDS_LEFT | extends_right * EXTENDS_RIGHT


def single_words(entries: Tensor) -> tuple[Tensor, Tensor]:
    """The score and the state of one-word strings, from their unigrams' entries."""
    node = entries >> 2 & _NODE_MASK
    left, right = (entries & EXTENDS_LEFT) != 0, (entries & EXTENDS_RIGHT) != 0
    return entries >> 32, _state(node * left, node * right, ~(left & right))


def left_node(states: Tensor) -> Tensor:
    return states >> 1 & _LEFT_MASK


def right_node(states: Tensor) -> Tensor:
    return states >> 32


def _state(left: Tensor, right: Tensor, closed: Tensor) -> Tensor:
    return right << 32 | left << 1 | closed


@dataclass(frozen=True)
class Ngrams:
    """N-grams in a backwards trie: a key is an n-gram's suffix node and its first word."""

    entries: KeyMap
    last_words: Tensor  # [context, order] int32: its words from last to first, then -1
    prefixes: Tensor  # [context, order] int32: the nodes of its prefixes, shortest first, then 0


def join_states(
    backend: Backend,
    ngrams: Ngrams,
    runs: Tensor,
    edge: Tensor,
    states: Tensor,
    first: Tensor,
    second: Tensor,
) -> tuple[Tensor, Tensor]:
    """Join `run 0, first item, run 1, second item, run 2` for each candidate.

    runs: [edge, 3] states of a rule's word runs.  states: [item].
    edge, first, second: [candidate].  Returns the seams' score in ticks and the new state.
    """
    if backend.fused:
        score, state = torch.empty((2, len(edge)), dtype=torch.int64)
        tables = ngrams.entries.slots, ngrams.last_words, ngrams.prefixes
        _join(*tables, runs, edge, states, first, second, score, state)
        return score, state
    state, middle, last = take(runs, edge).unbind(1)
    score = torch.zeros_like(state)
    for part in take(states, first), middle, take(states, second), last:
        seam, state = _concatenate_plain(backend, ngrams, state, part)
        score += seam
    return score, state


def _concatenate_plain(
    backend: Backend, ngrams: Ngrams, before: Tensor, after: Tensor
) -> tuple[Tensor, Tensor]:
    words, prefixes = ngrams.last_words, ngrams.prefixes
    state = _state(left_node(before), right_node(after), torch.ones_like(before))
    state = torch.where(before == 0, after, torch.where(after == 0, before, state))
    # Most seams have no bigram, and then they have no longer n-gram either.
    ending, opening = take(words, right_node(before)), take(prefixes, left_node(after))
    bigram = ngrams.entries.find(backend, child_key(opening[:, 0], ending[:, 0])) * (
        opening[:, 0] > 0
    )
    live = bigram.nonzero()[:, 0]
    before, after = take(before, live), take(after, live)
    ending, opening = take(ending, live).long(), take(opening, live).long()

    score, left, right = torch.zeros_like(before), left_node(before), right_node(after)
    closed = torch.ones_like(before, dtype=torch.bool)
    order = words.shape[1]
    for taken in range(order - 1):
        node = opening[:, taken]
        all_of_after = (opening[:, taken + 1] == 0) & (after & 1 == 0)
        for back in range(order - 1 - taken):
            entry = ngrams.entries.find(backend, child_key(node, ending[:, back])) * (node > 0)
            node = entry >> 2 & _NODE_MASK
            score += entry >> 32
            all_of_before = (ending[:, back + 1] < 0) & (before & 1 == 0)
            new_left = all_of_before & (entry & EXTENDS_LEFT != 0)
            new_right = all_of_after & (entry & EXTENDS_RIGHT != 0)
            left, right = torch.where(new_left, node, left), torch.where(new_right, node, right)
            closed &= ~(new_left & new_right)
    seam = torch.zeros_like(state).index_copy_(0, live, score)
    return seam, state.index_copy_(0, live, _state(left, right, closed))


@helper
def _concatenate(
    slots: Array, words: Array, prefixes: Array, before: int, after: int
) -> tuple[int, int]:
    if before == 0 or after == 0:
        return 0, before | after
    ending, opening = np.uint64(before >> 32), np.uint64(after >> 1 & _LEFT_MASK)
    score, left, right, closed = 0, before >> 1 & _LEFT_MASK, after >> 32, 1
    reach, taken = words.shape[1], 0
    while reach and prefixes[opening, np.uint64(taken)]:
        node = np.int64(prefixes[opening, np.uint64(taken)])
        taken += 1
        all_of_after = (after & 1 == 0) & (prefixes[opening, np.uint64(taken)] == 0)
        # An n-gram can only grow to the right from one that did so a word earlier.
        limit, reach = reach, 0
        for back in range(limit):
            word = words[ending, np.uint64(back)]
            if word < 0:
                break
            entry = slots[slot_of(slots, node << 32 | word), 1]
            if entry == 0:
                break
            node, score = entry >> 2 & _NODE_MASK, score + (entry >> 32)
            if entry & EXTENDS_RIGHT:
                reach = back + 1
                right = node if all_of_after else right
            if not entry & EXTENDS_LEFT:
                break
            if (before & 1 == 0) & (words[ending, np.uint64(back + 1)] < 0):
                left = node
                closed = 0 if all_of_after and entry & EXTENDS_RIGHT else 1
    return score, right << 32 | left << 1 | closed


@kernel
def _join(
    slots: Array,
    words: Array,
    prefixes: Array,
    runs: Array,
    edges: Array,
    states: Array,
    firsts: Array,
    seconds: Array,
    scores: Array,
    joined: Array,
) -> None:
    for candidate in range(len(edges)):
        edge = edges[candidate]
        score, state = 0, runs[edge, 0]
        for part in range(1, 5):
            if part & 1:
                after = states[firsts[candidate] if part == 1 else seconds[candidate]]
            else:
                after = runs[edge, part >> 1]
            seam, state = _concatenate(slots, words, prefixes, state, after)
            score += seam
        scores[candidate], joined[candidate] = score, state
