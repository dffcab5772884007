"""A Word paragraph as text and codes, and its translation as runs again.

Word cuts text into runs for many reasons. Here only a change of format matters: the plainest
format of a paragraph or a link is that of its words, and any other is a pair around some.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, chain
from typing import NamedTuple

from tensor_hiero.documents.formats.xml_tree import Node, Tree, escape
from tensor_hiero.documents.segments import Code, Kind, Piece, merged

_CONTAINERS = {
    "hyperlink",
    "ins",
    "moveTo",
    "smartTag",
    "customXml",
    "sdt",
    "sdtContent",
    "bdo",
    "dir",
}
_HINTS = {"proofErr", "lastRenderedPageBreak", "softHyphen"}  # which Word works out afresh
_UNSEEN = {"lang", "noProof"}  # properties that change no letter's look
_WORDS = {"sym", "oMath", "fldSimple", "object", "ruby", "pgNum"}
_BREAKS = {"tab", "ptab", "br", "cr", "oMathPara"}
_FORMAT = "format"
_NO_BREAK_HYPHEN = "\u2011"


class _Text(NamedTuple):
    text: str
    properties: str  # its run's rPr element
    look: str  # those of its properties that show


class Paragraph:
    """A paragraph's content, which is all that follows its properties."""

    def __init__(self, tree: Tree, node: Node) -> None:
        self._tree, self._prefix = tree, node.prefix
        self._parts: dict[Code, list[Piece]] = {}  # for codes that are not one stretch of the file
        self._formats: dict[Code | None, str] = {}  # for the words in a pair, and in the paragraph
        properties = node.child("pPr")
        self.start = node.content_start if properties is None else properties.end
        self.end = node.content_end
        self.pieces = merged(self._formatted(list(self._with_fields(self._content(node))), None))

    def runs(self, translation: list[Piece]) -> Iterator[Piece]:
        """The content that has this text."""
        formats = [self._formats[None]]
        for piece in self._with_ranges_in_order(translation):
            if isinstance(piece, str):
                yield self._run(formats[-1], piece)
                continue
            if piece.kind == "open":
                formats.append(self._formats[piece])
            elif piece.kind == "close":
                formats.pop()
            yield from self._parts.get(piece, [piece])

    def _with_ranges_in_order(self, translation: list[Piece]) -> Iterator[Piece]:
        """A bookmark or a comment must start before it ends, wherever its words went."""
        edges = (each for each in self.pieces if _is_edge(each))
        return (next(edges) if _is_edge(piece) else piece for piece in translation)

    def _run(self, properties: str, text: str) -> str:
        w = self._prefix
        texts = (
            f'<{w}t xml:space="preserve">{escape(part)}</{w}t>'
            for part in text.split(_NO_BREAK_HYPHEN)
        )
        return f"<{w}r>{properties}{f'<{w}noBreakHyphen/>'.join(texts)}</{w}r>"

    def _content(self, node: Node) -> Iterator[_Text | Code]:
        for child in _without_properties(node):
            if child.tag == "r":
                yield from self._run_content(child)
            elif child.tag in _CONTAINERS and (inside := _without_properties(child)):
                yield Code("open", self._tree.source.text[child.start : inside[0].start], child.tag)
                yield from self._content(child)
                yield Code("close", self._tree.tags(child)[1], child.tag)
            elif child.tag not in _HINTS:
                yield self._tree.code(_kind(child), child, child.tag)

    def _run_content(self, run: Node) -> Iterator[_Text | Code]:
        text, holder = self._tree.source.text, run.child("rPr")
        properties = "" if holder is None else text[holder.start : holder.end]
        shown = [] if holder is None else [each for each in holder.nodes() if _shows(each)]
        look = "".join(text[each.start : each.end] for each in shown)
        opening, closing = self._tree.tags(run)
        for child in _without_properties(run):
            if child.tag in ("t", "noBreakHyphen"):
                words = child.text or "" if child.tag == "t" else _NO_BREAK_HYPHEN
                yield from [_Text(words, properties, look)] if words else []
            elif child.tag not in _HINTS:
                name = child.get(f"{child.prefix}fldCharType", child.tag)
                code = Code(_kind(child), (child.text or "") if name == "instrText" else "", name)
                self._parts[code] = [opening, properties, self._tree.code("mark", child), closing]
                yield code

    def _with_fields(self, items: Iterator[_Text | Code]) -> Iterator[_Text | Code]:
        """A field is a row of runs: begin, its instruction, separate, its result, and end."""
        fields: list[list[_Text | Code]] = [[]]  # the paragraph, and the fields that are open
        for item in items:
            if _is(item, "begin"):
                fields.append([])
            fields[-1].append(item)
            if _is(item, "end") and len(fields) > 1:
                field = fields.pop()
                fields[-1] += self._field(field)
        for item in chain.from_iterable(
            fields
        ):  # a table of contents is a field of many paragraphs
            is_part = _is(item, "begin", "instrText", "separate", "end")
            yield self._joined("fixed", [item]) if is_part else item

    def _field(self, items: list[_Text | Code]) -> list[_Text | Code]:
        """A link's result is text. Any other is worked out by Word, and is one word."""
        instruction = "".join(
            each.markup for each in items if isinstance(each, Code) and each.name == "instrText"
        )
        result = next((place + 1 for place, each in enumerate(items) if _is(each, "separate")), 0)
        if result and re.match(r"\s*HYPERLINK\b", instruction) and _is_balanced(items[result:]):
            return [
                self._joined("open", items[:result]),
                *items[result:-1],
                self._joined("close", items[-1:]),
            ]
        if not _is_balanced(items):
            return items
        return [self._joined("word" if result else "mark", items)]

    def _joined(self, kind: Kind, items: list[_Text | Code]) -> Code:
        code = Code(kind, "", "field")
        self._parts[code] = [
            part
            for item in items
            for part in (
                self._parts.get(item, [item])
                if isinstance(item, Code)
                else [self._run(item.properties, item.text)]
            )
        ]
        return code

    def _formatted(self, items: list[_Text | Code], around: Code | None) -> Iterator[Piece]:
        """The pieces of a paragraph or of a link, with a pair for each format but the plainest."""
        own = list(_outermost(_with_runs_joined(items)))
        sizes = Counter[str]()
        for each in own:
            if isinstance(each, _Text) and each.text.strip():
                sizes[each.look] += len(each.text)
        plain = min(sizes, key=lambda look: (look.count("<"), -sizes[look]), default="")
        texts = (each for each in own if isinstance(each, _Text) and each.look == plain)
        self._formats[around] = next((each.properties for each in texts), "")
        for each in own:
            if isinstance(each, Code):
                yield each
            elif isinstance(each, _Pair):
                yield from (each.opening, *self._formatted(each.inside, each.opening), each.closing)
            elif each.look == plain:
                yield each.text
            else:
                opening = Code("open", "", _FORMAT)
                self._formats[opening] = each.properties
                yield from (opening, each.text, Code("close", "", _FORMAT))


class _Pair(NamedTuple):
    opening: Code
    inside: list[_Text | Code]
    closing: Code


def _with_runs_joined(items: list[_Text | Code]) -> list[_Text | Code]:
    joined: list[_Text | Code] = []
    for item in items:
        last = joined[-1] if joined else None
        if isinstance(item, _Text) and isinstance(last, _Text) and item.look == last.look:
            joined[-1] = last._replace(text=last.text + item.text)
        else:
            joined.append(item)
    return joined


def _outermost(items: list[_Text | Code]) -> Iterator[_Text | Code | _Pair]:
    """With each pair and all inside it as one item."""
    opened: list[tuple[int, Code]] = []
    for place, item in enumerate(items):
        if isinstance(item, Code) and item.kind == "open":
            opened.append((place, item))
        elif isinstance(item, Code) and item.kind == "close":
            start, opening = opened.pop()
            if not opened:
                yield _Pair(opening, items[start + 1 : place], item)
        elif not opened:
            yield item


def _is_balanced(items: list[_Text | Code]) -> bool:
    """A field may start inside a tracked change or a link, and end outside it."""
    kinds = (each.kind for each in items if isinstance(each, Code))
    depths = [0, *accumulate((kind == "open") - (kind == "close") for kind in kinds)]
    return min(depths) == depths[-1] == 0


def _is_edge(piece: Piece) -> bool:
    return isinstance(piece, Code) and piece.name.endswith(("Start", "End"))


def _is(item: _Text | Code, *names: str) -> bool:
    return isinstance(item, Code) and item.name in names


def _without_properties(node: Node) -> list[Node]:
    return [child for child in node.nodes() if not child.tag.endswith("Pr")]


def _kind(node: Node) -> Kind:
    return "word" if node.tag in _WORDS else "fixed" if node.tag in _BREAKS else "mark"


def _shows(property_: Node) -> bool:
    is_hint = property_.tag == "rFonts" and all(name.endswith("hint") for name in property_.attrib)
    return property_.tag not in _UNSEEN and not is_hint
