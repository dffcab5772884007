"""Joining language model states as one loop. `ngrams.py` defines its result.

The time goes to waiting for memory and to branches guessed wrong. So each step is taken for a whole
block of candidates: rows that go on are listed without a branch, and what they will read next is
fetched meanwhile. Candidates that share a boundary share its look-ups (Heafield et al., 2013).
"""

from typing import Any, NamedTuple

import numpy as np

from tensor_hiero.kernels.jit import GOLDEN, Array, kernel, prefetch, scratch
from tensor_hiero.kernels.lookup import Tables, home_slot, value_of
from tensor_hiero.kernels.scores import TICKS

# An n-gram's entry is `weight << 32 | node << 2 | flags`.
EXTENDS_LEFT, EXTENDS_RIGHT = 1, 2
NODE_MASK, LEFT_MASK = (1 << 30) - 1, (1 << 31) - 1
_LOW_HALF, _LEFT_BITS = (1 << 32) - 1, LEFT_MASK << 1
_BLOCK, _RECENT, _SLOT_BITS = 512, 1 << 14, 16
# A look-up is `boundary << 32 | taken << 16 | back`: its n-gram has the words up to `taken` after
# the boundary, and those up to `back` before it.
_TAKEN, _FIELD = 1 << 16, (1 << 16) - 1


class Lookups(NamedTuple):
    """An `Ngrams`, with its entries as `value_of` reads them."""

    slots: Any
    keys: Any
    entries: Any
    words: Any
    prefixes: Any
    rest: Any


class Room(NamedTuple):
    """What one thread works in."""

    recent: Array  # [boundary, (key, score, change of state)], filled in a ring
    newest: Array  # [slot] the row of `recent` that last hashed here
    head: Array  # [1] the row to fill next
    work: Array
    lookups: Array

    @classmethod
    def for_order(cls, order: int) -> "Room":
        recent, newest = np.zeros((_RECENT, 3), np.int64), np.zeros(1 << _SLOT_BITS, np.uint16)
        head = np.zeros(1, np.int64)
        return cls(recent, newest, head, scratch(4, _BLOCK), scratch(4, _BLOCK * order + 1))


def _score_boundaries(
    tables: Tables, words: Array, prefixes: Array, new: Array, lookups: Array
) -> None:
    """Fill in these rows of the recent boundaries: all their bigrams, then trigrams, and so on."""
    keys, wanted, entries, found = lookups[0], lookups[1], lookups[2], lookups[3]
    count = np.uint64(len(new))
    for index in range(count):
        ending, opening = np.uint64(new[index, 0] >> 33), np.uint64(new[index, 0] >> 1 & LEFT_MASK)
        node = np.int64(prefixes[opening, 0])
        keys[index] = (node << 32 | words[ending, 0]) | -np.int64(node == 0)
        wanted[index], new[index, 1], new[index, 2] = np.int64(index) << 32, 0, 1
    while count:
        for index in range(count):
            prefetch(tables[0], home_slot(tables[0], keys[index]))
        hits = np.uint64(0)
        for index in range(count):
            entry = value_of(tables, keys[index])
            entries[hits], found[hits] = entry, wanted[index]
            hits += np.uint64((entry != 0) & (keys[index] >= 0))
        count = np.uint64(0)
        for index in range(hits):
            entry, lookup = entries[index], found[index]
            row, taken, back = np.uint64(lookup >> 32), lookup >> 16 & _FIELD, lookup & _FIELD
            key, node = new[row, 0], entry >> 2 & NODE_MASK
            ending, opening = key >> 33, key >> 1 & LEFT_MASK
            earlier = np.int64(words[np.uint64(ending), np.uint64(back + 1)])
            longer = np.int64(prefixes[np.uint64(opening), np.uint64(taken + 1)])
            leftwards, rightwards = entry & EXTENDS_LEFT != 0, entry & EXTENDS_RIGHT != 0
            # An n-gram that has all of an open string is the new state's end on that side.
            new_left = leftwards & (earlier < 0) & (key >> 32 & 1 == 0)
            new_right = rightwards & (longer == 0) & (key & 1 == 0)
            mask = _LEFT_BITS * new_left | ~_LOW_HALF * new_right | (new_left & new_right)
            change = (node ^ opening) << 32 | (node ^ ending) << 1
            new[row, 1] += entry >> 32
            new[row, 2] = new[row, 2] & ~mask | change & mask

            keys[count], wanted[count] = node << 32 | earlier, lookup + 1
            count += np.uint64(leftwards & (earlier >= 0))
            keys[count] = longer << 32 | words[np.uint64(ending), 0]
            wanted[count] = lookup + _TAKEN
            count += np.uint64(rightwards & (longer != 0) & (back == 0))


@kernel
def join_in_blocks(
    ngrams: Lookups,
    runs: Array,
    edges: Array,
    states: Array,
    firsts: Array,
    seconds: Array,
    values: Array,
    estimates: Array,
    joined: Array,
    room: Room,
) -> None:
    """Add the four later parts of each candidate to its first run, one part at a time."""
    slots, keys, entries, words, prefixes, rest = ngrams
    recent, newest, head, work, lookups = room
    scores, afters, rows, boundaries = work[0], work[1], work[2], work[3]
    for start in range(0, len(edges), _BLOCK):
        edge, state = edges[start : start + _BLOCK], joined[start : start + _BLOCK]
        for row in range(len(edge)):
            scores[row], state[row] = 0, runs[np.uint64(edge[row]), 0]
        for part in range(1, 5):
            items = (firsts if part == 1 else seconds)[start : start + _BLOCK]
            count = np.uint64(0)
            for row in range(len(edge)):
                before = state[row]
                after = (
                    states[np.uint64(items[row])]
                    if part & 1
                    else runs[np.uint64(edge[row]), part >> 1]
                )
                has_boundary = (before != 0) & (after != 0)
                state[row] = before | after * np.int64(not has_boundary)
                afters[count], rows[count] = after, row
                count += np.uint64(has_boundary)

            oldest = free = head[0] * (head[0] + _BLOCK < _RECENT)
            for index in range(count):
                before, after = state[np.uint64(rows[index])], afters[index]
                key = before >> 32 << 33 | (before & 1) << 32 | after & _LOW_HALF
                slot = np.uint64(key * GOLDEN) >> np.uint64(64 - _SLOT_BITS)
                seen = np.int64(newest[slot])
                # The rows just ahead of the free one may be filled anew before they are read.
                is_new = (recent[np.uint64(seen), 0] != key) | (np.uint64(seen - free) <= _BLOCK)
                recent[np.uint64(free), 0] = key
                newest[slot] = boundaries[index] = seen + (free - seen) * is_new
                free += is_new
            head[0] = free
            _score_boundaries((slots, keys, entries), words, prefixes, recent[oldest:free], lookups)

            for index in range(count):
                at, boundary = np.uint64(rows[index]), np.uint64(boundaries[index])
                kept = state[at] & _LEFT_BITS | afters[index] & ~_LOW_HALF
                scores[at] += recent[boundary, 1]
                state[at] = kept ^ recent[boundary, 2]
        for row in range(len(edge)):
            left, right = np.uint64(state[row] >> 1 & LEFT_MASK), np.uint64(state[row] >> 32)
            values[np.uint64(start + row)] = np.float32(scores[row]) / np.float32(TICKS)
            estimates[np.uint64(start + row)] = rest[left, 0] + rest[right, 1]
