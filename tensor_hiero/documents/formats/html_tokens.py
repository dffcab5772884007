"""Reading HTML as a browser does, into tokens that cover its text."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tensor_hiero.documents.extra import from_the_extra

with from_the_extra("reading HTML"):
    import turbohtml

# The tokenizer would take what follows these for raw text: it cannot know that it is inside an
# image, or that scripts do not run. So it is given another name of the same length.
_NOT_RAW = re.compile(
    r"(?i)(?<=<)(?:(?:title|style|script|textarea|iframe)(?=(?:\s[^<>]*)?/>)|noscript)"
)
_UNFINISHED_TAG = re.compile(r"</?[A-Za-z]|</>")
_VOID = {
    "area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source", "track",
    "wbr",
}  # fmt: skip


class Token(NamedTuple):
    """Text, a tag, or other markup such as a comment."""

    kind: str  # text, start, end, comment or other
    start: int
    end: int
    name: str = ""
    attributes: dict[str, str] = {}  # noqa: RUF012
    is_empty: bool = False  # a start tag that no end tag follows


def tokens(text: str) -> list[Token]:
    """With text left as it is spelled."""
    masked = _NOT_RAW.sub(lambda match: "x" * len(match[0]), _without_returns(text))
    line_starts = [0, *(match.end() for match in re.finditer("\n", masked))]
    found = list(turbohtml.tokenize(masked))
    starts = [line_starts[token.line - 1] + token.col for token in found]
    result: list[Token] = []
    for token, start, end in zip(found, starts, [*starts[1:], len(text)], strict=False):
        kind = token.type.name.lower().removesuffix("_tag")
        in_title = result and result[-1].kind == "start" and result[-1].name == "title"
        if kind == "text" and not in_title:
            cut = (
                unfinished.start()
                if (unfinished := _UNFINISHED_TAG.search(text, start, end))
                else end
            )
            result.append(Token(kind, start, cut))
            result += [Token("other", cut, end)] if cut < end else []
        elif kind in ("start", "end"):
            name = text[start:end].lstrip("</")[: len(token.tag or "")].lower()
            is_empty = kind == "start" and (token.self_closing or name in _VOID)
            result.append(Token(kind, start, end, name, dict(token.attrs or ()), is_empty))
        else:
            result.append(Token(kind if kind in ("text", "comment") else "other", start, end))
    return result


def element_ends(text: str) -> dict[int, int]:
    """For the offset of each start tag, where its element ends, with or without an end tag."""
    text = _without_returns(text)
    # A page drops a table's cell that stands alone, and a fragment drops html and body.
    fragment = turbohtml.parse_fragment(text, "template", source_locations=True)
    page = turbohtml.parse(text, source_locations=True, allow_declarative_shadow_roots=False)
    return dict(_ends(fragment, len(text))) | dict(_ends(page, len(text)))


def value_spans(start_tag: str) -> dict[str, tuple[int, int]]:
    """Where each attribute's value is in a start tag, with its quotation marks."""
    neutral = re.sub(
        r"(?<=^<)[^\s/>]+", lambda name: "x" * len(name[0]), _without_returns(start_tag)
    )
    element = turbohtml.parse_fragment(neutral, source_locations=True).children[0]
    assert element.source_location
    spans = {}
    for name, span in element.source_location.attrs.items():
        if equals := re.compile(r"=\s*").search(start_tag, span.start_offset, span.end_offset):
            spans[name] = equals.end(), span.end_offset
    return spans


def _without_returns(text: str) -> str:
    """The parser would count a CRLF as one character, and drop a byte-order mark."""
    return text.replace("\r", " ").replace("\ufeff", " ")


def _ends(root: "turbohtml.Node", length: int) -> Iterator[tuple[int, int]]:
    """An element with no end tag ends where the next one starts, or where its parent ends."""
    pending = [(root, length)]
    while pending:
        node, limit = pending.pop()
        for child in reversed(node.children):
            if (location := child.source_location) is None:
                pending.append((child, limit))
                continue
            start, end_tag = location.start_tag.start_offset, location.end_tag
            yield (
                start,
                end_tag.end_offset if end_tag else max(limit, location.start_tag.end_offset),
            )
            pending.append((child, end_tag.start_offset if end_tag else limit))
            limit = start
