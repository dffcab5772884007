"""Find every way that a source side of the grammar fits a span of a sentence."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.table import FIRST_COPY, Grammar
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.compact_trie import CompactTrie, find_child
from tensor_hiero.kernels.jit import Array, Room, claim, own_room, room_for, row_kernel, signed
from tensor_hiero.kernels.packed_column import value_at
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import expand, joined, select, take
from tensor_hiero.search.features import Batch

_MATCHES_FOR_A_WORD = 400  # a guess; if it is too low, matching runs twice
# What says how to go on with a hole: where it starts, its width so far, the hole before it, and
# its node with all that `_look_at` gives, which is the same at every width.
_START, _WIDTH, _BEFORE, _NODE, _HAS_RULES, _FIRST, _LAST, _FRAME = range(8)


class Matches(NamedTuple):
    """A span is numbered `width * positions + start`, and 0 stands for no span."""

    side: Tensor  # [match]
    span: Tensor  # [match]
    left: Tensor  # [match] the span of the first hole in the source
    right: Tensor  # [match]


class _Text(NamedTuple):
    """The trie and the words that are matched against it."""

    first_child: Any
    symbols: Any
    side_starts: Any
    root: int  # its side
    words: Any
    reach: Any


def match_grammar(batch: Batch, holes: bool = True) -> Matches:
    """The grammar's own sides, each word's pass-through rule if it has those, and the offers.

    An offer is a side of its own, numbered after all the grammar's.
    """
    grammar, words = batch.grammar, batch.words.view(-1)
    position, remaining = batch.remaining()
    reach = position + remaining.clamp(max=grammar.max_span)
    own = match_sources(batch.backend, grammar, words, reach, holes)
    copied = remaining * (grammar.pass_through != "none")
    if grammar.pass_through == "unknown":
        side = grammar.sources.first_level(words) + grammar.first_rule
        copied *= grammar.rules_of(side, batch.backend)[1] == 0
    word = copied.nonzero()[:, 0]
    copy = take(batch.copies.view(-1), word) + FIRST_COPY
    copies = Matches(copy, len(words) + word, word * 0, word * 0)
    found = [own._replace(side=own.side + grammar.first_rule), copies]
    if offers := batch.offers:
        side = torch.arange(len(offers.rule), device=words.device) + grammar.side_starts.size
        found.append(Matches(side, offers.width * len(words) + offers.start, side * 0, side * 0))
    return joined(found)


def match_sources(
    backend: Backend, grammar: Grammar, words: Tensor, reach: Tensor, holes: bool = True
) -> Matches:
    """`match_sides`, with each span's matches in the order that a depth-first walk finds them.

    That walk tries a word before a hole, and a short hole before a long one.
    """
    sides, root = grammar.sources, grammar.first_rule
    if backend.fused:
        positions, most = len(words), _MATCHES_FOR_A_WORD * len(words)
        # At each symbol of a match, a hole may be waiting.
        depth = _FRAME * (int((reach - torch.arange(positions, device=words.device)).max()) + 1)
        text = _Text(sides.first_child, sides.symbols, grammar.side_starts, root, words, reach)
        while True:
            found, count = words.new_empty((len(Matches._fields), most)), words.new_zeros(1)
            room = room_for(backend, positions * depth)
            _walk(backend, positions, text, holes, found, count, room, depth)
            if (total := int(count)) <= most:
                return Matches(*found[:, :total])
            most = total

    def rules_at(nodes: Tensor) -> Tensor:
        return grammar.rules_of(nodes + root, backend)[1]

    matches, positions = match_sides(backend, sides, rules_at, words, reach, holes), len(words)
    for hole in "right", "left":
        span = getattr(matches, hole)
        late_and_short = (positions - span % positions) * positions + span // positions
        matches = select(matches, (late_and_short * (span > 0)).argsort(stable=True))
    return matches


def match_sides(
    backend: Backend,
    sides: Trie | CompactTrie,
    rules_at: Callable[[Tensor], Tensor],
    words: Tensor,
    reach: Tensor,
    holes: bool = True,
) -> Matches:
    """Walk down the trie from every position at once, one symbol a step.

    rules_at: how many rules each of some nodes has; one that has none is no match.
    words: [position], all the sentences end to end.
    reach: [position] the position where a match that starts here must have ended.
    """
    positions = len(words)
    start = (reach > torch.arange(positions, device=words.device)).nonzero()[:, 0]
    end, node = start, torch.zeros_like(start)
    gaps = torch.zeros_like(start)  # the holes so far, as `earlier << 32 | latest`
    found = []
    while len(start):
        # Go on by the next word, and by a hole of every width that fits.
        by_word = sides.child(backend, node, take(words, end))
        by_hole = sides.child(backend, node, HOLE) if holes else torch.zeros_like(node)
        worded = by_word.nonzero()[:, 0]
        holed, extra = expand((take(reach, start) - end) * (by_hole > 0))
        hole_start = take(end, holed)
        hole = (extra + 1) * positions + hole_start

        start = take(start, torch.cat([worded, holed]))
        end = torch.cat([take(end, worded), hole_start + extra]) + 1
        node = torch.cat([take(by_word, worded), take(by_hole, holed)])
        gaps = torch.cat([take(gaps, worded), take(gaps, holed) << 32 | hole])

        # A node that has rules is a match. A walk ends when it runs out of words.
        complete = rules_at(node).nonzero()[:, 0]
        span = (end - start) * positions + start
        found.append([take(column, complete) for column in (node, span, gaps)])
        unfinished = (end < take(reach, start)).nonzero()[:, 0]
        start, end, node, gaps = (take(c, unfinished) for c in (start, end, node, gaps))

    side, span, gaps = (torch.cat(column) for column in zip(*found, strict=True))
    earlier, latest = gaps >> 32, gaps & 0xFFFFFFFF
    two = earlier > 0
    return Matches(side, span, torch.where(two, earlier, latest), latest * two)


@row_kernel
def _walk(
    start: int, text: _Text, holes: bool, found: Array, count: Array, room: Room, size: int
) -> None:
    """Count the matches that start here, and write those that there is room for."""
    positions, reach = len(text.words), text.reach[start]
    stack, depth = own_room(room, start * size, size), 0
    node, end, left, right = 0, signed(start), 0, 0  # a partial match, with its holes' spans
    has_rules, first, last = _look_at(text, node)
    while True:
        if has_rules:
            place = np.uint64(claim(count, 1))
            if place < found.shape[1]:
                found[0, place], found[1, place] = node, (end - start) * positions + start
                found[2, place], found[3, place] = left, right
        node = 0
        if end < reach and first < last:
            # Leave a hole for later, and go on with the next word.
            holed = find_child(text.symbols, first, min(last, first + HOLE + 1), HOLE)
            if holes and holed and not right:
                frame, depth = stack[depth:], depth + _FRAME
                frame[_START], frame[_WIDTH], frame[_BEFORE], frame[_NODE] = end, 0, left, holed
                frame[_HAS_RULES], frame[_FIRST], frame[_LAST] = _look_at(text, holed)
            node, end = find_child(text.symbols, first, last, text.words[np.uint64(end)]), end + 1
        if node:
            has_rules, first, last = _look_at(text, node)
            continue
        if not depth:
            return
        # Widen the latest hole by a word. It is done with once it reaches as far as it may.
        frame = stack[depth - _FRAME :]
        frame[_WIDTH] += 1
        end, hole = frame[_START] + frame[_WIDTH], frame[_WIDTH] * positions + frame[_START]
        left, right = (frame[_BEFORE], hole) if frame[_BEFORE] else (hole, 0)
        node, has_rules, first, last = frame[_NODE], frame[_HAS_RULES], frame[_FIRST], frame[_LAST]
        depth -= _FRAME * (end == reach)


def _look_at(text: _Text, node: int) -> tuple[int, int, int]:
    """How many rules a node has, its first child, and the node after its last."""
    side, starts, children = text.root + node, text.side_starts, text.first_child
    rules = value_at(starts, side + 1) - value_at(starts, side)
    return rules, value_at(children, node), value_at(children, node + 1)
