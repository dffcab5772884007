"""The cells of a CSV file (RFC 4180), whose delimiter must be told from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

_LONGEST_CELL = (1 << 31) - 1  # so that a huge one is skipped like any huge line
# Only a quote at the start of a cell opens one. Another, as in 5" disk, is text.
_QUOTED_CELL = re.compile(r'(?m)(^|[,;\t] ?)"(?:[^"]|"")*+"')


class _Evidence(NamedTuple):
    """That a mark is the delimiter, with the strongest kind first."""

    rows_with_it: int
    rows_with_it_unspaced: int  # in a sentence, a space follows a comma or a semicolon
    rows_of_one_width: int


def read_csv(name: str, lines: Iterator[str], sample: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The line that each row starts on, and its cells. sample: the first lines with any text."""
    stated = re.fullmatch(r'"?sep=(.)"?', sample[0] if sample else "")  # spreadsheets write this
    delimiter = stated[1] if stated else _delimiter(name, outside_quotes(sample))
    reader = _reader(lines, delimiter, _has_spaces_before_quotes(sample, delimiter))
    number, width = 1, 0
    try:
        for cells in reader:
            if not (stated and cells and number == 1):
                width = width or len(cells) * (len(cells) > 1)
                if any(cell.strip() for cell in cells[width or 1 :]):
                    cause = (
                        f"{len(cells)} cells after a first row of {width}: quote cells "
                        f"that hold '{delimiter}'"
                    )
                    raise InputError.at(name, number, cause)
                yield number, [cell.replace("\n", " ").strip(" ") for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError.at(name, number, f"this row is not CSV: {error}") from None


def outside_quotes(lines: list[str]) -> list[str]:
    """The rows with a NUL for each quoted cell, which may have had several lines."""
    return _QUOTED_CELL.sub("\\1\0", "\n".join(lines)).split("\n")


def _reader(lines: Iterable[str], delimiter: str, skips_spaces: bool) -> Any:
    csv.field_size_limit(_LONGEST_CELL)
    ended = (line.replace("\r", " ") + "\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=skips_spaces, strict=True)


def _delimiter(name: str, rows: list[str]) -> str:
    semicolon, comma = _evidence(";", rows), _evidence(",", rows)
    if semicolon == comma and comma.rows_with_it:
        _warn_of_a_tie(name)
    return "," if comma > semicolon else ";"


def _evidence(mark: str, rows: list[str]) -> _Evidence:
    widths = Counter(row.count(mark) for row in rows if mark in row)
    unspaced = re.compile(rf"(?<!\d){mark}(?!\s)|{mark}(?![\s\d])")  # and not as in 1,000
    return _Evidence(
        widths.total(),
        sum(bool(unspaced.search(row)) for row in rows),
        max(widths.values(), default=0),
    )


def _has_spaces_before_quotes(sample: list[str], delimiter: str) -> bool:
    """Whether the file was typed as in `one, "two, three"`."""
    text = "\n".join(outside_quotes(sample))
    is_whole_cell = re.compile(rf"(?m){re.escape(delimiter)} \0(?={re.escape(delimiter)}|$)")
    return bool(is_whole_cell.search(text)) and not re.search(r"[,;] \0[^,;\n]", text)


@cache  # a corpus is read several times
def _warn_of_a_tie(name: str) -> None:
    log.warning(
        "%s: commas and semicolons part its rows equally well, and it is read by semicolons. "
        "For commas, add the first line sep=,",
        name,
    )
