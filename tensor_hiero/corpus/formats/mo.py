"""Software's translated messages in gettext's compiled catalogues.

The format is two tables of strings. Python's gettext offers no way to list them, and neither polib
nor Babel reads those that hold a macro such as <PRIu64>, so the tables are read here.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

from tensor_hiero.corpus.files import all_bytes, first_bytes, name_of
from tensor_hiero.corpus.formats.catalogues import Catalogue, Entry, catalogue_of
from tensor_hiero.corpus.text import check_encoding, not_text
from tensor_hiero.documents.original import is_encoding
from tensor_hiero.util.errors import InputError

_BYTE_ORDERS = {b"\xde\x12\x04\x95": "<", b"\x95\x04\x12\xde": ">"}
_LAST_PIECE = 0xFFFFFFFF
_MOST_REUSE = 10  # strings may share bytes, but add up to at most this many times the file


def is_mo(path: Path) -> bool:
    return first_bytes(path, 4) in _BYTE_ORDERS


def read_mo(path: Path, encoding: str) -> Catalogue:
    """encoding: for a catalogue that declares none."""
    try:
        strings = list(_Tables(all_bytes(path)).strings())
    except (struct.error, ValueError) as error:
        cause = error if isinstance(error, ValueError) else "it ends too soon"
        raise InputError(f"{name_of(path)}: the compiled catalogue is damaged: {cause}") from None
    header = next((text for original, text in strings if not original), b"").decode("latin-1")
    encoding = _declared(header) or encoding
    check_encoding(encoding)
    entries = []
    for number, pair in enumerate((pair for pair in strings if pair[0]), 1):
        try:
            key, translations = (text.decode(encoding) for text in pair)
        except UnicodeError:
            raise InputError(f"{name_of(path)}, message {number}: {not_text(encoding)}") from None
        context, has_context, originals = key.rpartition("\x04")
        singular, _, plural = originals.partition("\0")
        forms = translations.split("\0")
        entries.append(Entry(number, context if has_context else None, singular, plural, forms))
    return catalogue_of(path, header, entries)


def _declared(header: str) -> str | None:
    """A template says CHARSET."""
    declared = re.search(r"(?im)^content-type:.*charset=\s*([\w.:-]+)", header)
    return declared[1] if declared and is_encoding(declared[1]) else None


class _Tables:
    """The layout that the gettext manual gives under "The Format of GNU MO Files"."""

    def __init__(self, content: bytes) -> None:
        if content[:4] not in _BYTE_ORDERS:
            raise ValueError("it does not start like one")
        self._content, self._order = content, _BYTE_ORDERS[content[:4]]
        self._bytes_left = _MOST_REUSE * len(content)

    def strings(self) -> Iterator[tuple[bytes, bytes]]:
        """Each original with its translation."""
        revision, count, originals, translations = self._numbers(4, 4)
        major, minor = divmod(revision, 1 << 16)
        if major > 1:
            raise ValueError(f"its revision, {major}, is unknown")
        for index in range(count):
            yield self._listed(originals, index), self._listed(translations, index)
        if minor:
            _, macros, count, originals, translations = self._numbers(28, 5)
            for index in range(count):
                starts = (self._numbers(at + 4 * index, 1)[0] for at in (originals, translations))
                original, translation = (self._with_macros(start, macros) for start in starts)
                yield original, translation

    def _with_macros(self, start: int, macros: int) -> bytes:
        """A string that is stored as pieces of text, each followed by a macro's number."""
        (offset,), pieces = self._numbers(start, 1), list[bytes]()
        while True:
            length, macro = self._numbers(start + 4 + 4 * len(pieces), 2)
            pieces.append(self._slice(offset, length))
            if macro == _LAST_PIECE:
                return b"".join(pieces).removesuffix(b"\0")
            name = self._listed(macros, macro).removesuffix(b"\0")
            pieces.append(name if name == b"I" else b"<%s>" % name)  # %Id has the locale's digits
            offset += length

    def _listed(self, table: int, index: int) -> bytes:
        length, offset = self._numbers(table + 8 * index, 2)
        return self._slice(offset, length)

    def _slice(self, offset: int, length: int) -> bytes:
        if offset + length > len(self._content):
            raise ValueError("it ends too soon")
        self._bytes_left -= length + 1
        if self._bytes_left < 0:
            raise ValueError(f"its strings add up to over {_MOST_REUSE} times its size")
        return self._content[offset : offset + length]

    def _numbers(self, offset: int, count: int) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._order}{count}I", self._content, offset)
