"""Merge each group's candidates that have the same state, and rank the survivors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import PLAIN, Backend
from tensor_hiero.kernels.dispatch import fused_or
from tensor_hiero.kernels.jit import GOLDEN, Array, kernel, scratch
from tensor_hiero.kernels.sorting import (
    best_first_plain,
    position_in,
    sort_distinct,
    sort_key,
    true_places,
)
from tensor_hiero.ragged import expand, group_offsets, take

_LARGEST_GROUP_TO_COMPARE = 2000  # on average; the GPU kernel's work is a group's size squared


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
            _fold(key, column, key := torch.empty_like(column))
        else:
            key = fused_or(_fold_plain, "fold", backend, key, column)
    return key


def _fold_plain(backend: Backend, keys: Tensor, column: Tensor) -> Tensor:
    keys = keys * GOLDEN
    return (keys ^ (keys >> 29) & 0x7FFFFFFFF) * GOLDEN + column


def recombine(backend: Backend, keys: Tensor, scores: Tensor, offsets: Tensor) -> Survivors:
    """keys, scores: [candidate] int64.  offsets: [group + 1].  Ties go to the earlier."""
    if not backend.fused:
        plain = len(keys) > _LARGEST_GROUP_TO_COMPARE * len(offsets)
        return fused_or(
            _plain,
            "recombine",
            replace(backend, triton=False) if plain else backend,
            keys,
            scores,
            offsets,
        )
    winners, item_of = torch.empty((2, len(keys)), dtype=torch.int64)
    kept = torch.empty_like(offsets)
    longest = int(offsets.diff().max())
    slots = scratch(1 << (4 * longest).bit_length())
    work = scratch(4, longest)
    _recombine(keys.contiguous(), scores, offsets, winners, kept, item_of, slots, *work)
    return Survivors(winners[: int(kept[-1])], kept, item_of)


def _plain(backend: Backend, keys: Tensor, scores: Tensor, offsets: Tensor) -> Survivors:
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


@kernel
def _fold(keys: Array, column: Array, folded: Array) -> None:
    for row in range(len(keys)):
        key = keys[row] * GOLDEN
        folded[row] = (key ^ (key >> 29) & 0x7FFFFFFFF) * GOLDEN + column[row]


@kernel
def _recombine(
    keys: Array,
    scores: Array,
    offsets: Array,
    winners: Array,
    kept: Array,
    item_of: Array,
    slots: Array,
    leaders: Array,
    order: Array,
    ascending: Array,
    items: Array,
) -> None:
    kept[0] = 0
    for group in range(len(offsets) - 1):
        start, end = offsets[group], offsets[group + 1]
        bits = 2
        while 1 << bits < 4 * (end - start):
            bits += 1
        mask = np.uint64((1 << bits) - 1)
        for index in range(1 << bits if end > start else 0):
            slots[index] = -1
        states, best = 0, -(1 << 62)
        for candidate in range(np.uint64(start), np.uint64(end)):
            key = keys[candidate]
            slot = np.uint64((key ^ (key >> 29)) * GOLDEN) >> np.uint64(64 - bits)
            while slots[slot] >= 0 and keys[leaders[slots[slot]]] != key:
                slot = (slot + np.uint64(1)) & mask
            if slots[slot] < 0:
                slots[slot], leaders[states] = states, candidate
                states += 1
            elif scores[candidate] > scores[leaders[slots[slot]]]:
                leaders[slots[slot]] = candidate
            item_of[candidate], best = slots[slot], max(best, scores[candidate])
        for state in range(states):
            order[state] = sort_key(best - scores[leaders[state]], leaders[state] - start)
        sort_distinct(order, ascending, states)
        for rank in range(states):
            winner = start + position_in(ascending[rank])
            winners[kept[group] + rank], items[item_of[winner]] = winner, kept[group] + rank
        for candidate in range(np.uint64(start), np.uint64(end)):
            item_of[candidate] = items[item_of[candidate]]
        kept[group + 1] = kept[group] + states
