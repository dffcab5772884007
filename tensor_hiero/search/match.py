"""Find every way that a source side of the grammar fits a span of a sentence."""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.table import FIRST_COPY
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import expand, joined, take
from tensor_hiero.search.features import Batch


class Matches(NamedTuple):
    """A span is numbered `width * positions + start`, and 0 stands for no span."""

    side: Tensor  # [match]
    span: Tensor  # [match]
    left: Tensor  # [match] the span of the first hole in the source
    right: Tensor  # [match]


def match_grammar(batch: Batch, holes: bool = True) -> Matches:
    """The grammar's own sides, and the pass-through rule of each word if it has them."""
    grammar, words = batch.grammar, batch.words.view(-1)
    position, remaining = batch.remaining()
    sides = grammar.side_offsets[grammar.first_rule :]
    reach = position + remaining.clamp(max=grammar.max_span)
    own = match_sides(batch.backend, grammar.sources, sides, words, reach, holes)
    copied = remaining * (grammar.pass_through != "none")
    if grammar.pass_through == "unknown":
        node = grammar.sources.child(batch.backend, words * 0, words)
        copied *= take(sides[1:], node) == take(sides, node)
    word = copied.nonzero()[:, 0]
    copy = take(batch.copies.view(-1), word) + FIRST_COPY
    copies = Matches(copy, len(words) + word, word * 0, word * 0)
    return joined([own._replace(side=own.side + grammar.first_rule), copies])


def match_sides(
    backend: Backend, sides: Trie, offsets: Tensor, words: Tensor, reach: Tensor, holes: bool = True
) -> Matches:
    """Walk down the trie from every position at once, one symbol a step.

    offsets: [node + 1] the rules of each node; one that has none is no match.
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
        has_rules = take(offsets[1:], node) > take(offsets, node)
        complete = has_rules.nonzero()[:, 0]
        span = (end - start) * positions + start
        found.append([take(column, complete) for column in (node, span, gaps)])
        unfinished = (end < take(reach, start)).nonzero()[:, 0]
        start, end, node, gaps = (take(c, unfinished) for c in (start, end, node, gaps))

    side, span, gaps = (torch.cat(column) for column in zip(*found, strict=True))
    earlier, latest = gaps >> 32, gaps & 0xFFFFFFFF
    two = earlier > 0
    return Matches(side, span, torch.where(two, earlier, latest), latest * two)
