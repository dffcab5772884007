"""A file as it was given: its bytes, and those bytes as text with places in it."""

import codecs
import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from tensor_hiero.util.errors import InputError

LARGEST = 100_000_000  # bytes, of a file and of what it expands to
LINE_END = re.compile(r"\r\n|\n|\r")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class Original:
    """A file that is still to be parsed."""

    name: str  # for messages
    data: bytes
    encoding: str = "utf-8"  # for a file that neither shows nor declares its own
    limit: int = LARGEST  # the most bytes that it may expand to

    @classmethod
    def read(cls, path: Path, encoding: str = "utf-8") -> "Original":
        if path.stat().st_size > LARGEST:
            raise InputError(f"{path} is larger than the limit of {LARGEST:,} bytes")
        return cls(str(path), path.read_bytes(), encoding)

    def decoded(self, declared: str | None = None) -> "Source":
        """A byte-order mark goes before the `declared` encoding, and that before the user's."""
        if not is_encoding(self.encoding):
            raise InputError(f"encoding={self.encoding} is not an encoding that Python knows")
        mark = next((mark for mark in _MARKS if self.data.startswith(mark)), b"")
        encodings = [_MARKS[mark]] if mark else [declared or self.encoding, self.encoding]
        body, faults = self.data[len(mark) :], []
        for encoding in (codecs.lookup(name).name.removesuffix("-sig") for name in encodings):
            try:
                text = body.decode(encoding)
            except UnicodeError as error:
                text = body[: getattr(error, "start", 0)].decode(encoding, "replace") + "\0"
            source = Source(self.name, text, encoding, mark)
            if "\0" not in text:
                return source
            advice = "Name the file's encoding, as in encoding=cp932"
            faults.append(
                source.error(text.index("\0"), f"not {encoding} text, or a NUL. {advice}")
            )
        raise faults[0]


@dataclass(frozen=True)
class Source:
    """A file's text. An offset counts its characters, after any byte-order mark."""

    name: str
    text: str
    encoding: str = "utf-8"
    mark: bytes = b""

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *(match.end() for match in LINE_END.finditer(self.text))]

    @cached_property
    def lines(self) -> list[str]:
        """Without their endings."""
        return LINE_END.split(self.text)

    @cached_property
    def newline(self) -> str:
        """The line ending that new lines get."""
        return first[0] if (first := LINE_END.search(self.text)) else "\n"

    def line_at(self, offset: int) -> int:
        return bisect_right(self.line_starts, offset)

    def place(self, offset: int) -> str:
        return f"line {self.line_at(offset)}"

    def error(self, offset: int, cause: str) -> InputError:
        return InputError.at(self.name, self.line_at(offset), cause)

    def can_hold(self, text: str) -> bool:
        """Whether the file's encoding has all these characters."""
        try:
            text.encode(self.encoding)
        except UnicodeError:
            return False
        return True

    def encoded(self, text: str, errors: str = "strict") -> bytes:
        """In the file's own encoding, or in UTF-8 if that fails."""
        try:
            return self.mark + text.encode(self.encoding, errors)
        except UnicodeError:
            return text.encode()


def is_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True


def is_ascii_based(name: str) -> bool:
    """Whether a file could be in this encoding, if the name was read from its bytes as ASCII."""
    return is_encoding(name) and "a".encode(name) == b"a"


def from_utf8_offsets(text: str) -> Callable[[int], int]:
    """Turns a parser's offsets, which count bytes of UTF-8, into offsets of characters."""
    if text.isascii():
        return int
    begins_character = np.frombuffer(text.encode() + b" ", np.uint8) & 0xC0 != 0x80
    return (np.cumsum(begins_character, dtype=np.int32) - 1).item
