"""Constituency trees over word positions, and how to derive one from a dependency parse."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

ROOT = -1  # the head of a word that has none
PART = "dep:part"  # the relation of a word's later pieces to its first
HEAD = "head"  # the label of the head word in a derived tree
DEEPEST = 200  # levels; code that walks trees recurses


class Tree(NamedTuple):
    """A constituent: its label, the words that it covers, and its children in order."""

    label: str
    start: int
    end: int  # one past its last word
    children: tuple["Tree", ...] = ()

    def nodes(self) -> Iterator["Tree"]:
        """This node and all below it, parents first."""
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += node.children

    def moved(self, boundary: Sequence[int]) -> "Tree | None":
        """Over other tokens. `boundary` says where each position goes. Empty nodes are dropped."""
        start, end = boundary[self.start], boundary[self.end]
        if start == end:
            return None
        children = [child.moved(boundary) for child in self.children]
        return Tree(self.label, start, end, tuple(filter(None, children)))


def from_dependencies(heads: Sequence[int], relations: Sequence[str]) -> Tree:
    """A word and all below it make a node, which is labelled with the word's relation.

    A dependent that crossing arcs cut off from its head joins the node that it lies in.
    """
    depth = [0] * len(heads)
    for word, head in enumerate(heads):
        while head != ROOT:
            head, depth[word] = heads[head], depth[word] + 1

    def siblings(start: int, end: int, level: int) -> list[Tree]:
        """Runs of words that descend from the same highest word of the stretch."""
        runs: list[list[int]] = []
        for word in range(start, end):
            top = word
            while start <= heads[top] < end:
                top = heads[top]
            if runs and runs[-1][0] == top:
                runs[-1][2] += 1
            else:
                runs.append([top, word, word + 1])
        return [node(low, high, level) for _, low, high in runs]

    def node(start: int, end: int, level: int) -> Tree:
        top = min(range(start, end), key=depth.__getitem__)
        if level == DEEPEST:
            return Tree(relations[top], start, end)
        last = top + 1
        while last < end and heads[last] == top and relations[last] == PART:
            last += 1
        before, after = siblings(start, top, level + 1), siblings(last, end, level + 1)
        return Tree(relations[top], start, end, (*before, Tree(HEAD, top, last), *after))

    return Tree("", 0, len(heads), tuple(siblings(0, len(heads), 1)))
