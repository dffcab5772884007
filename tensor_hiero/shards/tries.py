"""Build a trie in parts that share their first level and nothing below it."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.kernels.trie import MOST_NODES, Trie, child_key
from tensor_hiero.ragged import offsets_of, places, sum_by, take
from tensor_hiero.shards.sorted_runs import even_parts
from tensor_hiero.shards.workspace import Stored, Workspace, store
from tensor_hiero.util.errors import InputError

_BYTES_FOR_A_STRING = 250


def level_sizes(trie: Trie, depth: int) -> list[int]:
    """How many nodes each level has, down to `depth`."""
    sizes = [level.stop - level.start for level in trie.levels()]
    return sizes + [0] * (depth - len(sizes))


def interleave(sizes: Tensor) -> Tensor:
    """Where each [part, depth] block starts, when the blocks are laid out depth by depth."""
    return offsets_of(sizes.T.reshape(-1))[:-1].view(-1, len(sizes)).T


class TrieMerger:
    """The parts hold ascending ranges of sequences, so each level is theirs end to end."""

    def __init__(self, space: Workspace, sizes: Sequence[list[int]]) -> None:
        """sizes: `level_sizes` of each part."""
        self._sizes = torch.tensor(sizes)
        own = self._sizes.clone()
        own[1:, 0] = 0
        self._starts = interleave(own) + 1
        self._starts[:, 0] = 1
        if own.sum() >= MOST_NODES:
            raise InputError(
                f"a table needs more than {MOST_NODES:,} trie nodes: prune the grammar"
            )
        self.trie = Trie(space.zeros(int(own.sum()) + 1))
        self.trie.keys[0] = -1

    def numbers(self, index: int) -> Tensor:
        """[node of a part] its number in the whole."""
        return torch.nn.functional.pad(places(self._starts[index], self._sizes[index]), (1, 0))

    def add(self, index: int, part: Trie) -> Tensor:
        """Returns [node of the part] its number in the whole."""
        number = self.numbers(index)
        self.trie.keys[number[1:]] = child_key(take(number, part.parents), part.symbols)[1:]
        return number


class Substrings(NamedTuple):
    """A trie of stretches of a text, and the node of each."""

    trie: Trie  # built backwards
    nodes: Tensor  # int32: for each position, its strings from the shortest to the longest
    offsets: Tensor  # [position + 1]

    def node(self, end: Tensor, size: Tensor) -> Tensor:
        """Of the `size` words before `end`."""
        place = self.offsets[(end - 1).clamp_(min=0)] + size - 1
        return self.nodes[place.clamp_(0, len(self.nodes) - 1)] * (size > 0)


class _Part(NamedTuple):
    trie: Trie
    last: Tensor  # [string] the position of its last word
    node: Tensor  # [string]


def substring_trie(space: Workspace, words: Tensor, longest: Tensor, singles: Tensor) -> Substrings:
    """Holds the strings of up to `longest[position]` words that end at each position.

    singles: the words of the first level, ascending. They include all of `words`.
    """
    offsets, strings = (
        space.zeros(len(words) + 1),
        torch.zeros(int(singles[-1]) + 1, dtype=torch.int64),
    )
    depth = 1
    for block in space.blocks(len(words)):
        offsets[1:][block], depth = longest[block], max(depth, int(longest[block].max()))
        strings += sum_by(words[block], (longest[block] > 0).long(), len(strings))
    space.accumulate(offsets)

    def ends_within(wanted: slice, block: slice) -> Tensor:
        own = (words[block] >= wanted.start) & (words[block] < wanted.stop) & (longest[block] > 0)
        return own.nonzero()[:, 0] + block.start

    files, sizes = list[Stored[_Part]](), []
    for wanted in even_parts(offsets_of(strings), space.rows(_BYTES_FOR_A_STRING)):
        last = torch.cat([ends_within(wanted, block) for block in space.blocks(len(words))])
        size = take(longest, last).long()
        trie, node = Trie.build(words, last + 1 - size, size, backwards=True, singles=singles)
        files.append(store(space.folder, _Part(trie, last, node)))
        sizes.append(level_sizes(trie, depth))

    merger, nodes = (
        TrieMerger(space, sizes),
        space.zeros(max(int(offsets[-1]), 1), dtype=torch.int32),
    )
    for index, file in enumerate(files):
        trie, last, node = file.get()
        number, parent = merger.add(index, trie).int(), trie.parents
        place = take(offsets, last + 1)
        while len(node):
            place, live = place - 1, (take(parent, node) > 0).nonzero()[:, 0]
            nodes[place] = take(number, node)
            place, node = take(place, live), take(parent, take(node, live))
        file.delete()
        space.tidy()
    return Substrings(merger.trie, nodes, offsets)
