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

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Fixed, Flat
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.kernels.ngrams_kernel import (
    EXTENDS_LEFT,
    EXTENDS_RIGHT,
    LEFT_MASK,
    NODE_MASK,
    Lookups,
    Room,
    join_in_blocks,
)
from tensor_hiero.kernels.ngrams_thread import join_one
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.kernels.trie import child_key
from tensor_hiero.ragged import take

MOST_NGRAMS = NODE_MASK + 1


def pack_entries(
    weights: Tensor, node: Tensor, extends_left: Tensor, extends_right: Tensor
) -> Tensor:
    """All that search needs of an n-gram, in one integer."""
    return weights << 32 | node << 2 | extends_left * EXTENDS_LEFT | extends_right * EXTENDS_RIGHT


def single_words(entries: Tensor) -> tuple[Tensor, Tensor]:
    """The score and the state of one-word strings, from their unigrams' entries."""
    node = entries >> 2 & NODE_MASK
    left, right = (entries & EXTENDS_LEFT) != 0, (entries & EXTENDS_RIGHT) != 0
    return entries >> 32, _state(node * left, node * right, ~(left & right))


def left_node(states: Tensor) -> Tensor:
    """The n-gram at the left end of each state."""
    return states >> 1 & LEFT_MASK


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

    def room_to_join(self) -> Fixed:
        """This thread's, with the boundaries that it has scored lately."""
        if not hasattr(self._threads, "room"):
            self._threads.room = Fixed(Room.for_order(self.last_words.shape[1]), on_host=True)
        return self._threads.room

    def tables_for(self, lookups: int) -> Fixed:
        """All that the host's kernel reads, with a hash table once that is worth building."""
        entries, known = self.entries.tables_for(lookups), getattr(self._threads, "tables", None)
        if known is None or known.value.slots is not entries[0]:
            tables = Lookups(*entries, self.last_words, self.prefixes, self.rest)
            self._threads.tables = known = Fixed(tables, on_host=True)
        return known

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
    Returns [candidate, 1] the boundaries' log probability, a new estimate, and a new state.
    """
    if not backend.fused:
        value, rest, state = _join_plain(backend, ngrams, runs, edge, states, first, second)
        return value[:, None], rest[:, None], state[:, None]
    count, given = edge.shape[0], (runs, edge, states, first, second)
    value, rest = ngrams.rest.new_empty((count, 1)), ngrams.rest.new_empty((count, 1))
    state = edge.new_empty((count, 1))
    joined = Flat(value), Flat(rest), Flat(state)
    if backend.on_host:
        join_in_blocks(ngrams.tables_for(count), *given, *joined, ngrams.room_to_join())
    else:
        contexts = ngrams.last_words, ngrams.prefixes, ngrams.rest
        join_one(backend, count, ngrams.entries.slots_on_device, *contexts, *given, *joined)
    return value, rest, state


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
            node = entry >> 2 & NODE_MASK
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
