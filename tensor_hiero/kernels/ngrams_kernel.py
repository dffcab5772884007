"""Joining language model states as one loop. `ngrams.py` defines its result.

The time goes to waiting for memory and to branches guessed wrong. So each step is taken for a whole
block of candidates: rows that go on are listed without a branch, and what they will read next is
fetched meanwhile. Candidates that share a boundary share its look-ups (Heafield et al., 2013).
"""

from typing import Any, NamedTuple

import numpy as np

from tensor_hiero.kernels.jit import GOLDEN, Array, kernel, prefetch, scratch
from tensor_hiero.kernels.ngram_rows import (
    LEFT,
    RIGHT,
    entry_of,
    link_of,
    node_for,
    parts_of_link,
    start_of,
)
from tensor_hiero.kernels.ngrams_thread import LEFT_MASK, rest_of
from tensor_hiero.kernels.scores import TICKS

_LOW_HALF, _LEFT_BITS = (1 << 32) - 1, LEFT_MASK << 1
_BLOCK, _RECENT, _SLOT_BITS = 512, 1 << 14, 16
# A look-up's columns: the hash of an n-gram; the link that its row must have; `boundary << 1 | the
# side of that link`; and `earlier << 32 | later`, the nodes of the words that it has yet to take.
_HASH, _LINK, _OWNER, _AROUND, _COLUMNS = range(5)


class Room(NamedTuple):
    """What one thread works in."""

    recent: Array  # [boundary, (key, score, change of state)], filled in a ring
    newest: Array  # [slot] the row of `recent` that last hashed here
    head: Array  # [1] the row to fill next
    work: Array
    asked: Array  # [look-up, column]
    found: Array  # the same for those that were there, with the node in place of the link
    nodes: Array  # [look-up]

    @classmethod
    def for_order(cls, order: int) -> "Room":
        recent, newest = np.zeros((_RECENT, 3), np.int64), np.zeros(1 << _SLOT_BITS, np.uint16)
        head, most = np.zeros(1, np.int64), _BLOCK * order + 1
        lookups = scratch(most, _COLUMNS), scratch(most, _COLUMNS), scratch(most)
        return cls(recent, newest, head, scratch(4, _BLOCK), *lookups)


def _note(lookups: Array, row: Any, hashed: int, link: int, owner: int, around: int) -> None:
    lookups[row, _HASH], lookups[row, _LINK] = hashed, link
    lookups[row, _OWNER], lookups[row, _AROUND] = owner, around


def _score_boundaries(ngrams: Any, new: Array, room: Room) -> None:
    """Fill in these rows of the recent boundaries: all their bigrams, then trigrams, and so on."""
    asked, found, nodes = room.asked, room.found, room.nodes
    multiplier, word_bits, count = ngrams.multiplier, ngrams.layout.word, np.uint64(0)
    for index in range(len(new)):
        ending, opening = new[index, 0] >> 33, new[index, 0] >> 1 & LEFT_MASK
        earlier, last = parts_of_link(ngrams, ending, RIGHT)
        later, first = parts_of_link(ngrams, opening, LEFT)
        hashed, link = ((last + 1) * multiplier + first + 1) * multiplier, (last + 1) << word_bits
        _note(asked, count, hashed, link | first, index << 1 | RIGHT, earlier << 32 | later)
        count += np.uint64((ending != 0) & (opening != 0))
        new[index, 1], new[index, 2] = 0, 1
    power = multiplier * multiplier
    for _ in range(1, ngrams.order):
        for index in range(count):
            nodes[index] = node = node_for(ngrams, asked[index, _HASH])
            prefetch(ngrams.bits, start_of(ngrams, node) >> 6)
            prefetch(ngrams.bits, (start_of(ngrams, node + 1) >> 6) + 1)
        hits = np.uint64(0)
        for index in range(count):
            owner = asked[index, _OWNER]
            _note(found, hits, asked[index, _HASH], nodes[index], owner, asked[index, _AROUND])
            hits += np.uint64(link_of(ngrams, nodes[index], owner & 1) == asked[index, _LINK])
        count, power = np.uint64(0), power * multiplier
        for index in range(hits):
            hashed, node, owner = found[index, _HASH], found[index, _LINK], found[index, _OWNER]
            earlier, later = found[index, _AROUND] >> 32, found[index, _AROUND] & _LOW_HALF
            weight, leftwards, rightwards = entry_of(ngrams, node)
            # An n-gram that has all of an open string is the new state's end on that side.
            row = np.uint64(owner >> 1)
            key = new[row, 0]
            new_left = leftwards & (earlier == 0) & (key >> 32 & 1 == 0)
            new_right = rightwards & (later == 0) & (key & 1 == 0)
            mask = _LEFT_BITS * new_left | ~_LOW_HALF * new_right | (new_left & new_right)
            change = (node ^ key >> 1 & LEFT_MASK) << 32 | (node ^ key >> 33) << 1
            new[row, 1] += weight
            new[row, 2] = new[row, 2] & ~mask | change & mask

            # Only an n-gram that has not yet grown leftwards grows rightwards, so each is met once.
            back, on = earlier * leftwards, later * (rightwards & (owner & 1 == RIGHT))
            shorter, word = parts_of_link(ngrams, back, RIGHT)
            longer, link = hashed + (word + 1) * power, node << word_bits | word
            _note(asked, count, longer, link, owner & ~1, shorter << 32 | later)
            count += np.uint64(back != 0)
            shorter, word = parts_of_link(ngrams, on, LEFT)
            longer, link = (hashed + word + 1) * multiplier, node << word_bits | word
            _note(asked, count, longer, link, owner, earlier << 32 | shorter)
            count += np.uint64(on != 0)


@kernel
def join_in_blocks(
    ngrams: Any,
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
    recent, newest, head, work = room.recent, room.newest, room.head, room.work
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
            _score_boundaries(ngrams, recent[oldest:free], room)

            for index in range(count):
                at, boundary = np.uint64(rows[index]), np.uint64(boundaries[index])
                kept = state[at] & _LEFT_BITS | afters[index] & ~_LOW_HALF
                scores[at] += recent[boundary, 1]
                state[at] = kept ^ recent[boundary, 2]
        for row in range(len(edge)):
            values[np.uint64(start + row)] = np.float32(scores[row]) / np.float32(TICKS)
            estimates[np.uint64(start + row)] = rest_of(ngrams, state[row])
