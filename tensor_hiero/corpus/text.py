"""The one place that turns a file's bytes into lines, and lines into tokens."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from tensor_hiero.util.errors import InputError

_COMPRESSED = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_MAGIC = {rb"\x1f\x8b": ".gz", rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": ".bz2", rb"\xfd7zXZ\x00": ".xz"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNDECODED = re.compile("[\ud800-\udfff\0]")
_TOKEN = re.compile(r"[^ \t\n\r\f\v]+")


def find_file(path: str | Path) -> Path | None:
    """The file itself, or else a compressed file of that name."""
    names = (Path(f"{path}{suffix}") for suffix in ("", *_COMPRESSED))
    return next((name for name in names if name.exists()), None)


def require_file(path: str | Path) -> Path:
    found = find_file(path)
    if found is None:
        raise InputError(f"{path}: no such file")
    if found.is_dir():
        raise InputError(f"{path}: this is a folder, and a file is needed")
    return found


def without_compression(path: Path) -> Path:
    return path.with_suffix("") if path.suffix in _COMPRESSED else path


def check_writable(path: Path, source: Path | None) -> None:
    if path.is_dir() or not path.resolve().parent.is_dir():
        cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise InputError(f"{path} cannot be written: {cause}")
    if source and path.is_file() and path.samefile(source):
        raise InputError(f"{path} is the input, and would be overwritten")


def open_for_writing(path: str | Path) -> IO[str]:
    """A UTF-8 text file, compressed if its name says so."""
    opener: Any = _COMPRESSED.get(Path(path).suffix, open)
    options = {"compresslevel": 3} if opener is gzip.open else {}  # 9 is many times slower
    return opener(path, "wt", encoding="utf-8", newline="\n", **options)


def split_tokens(line: str) -> list[str]:
    """Split at ASCII white space, as other toolkits do: an ideographic space can be a token."""
    return _TOKEN.findall(line)


def not_text(encoding: str) -> str:
    return f"not {encoding} text, or a NUL. Name the file's encoding, as in encoding=cp932"


def is_garbled(line: str) -> bool:
    return bool(_UNDECODED.search(line))


def clean_line(line: str) -> str:
    return unicodedata.normalize("NFC", line.rstrip("\r\n").removeprefix("\ufeff"))


def read_lines(path: str | Path, encoding: str = "utf-8") -> Iterator[str]:
    found = require_file(path)
    with open(found, "rb") as stream:
        yield from decode_lines(stream, str(found), encoding)


def count_lines(lines: Iterable[str]) -> tuple[int, int]:
    """Up to the last one that is not blank, and in all."""
    filled = total = 0
    for total, line in enumerate(lines, 1):
        filled = total if line.strip() else filled
    return filled, total


def common_length(texts: Sequence[tuple[Path, Iterable[str]]]) -> int:
    """Of files that belong together. Blank lines at the end of one do not count."""
    filled, totals = zip(*(count_lines(lines) for _, lines in texts), strict=True)
    if max(filled) > min(totals):
        other = next(place for place, total in enumerate(totals) if total != totals[0])
        raise InputError(
            f"{texts[0][0]} has {totals[0]} lines, but {texts[other][0]} has {totals[other]}"
        )
    return min(totals)


def same_length(texts: list[tuple[Path, list[str]]]) -> list[list[str]]:
    length = common_length(texts)
    return [lines[:length] for _, lines in texts]


def decode_lines(
    stream: Any, name: str, encoding: str = "utf-8", strict: bool = True
) -> Iterator[str]:
    """The lines of a buffered binary stream, in composed Unicode, without their endings.

    Only a line feed ends a line, so no character inside a sentence can shift a corpus's sides.
    Compression and a byte-order mark are recognised from the first bytes. Unless `strict`, a line
    that is not text is passed on for `is_garbled` to find, so that it costs no other line.
    """
    try:
        codecs.lookup(encoding)
    except LookupError:
        raise InputError(f"encoding={encoding} is not an encoding that Python knows") from None
    number = 0
    with ExitStack() as stack:
        try:
            for magic, suffix in _MAGIC.items():
                if re.match(magic, stream.peek(16)):
                    opener: Any = _COMPRESSED[suffix]
                    stream = stack.enter_context(opener(stream, "rb"))
                    break
            start = stream.peek(4)
            encoding = next((_MARKS[mark] for mark in _MARKS if start.startswith(mark)), encoding)
            text = io.TextIOWrapper(stream, encoding, "surrogateescape", newline="\n")
            stack.callback(text.detach)
            for number, line in enumerate(text, 1):
                if strict and is_garbled(line):
                    raise UnicodeError
                if number == 1 and not line.endswith("\n") and line.endswith("\r"):
                    _refuse_carriage_returns(name, line)
                yield clean_line(line)
        except UnicodeError:
            raise InputError.at(name, max(number, 1), not_text(encoding)) from None
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            raise InputError.at(name, number + 1, f"the file is damaged ({error})") from None


def _refuse_carriage_returns(name: str, only_line: str) -> None:
    if only_line.count("\r") > 1:
        raise InputError.at(
            name, 1, "lines end in bare carriage returns; convert them to line feeds"
        )
