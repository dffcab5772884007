"""Look-ups by 64-bit key: binary search in torch, open addressing when fused."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import GOLDEN, Array, kernel, prefetch
from tensor_hiero.util.cache import cache_folder
from tensor_hiero.util.tensor_files import zeros_on_disk

_AHEAD = 16  # look-ups whose memory is already on its way
_LARGEST_IN_MEMORY = 1 << 28  # bytes; the system can drop a larger table's pages if it must


@dataclass(frozen=True)
class KeyMap:
    """A fixed map from keys to values. The value 0 means that a key is absent."""

    keys: Tensor  # [entry] int64, ascending
    values: Tensor | None = None  # [entry] int64; without them, a key's value is its place

    @cached_property
    def slots(self) -> Array:
        slots = empty_slots(len(self.keys))
        if slots.nbytes > _LARGEST_IN_MEMORY:
            with suppress(OSError):  # where the cache is full, it stays in memory after all
                slots = zeros_on_disk(cache_folder("tables"), slots.shape, torch.int64).numpy()
        values = torch.arange(len(self.keys)) if self.values is None else self.values.cpu()
        _insert(slots, self.keys.cpu(), values)
        return slots

    def find(self, backend: Backend, keys: Tensor) -> Tensor:
        """Each key's value (its place, if the map has no values), or 0 if it is absent."""
        if backend.fused_on_host:
            found = torch.empty(keys.shape, dtype=torch.int64)
            _find(self.slots, keys.reshape(-1).contiguous(), found.view(-1))
            return found
        place = torch.searchsorted(self.keys, keys.contiguous()).clamp_(max=len(self.keys) - 1)
        return (place if self.values is None else self.values[place]) * (self.keys[place] == keys)


class Interner:
    """Numbers keys from 0 in the order they are first seen, over any number of calls."""

    def __init__(self) -> None:
        self._slots = empty_slots(0)
        self.count = 0

    def __call__(self, keys: Tensor) -> Tensor:
        needed = self.count + len(keys)
        if 3 * needed > 2 * len(self._slots):
            old, self._slots = self._slots, empty_slots(needed * 3 // 4)
            _rehash(self._slots, old)
        numbers = torch.empty(len(keys), dtype=torch.int64)
        self.count = _intern(self._slots, keys.contiguous(), numbers, self.count)
        return numbers

    def keys(self) -> Tensor:
        """[number] the key that has it."""
        key, number = torch.from_numpy(self._slots[self._slots[:, 1] > 0]).T
        return torch.empty(self.count, dtype=torch.int64).index_copy_(0, number - 1, key)


def number_distinct(keys: Tensor) -> Tensor:
    """[key] int32, from 0 in order of first appearance. Memory grows with the distinct keys."""
    number = Interner()
    return torch.cat([number(part).int() for part in keys.split(1 << 18)])


def empty_slots(entries: int) -> Array:
    """[slot, (key, value)], at most half full. NumPy asks for huge pages, and torch does not."""
    return np.zeros((1 << (2 * entries + 1).bit_length(), 2), np.int64)


def home_slot(slots: Array, key: int) -> int:
    """Where probing for a key starts."""
    mixed = (key ^ (key >> 29)) * GOLDEN
    return (mixed >> 30) & (len(slots) - 1)


def slot_of(slots: Array, key: int) -> np.uint64:
    """The slot that holds the key, or the empty one where it belongs."""
    slot = np.uint64(home_slot(slots, key))
    while (slots[slot, 0] != key) & (slots[slot, 1] != 0):  # one branch to guess, not two
        slot = (slot + np.uint64(1)) & np.uint64(len(slots) - 1)
    return slot


def _slot_of_next(slots: Array, keys: Array, index: int) -> np.uint64:
    prefetch(slots, home_slot(slots, keys[min(index + _AHEAD, len(keys) - 1)]))
    return slot_of(slots, keys[index])


@kernel
def _insert(slots: Array, keys: Array, values: Array) -> None:
    for index in range(len(keys)):
        slot = _slot_of_next(slots, keys, index)
        slots[slot, 0], slots[slot, 1] = keys[index], values[index]


@kernel
def _find(slots: Array, keys: Array, found: Array) -> None:
    for index in range(len(keys)):
        found[index] = slots[_slot_of_next(slots, keys, index), 1]


@kernel
def _rehash(slots: Array, old: Array) -> None:
    for index in range(len(old)):
        if old[index, 1]:
            slot = slot_of(slots, old[index, 0])
            slots[slot, 0], slots[slot, 1] = old[index, 0], old[index, 1]


@kernel
def _intern(slots: Array, keys: Array, numbers: Array, count: int) -> int:
    for index in range(len(keys)):
        slot = _slot_of_next(slots, keys, index)
        if slots[slot, 1] == 0:
            count += 1
            slots[slot, 0], slots[slot, 1] = keys[index], count
        numbers[index] = slots[slot, 1] - 1
    return count
