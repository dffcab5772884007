"""Merge each group's candidates that have the same state, and rank the survivors."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import PLAIN, Backend
from tensor_hiero.kernels.jit import (
    GOLDEN,
    Array,
    Room,
    across,
    own_room,
    room_for,
    row_kernel,
    wide_kernel,
)
from tensor_hiero.kernels.rows import add_up_sizes, dense
from tensor_hiero.kernels.sorting import (
    best_first_plain,
    position_in,
    sort_distinct,
    sort_key,
    true_places,
)
from tensor_hiero.ragged import expand, group_offsets, take

_ROOM_FOR_A_CANDIDATE = 12  # four lists, and a hash table of under eight slots for each


class Survivors(NamedTuple):
    """The items that a step's candidates become."""

    winners: Tensor  # [item] the best candidate of each state; best first within a group
    offsets: Tensor  # [group + 1] the items of each group
    item_of: Tensor  # [candidate] the item that each candidate was merged into


def fold_keys(columns: list[Tensor], backend: Backend = PLAIN) -> Tensor:
    """One int64 that stands for several. One column stands for itself; more are hashed."""
    key = columns[0]
    for column in columns[1:]:
        if backend.fused:
            folded = column.new_empty(column.shape)
            _fold(backend, column.shape[0], dense(key), dense(column), folded)
            key = folded
        else:
            key = fold_key(key, column)
    return key


def fold_where_there_is_room(
    backend: Backend, keys: Tensor, minor: Tensor, offsets: Tensor, beams: Tensor
) -> Tensor:
    """Fold `minor` into the keys, but only in groups that have fewer candidates than their beam."""
    if not backend.fused:
        sizes = offsets.diff()
        has_room = (sizes < beams).repeat_interleave(sizes, output_size=len(keys))
        return fold_key(keys, minor * has_room)
    folded = keys.new_empty(keys.shape)
    _fold_if_room(backend, beams.shape[0], dense(keys), dense(minor), offsets, beams, folded)
    return folded


def fold_key(keys: Any, column: Any) -> Any:
    """One step of `fold_keys`: of two tensors, or in a kernel of two numbers."""
    keys = keys * GOLDEN
    return (keys ^ (keys >> 29) & 0x7FFFFFFFF) * GOLDEN + column


def recombine(backend: Backend, keys: Tensor, scores: Tensor, offsets: Tensor) -> Survivors:
    """keys, scores: [candidate] int64.  offsets: [group + 1].  Ties go to the earlier."""
    if not backend.fused:
        return _plain(keys, scores, offsets)
    groups, room = offsets.shape[0] - 1, room_for(backend, _ROOM_FOR_A_CANDIDATE * keys.shape[0])
    ranked = Survivors(
        torch.empty_like(scores), torch.empty_like(offsets), torch.empty_like(scores)
    )
    _rank_states(backend, groups, dense(keys), scores, offsets, ranked, room)
    winners = scores.new_empty(add_up_sizes(backend, ranked.offsets))
    _close_up(backend, groups, offsets, ranked, winners)
    return Survivors(winners, ranked.offsets, ranked.item_of)


def _plain(keys: Tensor, scores: Tensor, offsets: Tensor) -> Survivors:
    group, groups = expand(offsets.diff(), len(keys))[0], len(offsets) - 1
    ranked = best_first_plain(scores, group, groups)
    # A stable sort by key leaves equal states together, group by group, the best one first.
    ascending, by_key = take(keys, ranked).sort(stable=True)
    leads = torch.ones_like(keys, dtype=torch.bool)
    leads[1:] = (ascending.diff() != 0) | (take(group, by_key).diff() != 0)
    wins = torch.empty_like(leads).scatter_(0, by_key, leads)
    winning_ranks = wins.nonzero()[:, 0]
    leader = take(take(by_key, true_places(leads, len(winning_ranks))), leads.long().cumsum(0) - 1)
    item = take(wins.long().cumsum(0) - 1, leader)
    item_of = torch.empty_like(item).scatter_(0, take(ranked, by_key), item)
    kept = group_offsets(take(group, winning_ranks), groups)
    return Survivors(take(ranked, winning_ranks), kept, item_of)


@row_kernel
def _fold(row: int, keys: Array, column: Array, folded: Array) -> None:
    folded[row] = fold_key(keys[row], column[row])


@wide_kernel
def _fold_if_room(
    group: int, keys: Array, minor: Array, offsets: Array, beams: Array, folded: Array
) -> None:
    start, size = offsets[group], offsets[group + 1] - offsets[group]
    has_room = np.int64(size < beams[group])
    for index in across(size):
        at = np.uint64(start + index)
        folded[at] = fold_key(keys[at], minor[at] * has_room)


@row_kernel
def _rank_states(
    group: int, all_keys: Array, all_scores: Array, offsets: Array, ranked: Any, room: Room
) -> None:
    """Leave the winners at the start of the group's own places, and count items within it."""
    start, end = offsets[group], offsets[group + 1]
    ranked.offsets[group + 1], size, bits = 0, end - start, 2
    if size == 0:
        return
    while 1 << bits < 4 * size:
        bits += 1
    own = own_room(room, _ROOM_FOR_A_CANDIDATE * start, 4 * size + (1 << bits))
    leaders, order, ascending = own[:size], own[size : 2 * size], own[2 * size : 3 * size]
    ranks, slots = own[3 * size : 4 * size], own[4 * size :]
    keys, scores, state_of = all_keys[start:end], all_scores[start:end], ranked.item_of[start:end]
    for index in range(len(slots)):
        slots[index] = -1

    # Number the states as they appear, through a hash table, and find each one's best candidate.
    states, best, mask = 0, -(1 << 62), np.uint64(len(slots) - 1)
    for candidate in range(size):
        key = keys[candidate]
        slot = np.uint64((key ^ (key >> 29)) * GOLDEN) >> np.uint64(64 - bits)
        state = slots[slot]
        while state >= 0 and keys[np.uint64(leaders[np.uint64(state)])] != key:
            slot = (slot + np.uint64(1)) & mask
            state = slots[slot]
        if state < 0:
            slots[slot] = state = states
            leaders[np.uint64(state)], states = candidate, states + 1
        elif scores[candidate] > scores[np.uint64(leaders[np.uint64(state)])]:
            leaders[np.uint64(state)] = candidate
        state_of[candidate], best = state, max(best, scores[candidate])

    for state in range(states):
        order[state] = sort_key(best - scores[np.uint64(leaders[state])], leaders[state])
    sort_distinct(order, ascending, states)
    for rank in range(states):
        winner = position_in(ascending[rank])
        ranked.winners[np.uint64(start + rank)] = start + winner
        ranks[np.uint64(state_of[np.uint64(winner)])] = rank
    for candidate in range(size):
        state_of[candidate] = ranks[np.uint64(state_of[candidate])]
    ranked.offsets[group + 1] = states


@wide_kernel
def _close_up(group: int, offsets: Array, ranked: Any, winners: Array) -> None:
    """Put the groups' winners end to end, and count items through all of them."""
    start, first = offsets[group], ranked.offsets[group]
    for rank in across(ranked.offsets[group + 1] - first):
        winners[np.uint64(first + rank)] = ranked.winners[np.uint64(start + rank)]
    for index in across(offsets[group + 1] - start):
        ranked.item_of[np.uint64(start + index)] += first
