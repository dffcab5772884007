"""A stretch of a segment as one line for the translator, and its translation as pieces again.

Each code goes as a short tag that stands in for it, so the translator never sees a format's markup
and cannot write any.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import count, groupby

from tensor_hiero.documents.layout import parts_sentences, unwrapped
from tensor_hiero.documents.segments import Code, Piece, is_kind, merged, partners, text_of

_WHITE = " \t\n\r\f"  # not the no-break space
_SPACES = re.compile(f"[{_WHITE}]+")
_CONTROLS = re.compile(r"[\x00-\x1f\x85\u2028\u2029\ufffe\uffff]+")


def stretches(pieces: list[Piece]) -> Iterator[list[Piece]]:
    """Cut at what may not move. White space and markup around a stretch are cut off it."""
    paired = partners(pieces)
    line_ends = set(_between_sentences(pieces, paired))

    def is_fixed(piece: Piece) -> bool:
        is_alone = is_kind(piece, "fixed", "open", "close") and piece not in paired
        return is_alone or piece in line_ends

    for fixed, group in groupby(pieces, key=is_fixed):
        run = list(group)
        yield from [run] if fixed else _peeled(run, paired)


def _between_sentences(pieces: list[Piece], paired: dict[Code, Code]) -> Iterator[Piece]:
    """The wraps that follow a sentence and are in no pair. The translation has those too."""
    depth = 0
    for before, piece, after in zip(["", *pieces], pieces, pieces[1:], strict=False):
        if piece in paired:
            depth += 1 if is_kind(piece, "open") else -1
        elif not depth and is_kind(piece, "wrap") and parts_sentences(before, after):
            yield piece


def _peeled(pieces: list[Piece], paired: dict[Code, Code]) -> Iterator[list[Piece]]:
    """What comes before the words, the words, and what comes after them."""

    def is_blank(piece: Piece) -> bool:
        return is_kind(piece, "mark", "wrap") or (isinstance(piece, str) and piece.isspace())

    start, end = 0, len(pieces)
    while start < end:
        first, last = pieces[start], pieces[end - 1]
        if is_blank(first):
            start += 1
        elif is_blank(last):
            end -= 1
        elif isinstance(first, Code) and paired.get(first) is last:
            start, end = start + 1, end - 1
        else:
            break
    before, middle, after = pieces[:start], pieces[start:end], pieces[end:]
    if middle and isinstance(first := middle[0], str):
        middle[0] = first.lstrip()
        before.append(first.removesuffix(first.lstrip()))
    if middle and isinstance(last := middle[-1], str):
        middle[-1] = last.rstrip()
        after.insert(0, last.removeprefix(last.rstrip()))
    yield from (before, middle, after)


class Line:
    """A stretch with stand-ins for its codes.

    pinned: whether even a code that is a word goes as an empty pair, which search cannot move out
    of the pair that holds it.  spaced: for a model that takes tokens between spaces.
    """

    def __init__(self, pieces: list[Piece], pinned: bool = False, spaced: bool = False) -> None:
        self._pieces = pieces
        self._codes: dict[str, Piece] = {}  # for each stand-in, in order
        taken = set(re.findall(r"</?[gx](x*)\d", text_of(pieces)))
        self._infix = next(infix for size in count() if (infix := "x" * size) not in taken)
        parts = self._with_stand_ins(unwrapped(pieces), pinned)
        text = _SPACES.sub(" ", (" " if spaced else "").join(parts)).strip(" ")
        self.text = unicodedata.normalize("NFC", text)

    def _with_stand_ins(self, pieces: list[Piece], pinned: bool) -> Iterator[str]:
        numbers, opened = count(1), list[str]()
        for piece in pieces:
            if isinstance(piece, str):
                yield piece
                continue
            name = opened.pop() if piece.kind == "close" else f"{self._infix}{next(numbers)}"
            own: dict[str, Piece]
            if piece.kind == "open":
                own = {f"<g{name}>": piece}
                opened.append(name)
            elif piece.kind == "close":
                own = {f"</g{name}>": piece}
            elif piece.kind == "mark" or pinned:
                own = {f"<g{name}>": piece, f"</g{name}>": ""}
            else:
                own = {f"<x{name}/>": piece}
            self._codes |= own
            yield from own

    def restored(self, translation: str) -> list[Piece] | None:
        """None unless every code is there once, inside the pair that held it."""
        if translation == self.text:
            return self._pieces
        parts = [_CONTROLS.sub(" ", translation).strip(" ")]
        if self._codes:
            parts = re.split(rf"(</?[gx]{self._infix}\d+/?>)", parts[0])
        if _parents(parts[1::2]) != _parents(self._codes):
            return None
        return merged(self._codes[part] if place % 2 else part for place, part in enumerate(parts))


def _parents(stand_ins: Iterable[str]) -> list[tuple[str, str]]:
    """Each stand-in with the innermost one that is open before it, whatever the siblings' order."""
    pairs, opened = [], list[str]()
    for tag in stand_ins:
        pairs.append((tag, opened[-1] if opened else ""))
        if tag.startswith("</"):
            del opened[-1:]
        elif not tag.endswith("/>"):
            opened.append(tag)
    return sorted(pairs)
