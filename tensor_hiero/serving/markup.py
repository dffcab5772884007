"""HTML as passages to translate, and the markup around them, which is kept byte for byte.

A parser that builds a tree would rewrite the markup, so the document is only cut into tokens.
"""

import html
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Literal, NamedTuple

_ATTRIBUTES = r"""(?:=\s*+"[^"]*+"|=\s*+'[^']*+'|[^>])*+"""
_MARKUP = re.compile(
    rf"<(?P<raw>script|style|textarea)(?=[\s/>]){_ATTRIBUTES}.*?(?:</(?P=raw)\s*>|\Z)"
    r"|<!--.*?(?:-->|\Z)|<[!?][^>]*+>?"
    rf"|<(?P<slash>/?)(?P<name>[a-z][^\s/>]*+)(?P<attributes>{_ATTRIBUTES})>?",
    re.DOTALL | re.IGNORECASE,
)
_ATTRIBUTE = re.compile(r"""([^\s=/]++)(?:\s*+=\s*+("[^"]*+"|'[^']*+'|\S*+))?""")
_INLINE = {
    "a", "abbr", "b", "bdi", "bdo", "big", "cite", "code", "data", "del", "dfn", "em", "font", "i",
    "img", "ins", "kbd", "mark", "math", "q", "s", "samp", "small", "span", "strike", "strong",
    "sub", "sup", "svg", "time", "tt", "u", "var", "wbr",
}  # fmt: skip
_VOID = {
    "area",
    "base",
    "br",
    "col",
    "embed",
    "hr",
    "img",
    "input",
    "link",
    "meta",
    "source",
    "wbr",
}
_NOT_PROSE = {"code", "kbd", "math", "pre", "samp", "sub", "sup", "svg", "tt", "var"}


class Token(NamedTuple):
    """A stretch of an HTML document: text, or one tag."""

    # `whole` is inline and has no partner, such as an image; a `block` ends a passage.
    kind: Literal["text", "open", "close", "whole", "block"]
    markup: str
    name: str = ""

    @property
    def text(self) -> str:
        return html.unescape(self.markup)


def passages(document: str) -> list[list[Token]]:
    """Runs of text and inline tags, with the runs of other markup between them.

    An inline tag whose partner is missing or out of order may not move, so it ends a passage too.
    """
    tokens = list(_tokens(document))
    paired = partners(tokens)
    for place, token in enumerate(tokens):
        if token.kind in ("open", "close") and place not in paired:
            tokens[place] = Token("block", token.markup)
    return [list(run) for _, run in groupby(tokens, key=lambda token: token.kind == "block")]


def partners(tokens: list[Token]) -> dict[int, int]:
    """For the place of each inline tag that is one of a well-nested pair, the other's."""
    found, opened = dict[int, int](), list[int]()
    for place, token in enumerate(tokens):
        if token.kind == "open":
            opened.append(place)
        elif token.kind == "close" and opened and tokens[opened[-1]].name == token.name:
            start = opened.pop()
            found |= {start: place, place: start}
        elif token.kind in ("close", "block"):
            opened.clear()
    return found


def _tokens(document: str) -> Iterator[Token]:
    done = 0
    while match := _MARKUP.search(document, done):
        if match.start() > done:
            yield Token("text", document[done : match.start()])
        name, done = (match["name"] or "").lower(), match.end()
        is_empty = name in _VOID or match[0].endswith("/>")
        if name and not match["slash"] and not is_empty and _is_kept(name, match["attributes"]):
            done, is_empty = _end_of_element(document, name, done), True
        markup = document[match.start() : done]
        if name not in _INLINE:
            yield Token("whole" if markup.startswith("<!--") else "block", markup)
        elif is_empty:
            yield Token("whole", markup)
        else:
            yield Token("close" if match["slash"] else "open", markup, name)
    if done < len(document):
        yield Token("text", document[done:])


def _is_kept(name: str, attributes: str) -> bool:
    values = {key: value.strip("'\"") for key, value in _ATTRIBUTE.findall(attributes.lower())}
    is_marked = values.get("translate") == "no" or "notranslate" in values.get("class", "").split()
    return is_marked or name in _NOT_PROSE


def _end_of_element(document: str, name: str, start: int) -> int:
    depth = 1
    for match in _MARKUP.finditer(document, start):
        if (match["name"] or "").lower() == name and not match[0].endswith("/>"):
            depth += -1 if match["slash"] else 1
            if depth == 0:
                return match.end()
    return len(document)
