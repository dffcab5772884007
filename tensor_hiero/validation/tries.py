"""Checks on tries, and on what their nodes spell."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.kernels.compact_trie import CompactTrie, UpwardTrie
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import take
from tensor_hiero.validation.packed import check_column, check_offsets, parts_of
from tensor_hiero.validation.tables import NARROW, ascending, blocks, require, shaped, within

_PLACE_BITS = 20
MOST_SYMBOLS = (1 << _PLACE_BITS) - 1  # on a source side


def check_trie(name: str, trie: Trie, symbols: int, deepest: int) -> None:
    """Every walk from a node reaches the root within `deepest` steps."""
    keys = shaped(f"{name}.keys", trie.keys, torch.int64, None)
    require(trie.values is None and keys[:1].tolist() == [-1], name, "has no root")
    ascending(f"{name}.keys", keys, strictly=True)
    for nodes in blocks(len(keys), 1):
        within(f"the symbols of {name}", trie[nodes].symbols, 0, symbols)
        is_earlier = trie[nodes].parents < torch.arange(nodes.start, nodes.stop)
        require(is_earlier, name, "has a node before its parent")
    require(not any(islice(trie.levels(), deepest, None)), name, "is too deep")


def check_compact_trie(name: str, trie: CompactTrie, symbols: int) -> None:
    """Refuse a trie whose symbols or children lie out of range or out of order."""
    nodes = len(shaped(f"{name}.symbols", trie.symbols, NARROW, None))
    within(f"{name}.symbols", trie.symbols, 0, symbols)
    check_offsets(f"{name}.first_child", trie.first_child, nodes, 1, nodes)
    for parents, bounds in parts_of(trie.first_child):
        is_later = bounds[:-1] > torch.arange(parents.start, parents.stop)
        require(is_later, name, "has a node before its parent")
        # Only where one parent's children end and the next one's begin may the symbols fall.
        children = trie.symbols[int(bounds[0]) : int(bounds[-1])]
        is_in_order = torch.ones(len(children) + 1, dtype=torch.bool)
        is_in_order[1:-1] = children[:-1] < children[1:]
        is_in_order.index_fill_(0, (bounds - bounds[0]).long(), True)
        require(is_in_order, f"{name}.symbols", "is out of order")


def check_upward_trie(name: str, trie: UpwardTrie, symbols: int, deepest: int) -> Tensor:
    """`check_trie`. Returns [depth] the first node that is deeper."""
    nodes = len(shaped(f"{name}.symbols", trie.symbols, NARROW, None))
    within(f"{name}.symbols", trie.symbols, 0, symbols)
    check_column(f"{name}.parents", trie.parents, nodes)
    require(nodes > 0 and trie.parents.part(0, 1) == 0, name, "has no root")
    for rows, parents in parts_of(trie.parents):
        require(parents[:-1] <= parents[1:], name, "is out of order")
        is_earlier = parents[1:] <= torch.arange(rows.start, rows.stop)
        require(is_earlier, name, "has a node before its parent")
    ends = [torch.tensor([1])]
    while ends[-1] < nodes:
        require(len(ends) <= deepest, name, "is too deep")
        ends.append(trie.parents.last_up_to(ends[-1] - 1) + 1)
    return torch.cat(ends)


def outline(size: Tensor, first_hole: Tensor, second_hole: Tensor) -> Tensor:
    """A source side without its words, as one number. A hole that it lacks is at -1."""
    return size | (first_hole + 1) << _PLACE_BITS | (second_hole + 1) << 2 * _PLACE_BITS


class Sides(NamedTuple):
    """Neighbouring nodes of a trie of source sides."""

    nodes: slice
    outlines: Tensor  # [node]


def source_sides(name: str, trie: CompactTrie, deepest: int) -> Iterator[Sides]:
    """Every node but the root of a checked trie, from the top down."""
    level = [Sides(slice(0, 1), torch.zeros(1, dtype=torch.int64))]
    for depth in range(1, deepest + 2):
        above, level = level, []
        while above:
            nodes, outlines = above.pop()
            bounds = trie.first_child.part(nodes.start, nodes.stop + 1)
            first = int(bounds[0])
            outlines = take(outlines, torch.repeat_interleave(bounds.diff())).add_(1)
            holed = (trie.symbols[first : int(bounds[-1])] == HOLE).nonzero()[:, 0]
            earlier = take(outlines, holed) >> _PLACE_BITS
            require(earlier <= MOST_SYMBOLS, name, "has a side with three holes")
            places = torch.where(earlier > 0, depth << 2 * _PLACE_BITS, depth << _PLACE_BITS)
            outlines.index_add_(0, holed, places)
            for part in blocks(len(outlines)):
                level.append(Sides(slice(first + part.start, first + part.stop), outlines[part]))
                yield level[-1]
        if not level:
            return
    raise ValueError(f"{name} is too deep")
