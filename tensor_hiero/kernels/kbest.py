"""Distinct k-best derivations of a forest, by Huang and Chiang's (2005) lazy algorithm.

The walk is sequential within a sentence and touches few arcs, so it has no plain torch version. An
item keeps only the best derivation of each string, which is told by a 64-bit hash of its words.
"""

from typing import Any, NamedTuple

from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import (
    GOLDEN,
    Array,
    Room,
    claim,
    own_room,
    room_for,
    row_kernel,
    signed,
)
from tensor_hiero.kernels.rows import add_up_sizes
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.ragged import Ragged, take


class Forest(NamedTuple):
    """An arc makes an item from its rule's target side, with an item in each hole.

    Item 0 is the empty string, which fills the holes that an arc does not have.
    """

    head: Tensor  # [arc] the item it makes
    first: Tensor  # [arc]
    second: Tensor  # [arc]
    score: Tensor  # [arc] in ticks, with the best derivations of its two items
    symbols: Tensor  # the arcs' target sides, end to end
    offsets: Tensor  # [arc + 1]
    goals: Tensor  # [goal] items, or 0 for a sentence that has no derivation
    hole: int  # the symbol for one
    items: int  # no item's number is so large
    height: int  # no derivation is so deep


class Wanted(NamedTuple):
    """A list goes on past `k`, to `most`, while it is within `margin` ticks of its best."""

    k: int
    most: int
    margin: int


class KBestLists(NamedTuple):
    """Each goal's best derivations, no two with the same words."""

    offsets: Tensor  # [goal + 1] the derivations of each goal, best first
    scores: Tensor  # [derivation] in ticks
    words: Ragged  # [derivation, word]
    origins: Tensor  # for each of `words.values`: `arc * PLACES + its place in the rule's target`
    arcs: Ragged  # [derivation, arc]: parents before children, in target order


class _Walk(NamedTuple):
    """What the walk keeps. Sentences share no item but 0, and no derivation but its one."""

    arcs: Any  # [arc] in order of their heads
    offsets: Any  # [item + 1] its arcs there
    items: Any  # [item, column]
    pool: Any  # [derivation, column]
    used: Any  # [1] rows of the pool that were asked for


class _Lists(NamedTuple):
    """`KBestLists` while kernels fill it in."""

    offsets: Any
    tops: Any  # [derivation] its row of the pool
    scores: Any
    word_offsets: Any
    arc_offsets: Any


PLACES = 64
# The columns of a derivation. Until it is popped it is a node of its item's skew heap. After that,
# the same two columns count its words and its arcs.
_ARC, _FIRST, _SECOND, _SCORE, _LOW, _HIGH, _NEXT, _HASH, _POWER = range(9)
_WORD_COUNT, _ARC_COUNT = _LOW, _HIGH
# The columns of an item.
_BEST, _LATEST, _HEAP, _POPPED = range(4)
_UNKNOWN, _NONE = -1, -2
_POOL_FOR_AN_ARC = 2  # a guess


def k_best(backend: Backend, forest: Forest, wanted: Wanted) -> KBestLists:
    """backend: a fused one, where the forest is."""
    forest, goals, new = _renumbered(forest), len(forest.goals), forest.head.new_empty
    by_head, offsets = group_by(backend, forest.head, forest.items), new(goals + 1)
    size = _POOL_FOR_AN_ARC * len(forest.head) + 1024
    while True:
        items = forest.head.new_full((forest.items, _POPPED + 1), _UNKNOWN)
        walk = _Walk(*by_head, items, new((size, _POWER + 1)), forest.head.new_ones(1))
        _begin(backend, 1, walk)
        room = room_for(backend, goals * forest.height)
        _find(backend, goals, forest, walk, wanted, offsets, room)
        if int(walk.used) <= size:
            break
        size *= 4

    count = add_up_sizes(backend, offsets)
    lists = _Lists(offsets, new(count), new(count), new(count + 1), new(count + 1))
    _list(backend, goals, forest.goals, walk, lists)
    words, origins = new((2, add_up_sizes(backend, lists.word_offsets)))
    arcs = new(add_up_sizes(backend, lists.arc_offsets))
    room = room_for(backend, count * (forest.height + 1))
    _read_off(backend, count, forest, walk.pool, lists, words, origins, arcs, room)
    return KBestLists(
        offsets, lists.scores, Ragged(words, lists.word_offsets), origins,
        Ragged(arcs, lists.arc_offsets),
    )  # fmt: skip


def _renumbered(forest: Forest) -> Forest:
    """Without the items that it does not use, the others fit the processor's cache."""
    number = forest.head.new_zeros(forest.items).index_fill_(0, forest.head, 1).cumsum_(0)
    head, first, second, goals = (
        take(number, items) for items in (forest.head, forest.first, forest.second, forest.goals)
    )
    return forest._replace(
        head=head, first=first, second=second, goals=goals, items=int(number[-1]) + 1
    )


@row_kernel
def _begin(_: int, walk: _Walk) -> None:
    """Item 0 has one derivation, with no words."""
    pool = walk.pool
    walk.items[0, _BEST] = pool[0, _HASH] = pool[0, _WORD_COUNT] = pool[0, _ARC_COUNT] = 0
    pool[0, _NEXT], pool[0, _POWER], pool[0, _SCORE] = _NONE, 1, 0


@row_kernel
def _find(sentence: int, forest: Any, walk: _Walk, wanted: Any, sizes: Array, room: Room) -> None:
    """Find the goal's derivations, which form a linked list, and count those that are wanted."""
    goal, items, pool, count = forest.goals[sentence], walk.items, walk.pool, 0
    stack = own_room(room, sentence * forest.height, forest.height)
    while goal > 0 and count < max(wanted.k, wanted.most):
        before = items[goal, _LATEST]
        if not _advance(goal, forest, walk, stack) or items[goal, _LATEST] == before:
            break
        gap = pool[items[goal, _BEST], _SCORE] - pool[items[goal, _LATEST], _SCORE]
        if count >= wanted.k and gap > wanted.margin:
            break
        count += 1
    sizes[sentence + 1] = count


@row_kernel
def _list(sentence: int, goals: Array, walk: _Walk, lists: _Lists) -> None:
    top = walk.items[goals[sentence], _BEST]
    for place in range(lists.offsets[sentence], lists.offsets[sentence + 1]):
        lists.tops[place], lists.scores[place] = top, walk.pool[top, _SCORE]
        lists.word_offsets[place + 1] = walk.pool[top, _WORD_COUNT]
        lists.arc_offsets[place + 1] = walk.pool[top, _ARC_COUNT]
        top = walk.pool[top, _NEXT]


@row_kernel
def _read_off(
    row: int,
    forest: Any,
    pool: Array,
    lists: _Lists,
    words: Array,
    origins: Array,
    arcs: Array,
    room: Room,
) -> None:
    """The stack holds a derivation, its next run, and where that run starts."""
    stack = own_room(room, row * (forest.height + 1), forest.height + 1)
    word_count, arc_count = lists.word_offsets[row], lists.arc_offsets[row]
    stack[0], depth = 3 * lists.tops[row] * PLACES, 1
    while depth:
        depth -= 1
        run_of, place = stack[depth] // PLACES, stack[depth] % PLACES
        derivation, part = run_of // 3, run_of % 3
        arc = pool[derivation, _ARC]
        if part == 0:
            arcs[arc_count], arc_count = arc, arc_count + 1
        at = forest.offsets[arc] + place
        while at < forest.offsets[arc + 1] and forest.symbols[at] != forest.hole:
            words[word_count], origins[word_count] = forest.symbols[at], arc * PLACES + place
            word_count, place, at = word_count + 1, place + 1, at + 1
        if at < forest.offsets[arc + 1]:
            stack[depth] = (run_of + 1) * PLACES + place + 1
            stack[depth + 1] = 3 * pool[derivation, _FIRST + part] * PLACES
            depth += 2


def _advance(goal: int, forest: Any, walk: _Walk, stack: Array) -> bool:
    """Find the goal's next derivation. Returns False if the pool ran out."""
    items, pool = walk.items, walk.pool
    stack[0], depth = goal, 1
    while depth:
        item = stack[depth - 1]
        popped, needed = items[item, _POPPED], 0
        if items[item, _HEAP] == _UNKNOWN:
            items[item, _HEAP], arcs = _NONE, walk.arcs[walk.offsets[item] : walk.offsets[item + 1]]
            new = claim(walk.used, len(arcs))
            if new + len(arcs) > len(pool):
                return False
            for index in range(len(arcs)):
                arc = arcs[index]
                _offer(walk, item, new + index, arc, _UNKNOWN, _UNKNOWN, forest.score[arc])
        elif popped >= 0:
            # Offer the neighbours of the last one popped. Each pair is reached by one route.
            arc, first, second = pool[popped, _ARC], pool[popped, _FIRST], pool[popped, _SECOND]
            first_side = signed(second != items[forest.second[arc], _BEST])
            for side in range(first_side, 2):
                if pool[pool[popped, _FIRST + side], _NEXT] == _UNKNOWN:
                    needed = forest.second[arc] if side else forest.first[arc]
            for side in range(2 if needed else first_side, 2):
                old = pool[popped, _FIRST + side]
                later = pool[old, _NEXT]
                if later >= 0:
                    new = claim(walk.used, 1)
                    if new >= len(pool):
                        return False
                    total = pool[popped, _SCORE] - pool[old, _SCORE] + pool[later, _SCORE]
                    one, other = (first, later) if side else (later, second)
                    _offer(walk, item, new, arc, one, other, total)
            items[item, _POPPED] = popped if needed else _NONE
        elif items[item, _HEAP] == _NONE:
            pool[items[item, _LATEST], _NEXT] = _NONE
            depth -= 1
        else:
            top = items[item, _HEAP]
            for side in range(2):
                if pool[top, _FIRST + side] == _UNKNOWN:
                    child = (forest.second if side else forest.first)[pool[top, _ARC]]
                    pool[top, _FIRST + side] = items[child, _BEST]
                    needed = child if items[child, _BEST] == _UNKNOWN else needed
            if not needed:
                depth -= _pop(forest, walk, item)
        if needed:
            stack[depth] = needed
            depth += 1
    return True


def _offer(walk: _Walk, item: int, new: int, arc: int, first: int, second: int, score: int) -> None:
    pool = walk.pool
    pool[new, _ARC], pool[new, _FIRST], pool[new, _SECOND] = arc, first, second
    pool[new, _SCORE], pool[new, _NEXT] = score, _UNKNOWN
    pool[new, _LOW] = pool[new, _HIGH] = _NONE
    walk.items[item, _HEAP] = _merge(pool, walk.items[item, _HEAP], new)


def _pop(forest: Any, walk: _Walk, item: int) -> int:
    """Take the top of the item's heap. Returns 1 if it is a new string, and else 0."""
    items, pool = walk.items, walk.pool
    items[item, _POPPED] = top = items[item, _HEAP]
    items[item, _HEAP] = _merge(pool, pool[top, _LOW], pool[top, _HIGH])
    _sum_up(forest, pool, top)
    twin = items[item, _BEST]
    while twin >= 0:
        if pool[twin, _HASH] == pool[top, _HASH]:
            return 0
        twin = pool[twin, _NEXT]
    if items[item, _BEST] < 0:
        items[item, _BEST] = top
    else:
        pool[items[item, _LATEST], _NEXT] = top
    items[item, _LATEST] = top
    return 1


def _merge(pool: Array, one: int, other: int) -> int:
    """Merge two skew heaps."""
    root = last = _NONE
    while one >= 0 or other >= 0:
        if one < 0 or (other >= 0 and _is_better(pool, other, one)):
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


def _is_better(pool: Array, one: int, other: int) -> bool:
    """Among equal scores the earlier arc wins, then the older entry."""
    if pool[one, _SCORE] != pool[other, _SCORE]:
        return pool[one, _SCORE] > pool[other, _SCORE]
    if pool[one, _ARC] != pool[other, _ARC]:
        return pool[one, _ARC] < pool[other, _ARC]
    return one < other


def _sum_up(forest: Any, pool: Array, derivation: int) -> None:
    """Hash its words, and count them and its arcs."""
    value, power, words, arcs, arc, side = 0, 1, 0, 1, pool[derivation, _ARC], _FIRST
    for at in range(forest.offsets[arc], forest.offsets[arc + 1]):
        if forest.symbols[at] == forest.hole:
            child, side = pool[derivation, side], _SECOND
            value = value * pool[child, _POWER] + pool[child, _HASH]
            power *= pool[child, _POWER]
            words, arcs = words + pool[child, _WORD_COUNT], arcs + pool[child, _ARC_COUNT]
        else:
            value, power, words = value * GOLDEN + forest.symbols[at] + 1, power * GOLDEN, words + 1
    pool[derivation, _HASH], pool[derivation, _POWER] = value, power
    pool[derivation, _WORD_COUNT], pool[derivation, _ARC_COUNT] = words, arcs
