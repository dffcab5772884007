"""The language of tree rules, such as `(VP 1:PP 2:VP) -> 2 1`. docs/left-to-right.md has it all."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import islice, pairwise

from tensor_hiero.corpus.tree import Tree
from tensor_hiero.util.errors import InputError

Order = tuple[tuple[int, int], ...]  # ranges of words, in the order to translate them
Found = dict[int, tuple[Tree, ...]]  # the nodes that each number stands for

_ELEMENT = re.compile(r"(?:(\d+):)?(\(?)\s*([^\s()]+?)(\+?\??)(?=[\s()]|$)\s*")
_MOST_MATCHES = 200  # of one rule at one node: a very flat tree has thousands


@dataclass(frozen=True)
class _Element:
    number: int | None
    labels: str
    repeats: bool
    optional: bool
    children: tuple["_Element", ...] | None

    def numbers(self) -> list[int | None]:
        """Of its parts, from left to right."""
        if self.number is None and self.children:
            return [number for child in self.children for number in child.numbers()]
        return [self.number]


@dataclass(frozen=True)
class TreeRule:
    """A pattern over a node of a tree, and the order that it gives the numbered parts."""

    text: str
    pattern: _Element
    order: tuple[tuple[int, bool], ...]  # each number, and whether its nodes are reversed

    def orders(self, node: Tree) -> Iterator[Order]:
        """One for each way of matching that moves any word."""
        for found in islice(_match((self.pattern,), (node,)), _MOST_MATCHES):
            ranges = []
            for number, backwards in self.order:
                if nodes := found[number]:
                    each = [(part.start, part.end) for part in reversed(nodes)]
                    ranges += each if backwards else [(nodes[0].start, nodes[-1].end)]
            if ranges != sorted(ranges):
                yield tuple(ranges)


def read_rules(lines: Iterable[str], name: str) -> list[TreeRule]:
    """One rule a line; `#` starts a comment. `name` is the file's, for errors."""
    rules = []
    for number, line in enumerate(lines, 1):
        try:
            if text := line.partition("#")[0].strip():
                rules.append(_read_rule(text))
        except ValueError as error:
            raise InputError.at(name, number, str(error)) from None
    if not rules:
        raise InputError(f"{name} has no rules")
    return rules


def _read_rule(text: str) -> TreeRule:
    left, arrow, right = (part.strip() for part in text.partition("->"))
    if not arrow or not left.startswith("(") or left.count("(") > 50:
        raise ValueError("a rule looks like (VP 1:PP 2:VP) -> 2 1")
    pattern, rest = _read_element(left, numbered=False)
    if rest:
        raise ValueError(f"'{rest}' comes after the end of the pattern")
    if not re.fullmatch(r"(~?[0-9]{1,4}(\s+|$))+", right):
        raise ValueError(f"'{right}' is not an order: it takes numbers, such as 2 1 or 2 ~1")
    order = tuple((int(part.lstrip("~")), part[0] == "~") for part in right.split())
    parts = pattern.numbers()
    places = [place for place, number in enumerate(parts) if number is not None]
    numbers = [parts[place] for place in places]
    if len(set(numbers)) != len(numbers) or sorted(numbers, key=str) != sorted(
        (n for n, _ in order), key=str
    ):
        raise ValueError("each number must appear once in the pattern and once in the order")
    if any(later != earlier + 1 for earlier, later in pairwise(places)):
        raise ValueError("whatever lies between numbered parts needs a number too")
    return TreeRule(text, pattern, order)


def _read_element(text: str, numbered: bool) -> tuple[_Element, str]:
    """Returns the text after it too. `numbered` says that it is inside a numbered part."""
    match = _ELEMENT.match(text)
    if not match:
        raise ValueError(f"expected a label at '{text}'" if text else "a bracket is not closed")
    number, opens, labels, quantifier = match.groups()
    if number and numbered:
        raise ValueError(f"part {number} is inside another numbered part")
    if opens and quantifier:
        raise ValueError(f"a node with children cannot take '{quantifier}'")
    rest, children = text[match.end() :], []
    while opens and not rest.startswith(")"):
        child, rest = _read_element(rest, numbered or bool(number))
        children.append(child)
    element = _Element(
        int(number) if number else None, labels, "+" in quantifier, "?" in quantifier,
        tuple(children) or None,
    )  # fmt: skip
    return element, rest[1:].lstrip() if opens else rest


@lru_cache(1 << 16)
def _has_label(label: str, labels: str) -> bool:
    found = any(fnmatchcase(label, each) for each in labels.removeprefix("!").split("|"))
    return found != labels.startswith("!")


def _match(elements: tuple[_Element, ...], nodes: tuple[Tree, ...]) -> Iterator[Found]:
    """Every way for the elements to cover exactly these siblings."""
    if not elements:
        if not nodes:
            yield {}
        return
    element = elements[0]
    for count in range(
        not element.optional, (len(nodes) if element.repeats else min(1, len(nodes))) + 1
    ):
        if count and not _has_label(nodes[count - 1].label, element.labels):
            return
        own = {} if element.number is None else {element.number: nodes[:count]}
        for inner in _match(element.children, nodes[0].children) if element.children else [{}]:
            for rest in _match(elements[1:], nodes[count:]):
                yield own | inner | rest
