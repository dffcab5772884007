"""USFM: verses, headings and notes are translated, and keep their markers."""

import re
from collections.abc import Iterator
from functools import partial

from tensor_hiero.documents.edits import replacements, spliced
from tensor_hiero.documents.formats.usfm_tokens import NOTES, REFERENCES, Token, read_tokens
from tensor_hiero.documents.original import Original, Source
from tensor_hiero.documents.segments import (
    Code,
    Document,
    Found,
    Piece,
    Segment,
    has_words,
    merged,
    text_of,
)

# The text after these markers is for programs, or is a number or a reference.
_KEPT = {
    "id",
    "ide",
    "usfm",
    "sts",
    "rem",
    "restore",
    "c",
    "cp",
    "r",
    "mr",
    "sr",
    "fr",
    "xo",
    "x",
    "ex",
}
_IN_TEXT = re.compile(r"([ \t]*[\r\n]\s*|//|\|.*)")
_MARKUP = "\\", "|", "//", "~"


def open_document(original: Original, target: str | None) -> Document:
    source, tokens = read_tokens(original)
    segments = list(_segments(source, tokens))
    return Document(segments, partial(_write, source, segments))


def _segments(source: Source, tokens: list[Token]) -> Iterator[Segment]:
    """One for the text after each marker of a paragraph, a verse, a cell or a part of a note."""
    pieces: list[Piece] = []
    start, is_kept, place = tokens[0].start, False, 0
    while place < len(tokens):
        token, last = tokens[place], _last_of(tokens, place)
        markup = source.text[token.start : tokens[last].end]
        if token.name is None:
            pieces += _text(markup)
        elif last > place:
            pieces.append(_whole(token.name, markup, token.start))
            if token.name in NOTES - _KEPT and last > place + 1:
                yield from _segments(source, tokens[place + 1 : last])
        elif token.category == "char" and token.name not in REFERENCES:
            pieces.append(Code("close" if token.is_end else "open", markup, token.name))
        else:
            if not is_kept:
                yield from _segment(source, pieces, start, token.start)
            pieces, start = [], token.end
            is_kept = token.name in _KEPT | REFERENCES and not token.is_end
        place = last + 1
    if not is_kept:
        yield from _segment(source, pieces, start, tokens[-1].end)


def _last_of(tokens: list[Token], first: int) -> int:
    """Where a note, a reference or a milestone ends. Any other token is its own end."""
    token = tokens[first]
    if token.name is None or token.is_end:
        return first
    if token.name in NOTES:
        ends = (
            place for place in range(first + 1, len(tokens)) if tokens[place].name == token.name
        )
        return next(ends, first)
    for place, other in enumerate(tokens[first + 1 : first + 3], first + 1):
        if other.is_end and (
            not other.name or (other.name == token.name and other.name in REFERENCES)
        ):
            return place
        if other.name is not None:
            break
    return first


def _whole(name: str, markup: str, start: int) -> Code:
    if name.endswith(("-s", "-e")):  # the milestones at the start and the end of some words
        return Code("open" if name.endswith("-s") else "close", markup, name[:-1])
    return Code("word" if name in ("xt", "ref") else "mark", markup, start=start)


def _text(text: str) -> Iterator[Piece]:
    """A line end is only a space, // is an optional break, and | starts attributes."""
    for place, part in enumerate(_IN_TEXT.split(text)):
        if place % 2 == 0:
            yield part
        else:
            yield Code("wrap" if part.isspace() else "mark" if part == "//" else "fixed", part)


def _segment(source: Source, pieces: list[Piece], start: int, end: int) -> Iterator[Segment]:
    if has_words(pieces):
        yield Segment(source.place(start), merged(pieces), start, end, partial(_fault, pieces))


def _fault(original: list[Piece], translation: list[Piece]) -> str | None:
    """USFM has no escapes that every program reads."""
    before, after = text_of(original), text_of(translation)
    signs = (sign for sign in _MARKUP if after.count(sign) > before.count(sign))
    return next((f"its translation has {sign}, which is markup in USFM" for sign in signs), None)


def _write(source: Source, segments: list[Segment], found: Found) -> bytes:
    text = spliced(source.text, replacements(segments, found))
    if not source.can_hold(text):
        text = re.sub(r"(?m)^(\\ide +)\S+", r"\1UTF-8", text)
    return source.encoded(text)
