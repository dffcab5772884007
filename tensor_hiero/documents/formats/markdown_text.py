"""Writing a translated passage as Markdown, so that its words stay text and its emphasis holds.

Whether a character is markup depends on its neighbours, so each spelling is parsed to check it.
"""

import re
from collections.abc import Iterator
from itertools import groupby

import regex

from tensor_hiero.documents.formats.markdown_events import events
from tensor_hiero.documents.segments import Code, Piece, merged, partners, text_of

EMPHASES = {"Emphasis", "Strong", "Strikethrough"}
LINK = "Link"
_SPECIAL = "\\`*_[]<>&|~#$!{"
_HARMLESS = re.compile(r"!(?!\[|\Z)|&(?![#\w]+;)|(?<=[^\W_])_(?=[^\W_])|(?<= )[<>](?= )")
_STARTS_A_BLOCK = re.compile(r"\A(\s*\d*)([-+=.)])")
_LEADING, _TRAILING = regex.compile(r"[\s\p{P}\p{S}]*"), regex.compile(r"(?r)[\s\p{P}\p{S}]*\Z")


def spelling(pieces: list[Piece], raw: str, is_one_line: bool) -> list[Piece] | None:
    """The pieces with the fewest changes that make them parse as meant; None if none do.

    raw: the original's text as it was spelled. A character that stood there bare may do so again,
    as it may belong to an extension that the parser does not know.
    is_one_line: whether it is a heading or a cell, in which no list or quotation can start.
    """
    bare, text = re.sub(r"\\[^\w\s]|&[#\w]+;", "", raw), text_of(pieces)
    new = "".join(each for each in _SPECIAL if text.count(each) > bare.count(each))
    for candidate in pieces, _with_safe_emphasis(pieces):
        for special in new, _SPECIAL:
            spelled = _escaped(candidate, special)
            if _parsed(spelled, is_one_line) == _meant(candidate):
                return spelled
    return None


def _escaped(pieces: list[Piece], special: str) -> list[Piece]:
    def escape(text: str) -> str:
        return "".join(
            f"\\{each}" if each in special and not _HARMLESS.match(text, place) else each
            for place, each in enumerate(text)
        )

    result = [escape(piece) if isinstance(piece, str) and special else piece for piece in pieces]
    if special == _SPECIAL and isinstance(result[0], str):
        result[0] = _STARTS_A_BLOCK.sub(r"\1\\\2", result[0])
    return result


def _with_safe_emphasis(pieces: list[Piece]) -> list[Piece]:
    """Stars for underscores, no space or punctuation just inside them, and none around nothing."""
    paired = partners(pieces)
    result: list[Piece] = []
    for piece in pieces:
        last = result[-1] if result else ""
        if isinstance(piece, str):
            opening = len(result)
            while opening and _is_emphasis(result[opening - 1], "open"):
                opening -= 1
            edge = _LEADING.match(piece)
            result.insert(opening, edge[0] if edge else "")
            result += [rest] if (rest := piece[edge.end() if edge else 0 :]) else []
        elif _is_emphasis(piece, "close") and last is paired.get(piece):
            result.pop()
        elif _is_emphasis(piece, "close") and isinstance(last, str):
            cut = edge.start() if (edge := _TRAILING.search(last)) else len(last)
            result[-1:] = last[:cut], piece, last[cut:]
        else:
            result.append(piece)
    return merged(
        Code(each.kind, each.markup.replace("_", "*"), each.name)
        if isinstance(each, Code) and each.name in EMPHASES
        else each
        for each in result
    )


def _is_emphasis(piece: Piece, kind: str) -> bool:
    return isinstance(piece, Code) and piece.name in EMPHASES and piece.kind == kind


def _stand_in(code: Code) -> str:
    """Markup that acts on its neighbours as the code does, and needs no link definitions."""
    if code.name in EMPHASES:
        return code.markup
    if code.name == LINK:
        return "[" if code.kind == "open" else "](u)"
    return " " if code.kind == "wrap" or code.markup.isspace() else "<!---->"


def _meant(pieces: list[Piece]) -> list[tuple[str, str]]:
    def marks() -> Iterator[tuple[str, str]]:
        for piece in pieces:
            if isinstance(piece, str):
                yield from _letters(piece)
            elif piece.name in EMPHASES or piece.name == LINK:
                yield "Start" if piece.kind == "open" else "End", piece.name

    return _in_order(list(marks()))


def _parsed(pieces: list[Piece], is_one_line: bool) -> list[tuple[str, str]]:
    text = "".join(each if isinstance(each, str) else _stand_in(each) for each in pieces)
    lead = "# " if is_one_line or text.startswith("<!---->") else ""
    marks: list[tuple[str, str]] = []
    for event in events(lead + text)[1:-1]:
        if event.name == "Text":
            marks += _letters(event.detail)
        elif event.detail != "<!---->":
            marks.append((event.edge, event.name))
    return _in_order(marks)


def _letters(text: str) -> list[tuple[str, str]]:
    return [("", each) for each in text if not each.isspace()]


def _in_order(marks: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Three stars do not say whether the bold or the italic is outside."""
    runs = groupby(marks, key=lambda mark: mark[0])
    return [mark for edge, run in runs for mark in (sorted(run) if edge else run)]
