"""Constituency trees in the Penn Treebank's brackets, each on one line or on many."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.text import read_lines
from tensor_hiero.corpus.tree import DEEPEST, Tree
from tensor_hiero.util.errors import InputError

_TOKEN = re.compile(r"[()]|[^() \t\r\f\v]+")
_TRACE = "-NONE-"
_ESCAPES = {"-LRB-": "(", "-RRB-": ")", "-LSB-": "[", "-RSB-": "]", "-LCB-": "{", "-RCB-": "}"}


class Bracketed(NamedTuple):
    """One tree of a file, with the line where it starts and the words at its leaves."""

    line: int
    words: list[str]
    tags: list[str]
    tree: Tree | None  # none where the parser gave up


def read_trees(path: Path, encoding: str) -> Iterator[Bracketed]:
    """Each tree of the file, in order."""
    tokens: list[str] = []
    first = depth = 0
    for number, line in enumerate(read_lines(path, encoding), 1):
        for token in _TOKEN.findall(line):
            if not tokens and token != "(":
                cause = (
                    "a bracket closes that was never opened"
                    if token == ")"
                    else f"'{token}' is outside any bracket"
                )
                raise InputError.at(path, number, cause)
            first = first if tokens else number
            tokens.append(token)
            depth += (token == "(") - (token == ")")
            if depth > DEEPEST:
                raise InputError.at(path, first, f"the tree is more than {DEEPEST} brackets deep")
            if depth == 0:
                yield _build(tokens, first)
                tokens = []
    if tokens:
        raise InputError.at(path, first, "a bracket of this tree is never closed")


def _build(tokens: list[str], line: int) -> Bracketed:
    words: list[str] = []
    tags: list[str] = []
    open_nodes: list[tuple[str, int, list[Tree]]] = [("", 0, [])]
    for before, token in zip(["", *tokens], tokens, strict=False):
        label, start, children = open_nodes[-1]
        if token == "(":
            open_nodes.append(("", len(words), []))
        elif token == ")":
            open_nodes.pop()
            if start < len(words):
                is_tag = len(children) == 1 and not children[0].children and not children[0].label
                open_nodes[-1][2].append(
                    Tree(label, start, len(words), () if is_tag else tuple(children))
                )
        elif before == "(":
            # Function tags and indices, as in NP-SBJ=2, are no part of the label.
            open_nodes[-1] = (
                token if token[0] == "-" else re.split("[-=]", token)[0],
                start,
                children,
            )
        elif label != _TRACE:
            children.append(Tree("", len(words), len(words) + 1))
            words.append(_ESCAPES.get(token, token))
            tags.append(label)
    return Bracketed(line, words, tags, open_nodes[0][2][0] if words else None)
