"""A slot of its own for each of a fixed set of hashes, found without probing.

The hashes fall into small buckets. Each bucket has a pilot: a number that sends all its hashes to
slots that were still free (Pibiri and Trani, 2021). Any other hash gets some slot too.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.bit_stream import Space
from tensor_hiero.kernels.jit import GOLDEN, Array, kernel, signed

_IN_A_BUCKET, _LOAD = 3, 0.96  # more of either takes less room, and longer to build
_PILOTS, _HALF = 1 << 15, (1 << 32) - 1
_MIXER = 0x2545F4914F6CDD1D


class PerfectHash(NamedTuple):
    """For at most 2 ** 30 slots."""

    pilots: Tensor  # [bucket] int16
    slots: int

    @classmethod
    def of(cls, hashes: Tensor, space: Space) -> "PerfectHash | None":
        """None if two of the hashes are equal, or by rare bad luck."""
        buckets = buckets_for(slots := slots_for(len(hashes)))
        pilots, ends = space.zeros(buckets, dtype=torch.int16), space.zeros(buckets + 1)
        ordered, taken = space.zeros(len(hashes)), torch.zeros(slots // 64 + 1, dtype=torch.int64)
        _into_buckets(hashes, ends, ordered)
        return cls(pilots, slots) if _place(ordered, ends, slots, taken, pilots) else None

    def find(self, hashes: Tensor) -> Tensor:
        """The slot of each."""
        pilots = self.pilots[_scaled(hashes, len(self.pilots))].long()
        return _slot(hashes, pilots, self.slots)


def slots_for(hashes: int) -> int:
    """The size of the table for this number of hashes."""
    return int(hashes / _LOAD) + 16


def buckets_for(slots: int) -> int:
    """The number of buckets for a table of this size."""
    return slots // _IN_A_BUCKET + 1


def slot_in(table: Any, hashed: int) -> int:
    """`PerfectHash.find` in a kernel."""
    pilot = signed(table.pilots[np.uint64(_scaled(hashed, len(table.pilots)))])
    return _slot(hashed, pilot, table.slots)


def _scaled(hashes: Any, size: int) -> Any:
    """From 0 up to `size`. Of a tensor, or in a kernel of a number."""
    return (hashes >> 32 & _HALF) * size >> 32


def _slot(hashes: Any, pilots: Any, slots: int) -> Any:
    return _scaled((hashes ^ pilots * GOLDEN) * _MIXER, slots)


@kernel
def _into_buckets(hashes: Array, ends: Array, ordered: Array) -> None:
    buckets = len(ends) - 1
    for index in range(len(hashes)):
        ends[_scaled(hashes[index], buckets)] += 1
    for bucket in range(buckets):
        ends[bucket + 1] += ends[bucket]
    for index in range(len(hashes)):
        bucket = _scaled(hashes[index], buckets)
        ends[bucket] -= 1
        ordered[ends[bucket]] = hashes[index]


@kernel
def _place(hashes: Array, offsets: Array, slots: int, taken: Array, pilots: Array) -> bool:
    """The largest buckets go first, while there is most room. taken: a bit for each slot."""
    largest = 0
    for bucket in range(len(pilots)):
        largest = max(largest, offsets[bucket + 1] - offsets[bucket])
    for size in range(largest, 0, -1):
        for bucket in range(len(pilots)):
            if offsets[bucket + 1] - offsets[bucket] == size:
                own, pilot = hashes[offsets[bucket] : offsets[bucket + 1]], 0
                while pilot < _PILOTS and not _take(own, pilot, slots, taken):
                    pilot += 1
                if pilot == _PILOTS:
                    return False
                pilots[bucket] = pilot
    return True


def _take(hashes: Array, pilot: int, slots: int, taken: Array) -> bool:
    """Mark their slots if all are free."""
    for index in range(len(hashes)):
        slot = _slot(hashes[index], pilot, slots)
        if taken[np.uint64(slot >> 6)] >> (slot & 63) & 1:
            for earlier in range(index):
                slot = _slot(hashes[earlier], pilot, slots)
                taken[np.uint64(slot >> 6)] ^= 1 << (slot & 63)
            return False
        taken[np.uint64(slot >> 6)] |= 1 << (slot & 63)
    return True
