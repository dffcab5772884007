"""Distinct k-best derivations of a forest, by Huang and Chiang's (2005) lazy algorithm.

The walk is sequential and touches few arcs, so it runs on the host whatever the device. An item
keeps only the best derivation of each string, which is told by a 64-bit hash of its words.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.jit import GOLDEN, Array, helper, kernel, scratch
from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import Ragged


@dataclass(frozen=True)
class Forest:
    """An arc makes an item from `run 0, first item, run 1, second item, run 2`.

    Item 0 is the empty string, which fills the holes that an arc does not have.
    """

    head: Tensor  # [arc] the item it makes
    first: Tensor  # [arc]
    second: Tensor  # [arc]
    score: Tensor  # [arc] in ticks, with the best derivations of its two items
    runs: Tensor  # [arc, 3] nodes of the run trie, or ~word for a single word


@dataclass(frozen=True)
class KBestLists:
    """Each goal's best derivations, no two with the same words."""

    offsets: Tensor  # [goal + 1] the derivations of each goal, best first
    scores: Tensor  # [derivation] in ticks
    words: Ragged  # [derivation, word]
    origins: Tensor  # for each of `words.values`: `arc * PLACES + its place in the rule's target`
    arcs: Ragged  # [derivation, arc]: parents before children, in target order


PLACES = 64
# The columns of a derivation. Until it is popped it is a node of its item's skew heap.
_ARC, _FIRST, _SECOND, _SCORE, _LOW, _HIGH, _NEXT, _HASH, _POWER = range(9)
# The columns of an item.
_ARCS, _BEST, _LATEST, _HEAP, _POPPED = range(5)
_UNKNOWN, _NONE = -1, -2


def k_best(
    forest: Forest, runs: Trie, goals: Tensor, k: int, most: int = 0, margin: int = 0
) -> KBestLists:
    """goals: [goal] items, or -1 for a sentence that has no derivation.

    A list goes on past `k`, to `most`, while its scores are within `margin` ticks of its best.
    """
    head, first, second, score, arc_runs = (part.cpu() for part in vars(forest).values())
    # Numbered afresh, the items fit the processor's cache.
    number = Interner()
    _, head, first, second, goals = (
        number(items)
        for items in (head.new_zeros(1), head, first, second, goals.cpu().clamp(min=0))
    )
    room = 1 << 14
    while True:
        offsets = torch.zeros(len(goals) + 1, dtype=torch.int64)
        found = torch.zeros((room, 3), dtype=torch.int64)
        words, origins, arcs = torch.empty((3, 4 * room), dtype=torch.int64)
        items = np.full((number.count, 5), _UNKNOWN, np.int64)
        if _k_best(
            head, first, second, score, arc_runs, runs.keys, goals, k, max(k, most), margin,
            items, scratch(len(head)), scratch(room, 9), scratch(4 * room),
            offsets, found, words, origins, arcs,
        ):  # fmt: skip
            break
        room *= 4
    scores, word_offsets, arc_offsets = found[: int(offsets[-1]) + 1].T.contiguous()
    return KBestLists(
        offsets,
        scores[1:],
        Ragged(words[: int(word_offsets[-1])], word_offsets),
        origins[: int(word_offsets[-1])],
        Ragged(arcs[: int(arc_offsets[-1])], arc_offsets),
    )


@helper
def _merge(pool: Array, one: int, other: int) -> int:
    """Merge two skew heaps. Among equal scores the earlier arc wins, then the older entry."""
    root = last = _NONE
    while one >= 0 or other >= 0:
        if one < 0 or (
            other >= 0
            and (pool[other, _SCORE], pool[one, _ARC], one)
            > (pool[one, _SCORE], pool[other, _ARC], other)
        ):
            one, other = other, one
        if last < 0:
            root = one
        else:
            pool[last, _LOW] = one
        if other < 0:
            break
        last, one = one, pool[one, _HIGH]
        pool[last, _HIGH] = pool[last, _LOW]
    return root


@helper
def _fill(pool: Array, new: int, arc: int, first: int, second: int, score: int) -> None:
    pool[new, _ARC], pool[new, _FIRST], pool[new, _SECOND] = arc, first, second
    pool[new, _SCORE], pool[new, _NEXT] = score, _UNKNOWN
    pool[new, _LOW] = pool[new, _HIGH] = _NONE


@helper
def _pop_word(keys: Array, run: int) -> tuple[int, int]:
    """The first word of a run, and the rest of it."""
    if run < 0:
        return ~run, 0
    return keys[run] & 0xFFFFFFFF, keys[run] >> 32


@helper
def _hash_words(pool: Array, derivation: int, runs: Array, keys: Array) -> None:
    value, power = 0, 1
    for part in range(3):
        run = np.int64(runs[part])
        while run:
            word, run = _pop_word(keys, run)
            value, power = value * GOLDEN + word + 1, power * GOLDEN
        if part < 2:
            child = pool[derivation, _FIRST + part]
            value = value * pool[child, _POWER] + pool[child, _HASH]
            power *= pool[child, _POWER]
    pool[derivation, _HASH], pool[derivation, _POWER] = value, power


@helper
def _child(children: tuple[Array, Array], side: int, arc: int) -> int:
    """Indexing the tuple by `side` could raise, and a kernel that can raise is never cached."""
    return children[1][arc] if side else children[0][arc]


@helper
def _advance(
    goal: int,
    children: tuple[Array, Array],
    score: Array,
    runs: Array,
    keys: Array,
    items: Array,
    next_arc: Array,
    pool: Array,
    used: int,
    stack: Array,
) -> int:
    """Find the goal's next derivation. Returns the pool's new size, or -1 if it ran out."""
    stack[0], depth = goal, 1
    while depth:
        item = stack[depth - 1]
        popped, needed = items[item, _POPPED], 0
        if items[item, _HEAP] == _UNKNOWN:
            arc, items[item, _HEAP] = items[item, _ARCS], _NONE
            while arc >= 0:
                if used == len(pool):
                    return -1
                _fill(pool, used, arc, _UNKNOWN, _UNKNOWN, score[arc])
                items[item, _HEAP] = _merge(pool, items[item, _HEAP], used)
                arc, used = next_arc[arc], used + 1
        elif popped >= 0:
            # Offer the neighbours of the last one popped. Each pair is reached by one route.
            arc = pool[popped, _ARC]
            sides = range(int(pool[popped, _SECOND] != items[children[1][arc], _BEST]), 2)
            for side in sides:
                if pool[pool[popped, _FIRST + side], _NEXT] == _UNKNOWN:
                    needed = _child(children, side, arc)
            if not needed:
                if used + 2 > len(pool):
                    return -1
                for side in sides:
                    old = pool[popped, _FIRST + side]
                    new = pool[old, _NEXT]
                    if new >= 0:
                        total = pool[popped, _SCORE] - pool[old, _SCORE] + pool[new, _SCORE]
                        _fill(pool, used, arc, pool[popped, _FIRST], pool[popped, _SECOND], total)
                        pool[used, _FIRST + side] = new
                        items[item, _HEAP] = _merge(pool, items[item, _HEAP], used)
                        used += 1
                items[item, _POPPED] = _NONE
        elif items[item, _HEAP] == _NONE:
            pool[items[item, _LATEST], _NEXT] = _NONE
            depth -= 1
        else:
            top = items[item, _HEAP]
            for side in range(2):
                if pool[top, _FIRST + side] == _UNKNOWN:
                    child = _child(children, side, pool[top, _ARC])
                    pool[top, _FIRST + side] = items[child, _BEST]
                    needed = child if items[child, _BEST] == _UNKNOWN else needed
            if not needed:
                items[item, _HEAP] = _merge(pool, pool[top, _LOW], pool[top, _HIGH])
                items[item, _POPPED] = top
                _hash_words(pool, top, runs[pool[top, _ARC]], keys)
                twin = items[item, _BEST]
                while twin >= 0 and pool[twin, _HASH] != pool[top, _HASH]:
                    twin = pool[twin, _NEXT]
                if twin < 0:
                    if items[item, _BEST] < 0:
                        items[item, _BEST] = top
                    else:
                        pool[items[item, _LATEST], _NEXT] = top
                    items[item, _LATEST] = top
                    depth -= 1
        if needed:
            stack[depth] = needed
            depth += 1
    return used


@kernel
def _k_best(
    head: Array,
    first: Array,
    second: Array,
    score: Array,
    runs: Array,
    keys: Array,
    goals: Array,
    k: int,
    most: int,
    margin: int,
    items: Array,
    next_arc: Array,
    pool: Array,
    stack: Array,
    offsets: Array,
    found: Array,
    words: Array,
    origins: Array,
    arcs: Array,
) -> bool:
    """Returns False if any of the buffers was too small."""
    for arc in range(len(head)):
        next_arc[arc], items[head[arc], _ARCS] = items[head[arc], _ARCS], arc
    items[0, _BEST] = count = word_count = arc_count = 0
    pool[0, _NEXT], pool[0, _HASH], pool[0, _POWER] = _NONE, 0, 1
    for sentence in range(len(goals)):
        goal, used = goals[sentence], np.int64(1)
        for rank in range(most if goal > 0 else 0):
            before = items[goal, _LATEST]
            used = _advance(
                goal, (first, second), score, runs, keys, items, next_arc, pool, used, stack
            )
            if used < 0 or count + 1 == len(found):
                return False
            if items[goal, _LATEST] == before:
                break
            gap = pool[items[goal, _BEST], _SCORE] - pool[items[goal, _LATEST], _SCORE]
            if rank >= k and gap > margin:
                break
            # Read it off. The stack holds a derivation, its next run, and where that run starts.
            stack[0], depth = 3 * items[goal, _LATEST] * PLACES, 1
            while depth:
                depth -= 1
                run_of, place = stack[depth] // PLACES, stack[depth] % PLACES
                derivation, part = run_of // 3, run_of % 3
                arc = pool[derivation, _ARC]
                if part == 0:
                    if arc_count == len(arcs):
                        return False
                    arcs[arc_count], arc_count = arc, arc_count + 1
                run = np.int64(runs[arc, part])
                while run:
                    if word_count == len(words):
                        return False
                    words[word_count], run = _pop_word(keys, run)
                    origins[word_count] = arc * PLACES + place
                    word_count, place = word_count + 1, place + 1
                if part < 2:
                    child = pool[derivation, _FIRST + part]
                    stack[depth] = (run_of + 1) * PLACES + place + (child > 0)
                    stack[depth + 1] = 3 * child * PLACES
                    depth += 2 if child else 1
            count += 1
            found[count, 0] = pool[items[goal, _LATEST], _SCORE]
            found[count, 1], found[count, 2] = word_count, arc_count
        offsets[sentence + 1] = count
    return True
