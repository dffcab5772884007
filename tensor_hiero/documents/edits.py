"""Splicing translations into a file's text, which otherwise stays as it is."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from tensor_hiero.documents.segments import Code, Found, Piece, Segment


class Edit(NamedTuple):
    """What replaces a stretch of a file. Its strings are escaped already."""

    start: int
    end: int
    parts: Sequence[Piece]


def spliced(text: str, edits: Iterable[Edit]) -> str:
    """An edit may lie inside a code of another, as a note lies in a verse, and moves with it."""
    ordered = sorted(edits, key=lambda edit: (edit.start, edit.end))
    starts = [edit.start for edit in ordered]

    def stretch(start: int, end: int, inside: list[Edit]) -> Iterator[str]:
        for edit in inside:
            if edit.start >= start:
                yield text[start : edit.start]
                yield from map(spell, edit.parts)
                start = edit.end
        yield text[start:end]

    def spell(part: Piece) -> str:
        if isinstance(part, str):
            return part
        if part.start is None:
            return part.markup
        end = part.start + len(part.markup)
        inside = ordered[bisect_left(starts, part.start + 1) : bisect_left(starts, end)]
        return "".join(stretch(part.start, end, inside))

    return "".join(stretch(0, len(text), ordered))


def changed(segments: Iterable[Segment], found: Found) -> Iterator[tuple[Segment, list[Piece]]]:
    """The segments whose translation differs from them, each with it."""
    for segment in segments:
        if segment in found and found[segment].pieces != segment.pieces:
            yield segment, found[segment].pieces


def escaped(pieces: Iterable[Piece], escape: Callable[[str], str]) -> list[Piece]:
    return [piece if isinstance(piece, Code) else escape(piece) for piece in pieces]


def replacements(
    segments: Iterable[Segment], found: Found, escape: Callable[[str], str] = str
) -> list[Edit]:
    """The edits that put translations in their segments' places."""
    return [
        Edit(segment.start, segment.end, escaped(pieces, escape))
        for segment, pieces in changed(segments, found)
    ]
