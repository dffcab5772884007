"""The one place that turns a file's bytes into lines, and lines into tokens."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import IO, Any, Literal

from tensor_hiero.corpus.files import DAMAGE, ZIP_MAGIC, damaged, first_bytes, name_of, open_bytes
from tensor_hiero.corpus.files import find_file as find_file
from tensor_hiero.corpus.files import require_file as require_file
from tensor_hiero.corpus.files import without_compression as without_compression
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

LONGEST_LINE = 100_000  # characters; nothing is learned from a longer one
# Characters. Only so much of a line is held, since a row may have several texts and their escapes.
_LONGEST_READ = 10 * LONGEST_LINE
HUGE = "? " * (LONGEST_LINE // 2 + 1)  # stands for a longer line; too long in words as well
# What becomes of such a line: an error, `HUGE`, or the line itself, for a format without lines.
Huge = Literal["refused", "replaced", "read"]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\ud800-\udfff\0]")
_TOKEN = re.compile(r"[^ \t\n\r\f\v]+")
_LINES_NAMED = 5  # in one message


def split_tokens(line: str) -> list[str]:
    """Split at ASCII white space, as other toolkits do: an ideographic space can be a token."""
    return _TOKEN.findall(line)


def not_text(encoding: str) -> str:
    """The cause to give for bytes that are not text in this encoding."""
    return f"not {encoding} text, or a NUL. Name the file's encoding, as in encoding=cp932"


def is_garbled(line: str) -> bool:
    """Whether the line held bytes that its encoding does not have, or a NUL."""
    return bool(_UNDECODED.search(line))


def clean_line(line: str) -> str:
    """Without its ending or a byte-order mark, and in composed Unicode."""
    return unicodedata.normalize("NFC", _bare(line))


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def line_numbers(numbers: Sequence[int]) -> str:
    """The first few, for a message: "lines 3, 8, 9, 20, 31, ..."."""
    shown = ", ".join(map(str, numbers[:_LINES_NAMED]))
    more = ", ..." if len(numbers) > _LINES_NAMED else ""
    return f"line {shown}" if len(numbers) == 1 else f"lines {shown}{more}"


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark selects, if the file starts with one."""
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)


def start_of(path: Path, count: int = 1 << 16) -> str:
    """Enough of a file to tell its format by, before its encoding is known. ASCII is right."""
    start = first_bytes(path, count)
    return start.decode(marked_encoding(start) or "latin-1", "ignore").removeprefix("\ufeff")


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"encoding={encoding} is not an encoding that Python knows") from None


def read_lines(
    path: str | Path, encoding: str = "utf-8", compose: bool = True, huge: Huge = "refused"
) -> Iterator[str]:
    """A file's lines without their endings, and in composed Unicode if `compose`."""
    found = require_file(path)
    with open_bytes(found) as stream:
        yield from _decode(stream, found, encoding, strict=True, compose=compose, huge=huge)


def stream_lines(path: Path, encoding: str) -> Iterator[str]:
    """As `read_lines`, but a pipe's lines are given as they come, and only once.

    A line that is not text is passed on for `is_garbled` to find, so that it costs no other line.
    """
    with open_bytes(path, once=True) as stream:
        yield from _decode(stream, path, encoding, strict=False, compose=True, huge="replaced")


def count_lines(lines: Iterable[str]) -> tuple[int, int]:
    """How many there are up to the last one that is not blank, and in all."""
    filled = total = 0
    for total, line in enumerate(lines, 1):
        if line.strip():
            filled = total
    return filled, total


def common_length(texts: Sequence[tuple[Path, Iterable[str]]]) -> int:
    """The number of lines of files that belong together. Blank lines at the end do not count."""
    filled, totals = zip(*(count_lines(lines) for _, lines in texts), strict=True)
    if max(filled) > min(totals):
        other = next(place for place, total in enumerate(totals) if total != totals[0])
        raise InputError(
            f"{name_of(texts[0][0])} has {totals[0]} lines, "
            f"but {name_of(texts[other][0])} has {totals[other]}"
        )
    return min(totals)


def same_length(texts: list[tuple[Path, list[str]]]) -> list[list[str]]:
    """The lines of files that belong together, cut to their `common_length`."""
    length = common_length(texts)
    return [lines[:length] for _, lines in texts]


def without_blanks(references: Sequence[str]) -> tuple[str, ...]:
    """A sentence's references, with a copy of another for each one that is blank."""
    given = next(filter(str.strip, references), "")
    return tuple(each if each.strip() else given for each in references)


def _decode(
    stream: Any, path: Path, encoding: str, strict: bool, compose: bool, huge: Huge
) -> Iterator[str]:
    """Only a line feed ends a line, so no character inside a sentence can shift a corpus's sides.

    The exception is a file whose lines end in bare carriage returns. A mix gets a warning.
    """
    check_encoding(encoding)
    number = 0
    try:
        start = stream.peek(4096)
        if start.startswith(ZIP_MAGIC):
            raise InputError(
                f"{name_of(path)} is a zip or a spreadsheet, and text is needed. "
                "A file inside a zip can be named as in corpus.zip/train.en"
            )
        encoding = marked_encoding(start) or encoding
        returns_end_lines = _has_bare_returns(start.decode(encoding, "ignore"))
        newline = "" if returns_end_lines else "\n"
        mixed = []  # the lines with the other kind of ending
        with io.TextIOWrapper(stream, encoding, "surrogateescape", newline=newline) as text:
            for number, line in enumerate(text if huge == "read" else _bounded(text), 1):
                if line is HUGE and huge == "refused":
                    cause = f"the line is longer than {_LONGEST_READ:,} characters"
                    raise InputError.at(name_of(path), number, cause)
                if strict and is_garbled(line):
                    raise UnicodeError
                if line.endswith("\n") if returns_end_lines else "\r" in line.strip():
                    mixed.append(number)
                # Composing can take quadratic time, and a huge line is never used.
                is_composed = compose and len(line) < 3 * LONGEST_LINE
                yield HUGE if line is HUGE else clean_line(line) if is_composed else _bare(line)
    except UnicodeError:
        raise InputError.at(name_of(path), max(number, 1), not_text(encoding)) from None
    except DAMAGE as error:
        raise damaged(path, number + 1, error) from None
    if mixed:
        _warn_of_mixed_endings(name_of(path), tuple(mixed), returns_end_lines)


def _bounded(text: IO[str]) -> Iterator[str]:
    """Its lines, with `HUGE` for one that is too long to hold. Of that, the rest is skipped."""
    while line := text.readline(_LONGEST_READ):
        if len(line) == _LONGEST_READ:
            while len(line) == _LONGEST_READ and not line.endswith("\n"):
                line = text.readline(_LONGEST_READ)
            line = HUGE
        yield line


def _bare(line: str) -> str:
    return line.rstrip("\r\n").removeprefix("\ufeff")


def _has_bare_returns(start: str) -> bool:
    """Whether the start of a file shows that carriage returns are what ends its lines."""
    return len(re.findall(r"\r[^\r\n]", start)) > 2 * start.count("\n")


@cache  # a corpus is read several times
def _warn_of_mixed_endings(name: str, lines: tuple[int, ...], returns_end_lines: bool) -> None:
    if returns_end_lines:
        found = "a line feed at the end, among bare carriage returns. Both are read as line ends"
    else:
        found = (
            "a bare carriage return inside, which is read as a space. "
            "If it should end a line, convert it to a line feed"
        )
    log.warning("%s, %s: %s with %s", name, line_numbers(lines), counted(len(lines), "line"), found)
