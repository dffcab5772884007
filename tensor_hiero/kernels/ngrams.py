"""Concatenate language model states, and score the n-grams that cross the boundaries.

A string's log probability is the sum of one weight for each n-gram of the model that occurs in it
(`lm/packed.py` derives the weights). So joining two strings adds the weights of the n-grams that
have words in both, and a string's state only needs to say which of those can exist:

    bit 0        closed: no n-gram can reach over the whole string
    bits 1-31    left: the node of its longest prefix that a word can come before
    bits 32-62   right: the node of its longest suffix that a word can come after

State 0 is the empty string.
"""

import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.dispatch import fused_or
from tensor_hiero.kernels.jit import GOLDEN, Array, helper, kernel, prefetch, scratch
from tensor_hiero.kernels.lookup import KeyMap, Tables, home_slot, value_of
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.kernels.trie import child_key
from tensor_hiero.ragged import take

# An n-gram's entry is `weight << 32 | node << 2 | flags`.
EXTENDS_LEFT, EXTENDS_RIGHT = 1, 2
MOST_NGRAMS = 1 << 30
_NODE_MASK, _LEFT_MASK = MOST_NGRAMS - 1, (1 << 31) - 1
_LOW_HALF, _LEFT_BITS = (1 << 32) - 1, _LEFT_MASK << 1
_BOUNDARY_BITS, _BLOCK = 14, 256


def pack_entries(
    weights: Tensor, node: Tensor, extends_left: Tensor, extends_right: Tensor
) -> Tensor:
    """All that search needs of an n-gram, in one integer."""
    return weights << 32 | node << 2 | extends_left * EXTENDS_LEFT | extends_right * EXTENDS_RIGHT


def single_words(entries: Tensor) -> tuple[Tensor, Tensor]:
    """The score and the state of one-word strings, from their unigrams' entries."""
    node = entries >> 2 & _NODE_MASK
    left, right = (entries & EXTENDS_LEFT) != 0, (entries & EXTENDS_RIGHT) != 0
    return entries >> 32, _state(node * left, node * right, ~(left & right))


def left_node(states: Tensor) -> Tensor:
    """The n-gram at the left end of each state."""
    return states >> 1 & _LEFT_MASK


def right_node(states: Tensor) -> Tensor:
    """The n-gram at the right end of each state."""
    return states >> 32


def _state(left: Tensor, right: Tensor, closed: Tensor) -> Tensor:
    return right << 32 | left << 1 | closed


@dataclass(frozen=True)
class Ngrams:
    """N-grams in a backwards trie: a key is an n-gram's suffix node and its first word."""

    entries: KeyMap
    last_words: Tensor  # [context, order] int16 or int32: its words from last to first, then -1
    prefixes: Tensor  # [context, order] int32: the nodes of its prefixes, shortest first, then 0
    rest: Tensor  # [context, 2] float32: the estimates for a left state and for a right one

    @cached_property
    def _threads(self) -> threading.local:
        return threading.local()

    def recent_boundaries(self) -> Array:
        """[slot, (boundary, score, change of state)] for this thread. All zeros is a true entry."""
        if not hasattr(self._threads, "boundaries"):
            self._threads.boundaries = np.zeros((1 << _BOUNDARY_BITS, 3), np.int64)
        return self._threads.boundaries

    def rest_of(self, states: Tensor) -> Tensor:
        """The rest cost of each state: what its two open ends are expected to gain."""
        return take(self.rest[:, 0], left_node(states)) + take(self.rest[:, 1], right_node(states))


def join_states(
    backend: Backend,
    ngrams: Ngrams,
    runs: Tensor,
    edge: Tensor,
    states: Tensor,
    first: Tensor,
    second: Tensor,
) -> tuple[Tensor, Tensor, Tensor]:
    """Join `run 0, first item, run 1, second item, run 2` for each candidate.

    runs: [edge, 3] states of a rule's word runs.  states: [item].
    edge, first, second: [candidate].
    Returns the boundaries' log probability, the new state's estimate, and that state.
    """
    if backend.fused:
        (value, rest), state = torch.empty((2, len(edge))), torch.empty_like(edge)
        tables = (
            *ngrams.entries.tables_for(len(edge)),
            ngrams.last_words,
            ngrams.prefixes,
            ngrams.recent_boundaries(),
        )
        _join(
            *tables,
            ngrams.rest,
            runs,
            edge,
            states,
            first,
            second,
            value,
            rest,
            state,
            scratch(2, _BLOCK),
            np.empty(_BLOCK, np.uint64),
        )
        return value, rest, state
    return fused_or(_join_plain, "ngrams", backend, ngrams, runs, edge, states, first, second)


def _join_plain(
    backend: Backend,
    ngrams: Ngrams,
    runs: Tensor,
    edge: Tensor,
    states: Tensor,
    first: Tensor,
    second: Tensor,
) -> tuple[Tensor, Tensor, Tensor]:
    state, middle, last = take(runs, edge).unbind(1)
    score = torch.zeros_like(state)
    for part in take(states, first), middle, take(states, second), last:
        boundary, state = _concatenate_plain(backend, ngrams, state, part)
        score += boundary
    return score.float() / TICKS, ngrams.rest_of(state), state


def _concatenate_plain(
    backend: Backend, ngrams: Ngrams, before: Tensor, after: Tensor
) -> tuple[Tensor, Tensor]:
    words, prefixes = ngrams.last_words, ngrams.prefixes
    state = _state(left_node(before), right_node(after), torch.ones_like(before))
    state = torch.where(before == 0, after, torch.where(after == 0, before, state))
    ending, opening = take(words, right_node(before)), take(prefixes, left_node(after))
    has_boundary, live = (before != 0) & (after != 0), torch.arange(len(state), device=state.device)
    # Most boundaries have no bigram, and so no n-gram at all. A device does better to look them
    # all up than to stop and count the others.
    if backend.on_host:
        bigram = ngrams.entries.find(backend, child_key(opening[:, 0], ending[:, 0]))
        live = (bigram * (opening[:, 0] > 0)).nonzero()[:, 0]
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
    boundary = torch.zeros_like(state).index_copy_(0, live, score)
    return boundary, torch.where(
        has_boundary, state.index_copy(0, live, _state(left, right, closed)), state
    )


@helper
def _concatenate(
    entries: Tables, words: Array, prefixes: Array, before: int, after: int
) -> tuple[int, int]:
    """Neither string is empty."""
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
            entry = value_of(entries, node << 32 | word)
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


@helper
def _boundary(before: int, after: int) -> tuple[int, np.uint64]:
    """All that a concatenation's score depends on, and its slot among the recent boundaries."""
    boundary = before >> 32 << 33 | (before & 1) << 32 | after & _LOW_HALF
    return boundary, np.uint64(boundary * GOLDEN) >> np.uint64(64 - _BOUNDARY_BITS)


@kernel
def _join(
    slots: Array,
    keys: Array,
    entries: Array,
    words: Array,
    prefixes: Array,
    recent: Array,
    rest: Array,
    runs: Array,
    edges: Array,
    states: Array,
    firsts: Array,
    seconds: Array,
    values: Array,
    estimates: Array,
    joined: Array,
    work: Array,
    missed: Array,
) -> None:
    """One part at a time for a block of candidates, so that their memory reads overlap.

    Most boundaries were seen a moment ago. The others are listed without a branch, then looked up.
    """
    scores, afters, tables = work[0], work[1], (slots, keys, entries)
    for start in range(0, len(edges), _BLOCK):
        edge, state = edges[start : start + _BLOCK], joined[start : start + _BLOCK]
        for row in range(len(edge)):
            scores[row], state[row] = 0, runs[np.uint64(edge[row]), 0]
        for part in range(1, 5):
            items = (firsts if part == 1 else seconds)[start : start + _BLOCK]
            count = misses = np.uint64(0)
            for row in range(len(edge)):
                before = state[row]
                after = (
                    states[np.uint64(items[row])]
                    if part & 1
                    else runs[np.uint64(edge[row]), part >> 1]
                )
                has_boundary = (before != 0) & (after != 0)
                afters[row], state[row] = after, before | after * np.int64(not has_boundary)
                missed[count] = row
                count += np.uint64(has_boundary)
            for index in range(count):
                row = missed[index]
                before, after = state[row], afters[row]
                boundary, slot = _boundary(before, after)
                found = -np.int64(recent[slot, 0] == boundary)
                new = before & _LEFT_BITS ^ after & ~_LOW_HALF ^ recent[slot, 2]
                scores[row] += recent[slot, 1] & found
                state[row] = new & found | before & ~found
                missed[misses] = row
                misses += np.uint64(1 + found)
            for miss in range(misses):
                prefetch(words, state[missed[miss]] >> 32)
                prefetch(prefixes, afters[missed[miss]] >> 1 & _LEFT_MASK)
            for miss in range(misses):
                row = missed[miss]
                opening = prefixes[np.uint64(afters[row] >> 1 & _LEFT_MASK), 0]
                bigram = np.int64(opening) << 32 | words[np.uint64(state[row] >> 32), 0]
                prefetch(slots, home_slot(slots, bigram))
            for miss in range(misses):
                row = missed[miss]
                before, after = state[row], afters[row]
                boundary, slot = _boundary(before, after)
                kept = before & _LEFT_BITS ^ after & ~_LOW_HALF
                if recent[slot, 0] != boundary:
                    score, new = _concatenate(tables, words, prefixes, before, after)
                    recent[slot, 0], recent[slot, 1], recent[slot, 2] = boundary, score, new ^ kept
                scores[row] += recent[slot, 1]
                state[row] = kept ^ recent[slot, 2]
        for row in range(len(edge)):
            left, right = np.uint64(state[row] >> 1 & _LEFT_MASK), np.uint64(state[row] >> 32)
            values[np.uint64(start + row)] = np.float32(scores[row]) / np.float32(TICKS)
            estimates[np.uint64(start + row)] = rest[left, 0] + rest[right, 1]
