"""Find every way that a source side of the grammar fits a span of a sentence."""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import expand, take


class Matches(NamedTuple):
    """A span is numbered `width * positions + start`, and 0 stands for no span."""

    side: Tensor  # [match]
    span: Tensor  # [match]
    left: Tensor  # [match] the span of the first hole in the source
    right: Tensor  # [match]


def match_sides(
    backend: Backend, grammar: Grammar, words: Tensor, reach: Tensor, *, holes: bool = True
) -> Matches:
    """Walk down the source trie from every position at once, one symbol a step.

    words: [position], all the sentences end to end.
    reach: [position] the position where a match that starts here must have ended.
    """
    positions = len(words)
    start = (reach > torch.arange(positions, device=words.device)).nonzero()[:, 0]
    end, node = start, torch.zeros_like(start)
    gaps = torch.zeros_like(start)  # the holes so far, as `earlier << 32 | latest`
    found = []
    while len(start):
        by_word = grammar.sources.child(backend, node, take(words, end))
        by_hole = grammar.sources.child(backend, node, HOLE) if holes else torch.zeros_like(node)
        worded = by_word.nonzero()[:, 0]
        holed, extra = expand((take(reach, start) - end) * (by_hole > 0))
        hole_start = take(end, holed)
        hole = (extra + 1) * positions + hole_start

        start = take(start, torch.cat([worded, holed]))
        end = torch.cat([take(end, worded), hole_start + extra]) + 1
        node = torch.cat([take(by_word, worded), take(by_hole, holed)])
        gaps = torch.cat([take(gaps, worded), take(gaps, holed) << 32 | hole])

        side = node + grammar.first_rule
        has_rules = take(grammar.side_offsets[1:], side) > take(grammar.side_offsets, side)
        complete = has_rules.nonzero()[:, 0]
        span = (end - start) * positions + start
        found.append([take(column, complete) for column in (side, span, gaps)])
        unfinished = (end < take(reach, start)).nonzero()[:, 0]
        start, end, node, gaps = (take(c, unfinished) for c in (start, end, node, gaps))

    side, span, gaps = (torch.cat(column) for column in zip(*found, strict=True))
    earlier, latest = gaps >> 32, gaps & 0xFFFFFFFF
    two = earlier > 0
    return Matches(side, span, torch.where(two, earlier, latest), latest * two)
