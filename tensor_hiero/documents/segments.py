"""What every format is read into: segments of text, with its markup as codes among the words."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Kind = Literal[
    "open",  # with its `close`, goes around the words that translate those it enclosed
    "close",
    "word",  # stands for something in the sentence, such as a variable, and moves as a word does
    "mark",  # takes no room, and stays with its neighbour: a footnote's number, a bookmark
    "wrap",  # a line end that only wraps a sentence
    "fixed",  # never moves, so the text on each side is translated alone
]


@dataclass(frozen=True, eq=False)
class Code:
    """Markup inside a segment. No two codes are equal, however they are spelled."""

    kind: Kind
    markup: str
    name: str = ""  # an `open` pairs with the `close` of the same name
    start: int | None = None  # its offset in the file, if it has other segments inside it


Piece = str | Code  # a string is plain text, with the format's escapes resolved


@dataclass(eq=False)
class Segment:
    """A message, a paragraph or a cue: it is translated whole, or left as it was."""

    place: str  # for messages, such as "line 12"
    pieces: list[Piece]
    start: int = 0  # where it is in the file, if its translation takes its place
    end: int = 0
    # Why the format cannot take a translation, or None if it can.
    fault: Callable[[list[Piece]], str | None] = lambda _: None
    # Breaks a translated stretch into lines, given its original. By default, `layout.refill`.
    wrap: Callable[[list[Piece], list[Piece]], list[Piece]] | None = None


class Translated(NamedTuple):
    """A segment's translation, which has every one of its codes but the wraps."""

    pieces: list[Piece]
    confidence: float | None = None
    alternatives: Sequence[list[Piece]] = ()


Found = Mapping[Segment, Translated]


@dataclass
class Document:
    """A parsed file."""

    segments: list[Segment]
    write: Callable[[Found], bytes]  # a segment that is not among those found stays as it was
    kept: int = 0  # the segments that had a translation already, or may have none
    warnings: list[str] = field(default_factory=list)


def text_of(pieces: Iterable[Piece]) -> str:
    """Without the codes."""
    return "".join(piece for piece in pieces if isinstance(piece, str))


def spelled(pieces: Iterable[Piece]) -> str:
    """With the codes, and with nothing escaped."""
    return "".join(piece if isinstance(piece, str) else piece.markup for piece in pieces)


def has_words(pieces: Iterable[Piece]) -> bool:
    return any(map(str.isalpha, text_of(pieces)))


def is_kind(piece: Piece, *kinds: Kind) -> bool:
    return isinstance(piece, Code) and piece.kind in kinds


def merged(pieces: Iterable[Piece]) -> list[Piece]:
    """With neighbouring strings joined, and empty ones left out."""
    result: list[Piece] = []
    for piece in filter(None, pieces):
        if isinstance(piece, str) and result and isinstance(result[-1], str):
            result[-1] += piece
        else:
            result.append(piece)
    return result


def partners(pieces: Iterable[Piece]) -> dict[Code, Code]:
    """For each code of a pair that is well nested and has nothing fixed inside, the other."""
    found, opened = dict[Code, Code](), list[Code]()
    for code in (piece for piece in pieces if isinstance(piece, Code)):
        if code.kind == "open":
            opened.append(code)
        elif code.kind == "close" and opened and opened[-1].name == code.name:
            opening = opened.pop()
            found |= {opening: code, code: opening}
        elif code.kind in ("close", "fixed"):
            opened.clear()
    return found
