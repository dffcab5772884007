"""A parallel corpus in one file: TSV, CSV, or lines like `source ||| target`."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, starmap
from pathlib import Path
from typing import Any

from tensor_hiero.corpus.text import read_lines, without_compression
from tensor_hiero.util.errors import InputError

_BARS = re.compile(r"(?:^|(?<=\s))\|\|\|(?=\s|$)")
_QUOTED = re.compile(r'"(?:[^"]|"")*""(?:[^"]|"")*"')  # as a spreadsheet saves a cell with quotes
_HEADING = re.compile(
    r"((source|target|src|tgt|trg|input|output|original|translation|sentence|text|lang|language"
    r"|arabic|chinese|mandarin|czech|dutch|english|farsi|french|german|hindi|italian|japanese"
    r"|korean|persian|polish|portuguese|russian|spanish|turkish|vietnamese"
    r"|ara|cmn|deu|eng|fra|jpn|kor|rus|spa|zho|[a-z]{2})([-_ ]?\d|[-_ ]|$))+"
)


def read_table(
    path: Path, encoding: str, columns: Sequence[Any] | None, header: bool | None, codes: list[str]
) -> tuple[Iterator[tuple[str, str]], bool]:
    """Each row's source and target, and whether a header was left out.

    columns: two numbers or headings. codes: the languages' names, which can be headings too.
    """
    rest = _split(path, _without_blank_end(read_lines(path, encoding)), columns is not None)
    # A title above the table has only one cell.
    rows, filled = [], []
    for row in rest:
        rows.append(row)
        filled.append(sum(bool(cell.strip()) for cell in row[1]))
        if filled[-1] >= 2:
            break
    if not any(filled):
        raise InputError(f"{path} has no sentences")
    first = filled.index(max(filled))
    line, headings = rows[first][0], [cell.strip().lower() for cell in rows[first][1]]
    if columns is None:
        named = len(codes) == 2 and {code.lower() for code in codes} <= set(headings)
        columns = codes if named else [0, 1]
        for names in ("source", "target"), ("src", "tgt"), ("src", "trg"):
            columns = names if set(names) <= set(headings) else columns
    for column in columns:
        if not isinstance(column, int) and str(column).lower() not in headings:
            raise InputError.at(path, line, f"data.columns: the header has no column '{column}'")
    places = [c if isinstance(c, int) else headings.index(str(c).lower()) for c in columns]
    if header is None:
        plain = all(
            _HEADING.fullmatch(cell) for cell in (headings[p] for p in places if p < len(headings))
        )
        header = plain or places != list(columns)

    def pair(number: int, cells: list[str]) -> tuple[str, str]:
        if any(cells) and len(cells) <= max(places):
            cause = f"columns {places[0]} and {places[1]} are needed, and this row has {len(cells)}"
            raise InputError.at(path, number, f"{cause}; they are counted from 0")
        return (cells[places[0]], cells[places[1]]) if any(cells) else ("", "")

    return starmap(pair, chain(rows[first + 1 :] if header else rows, rest)), header


def _without_blank_end(lines: Iterator[str]) -> Iterator[str]:
    waiting = []
    for line in lines:
        waiting.append(line)
        if line.strip():
            yield from waiting
            waiting.clear()


def _split(
    path: Path, lines: Iterator[str], columns_given: bool
) -> Iterator[tuple[int, list[str]]]:
    head = list(islice(lines, 200))
    suffix, sample = without_compression(path).suffix.lower(), [s for s in head if s.strip()]
    lines = chain(head, lines)
    tabs = sum("\t" in line for line in sample)
    bars = sum(bool(_BARS.search(line)) for line in sample)
    if suffix == ".tsv" or (2 * tabs > len(sample) and tabs > bars - (suffix == ".csv")):
        all_quoted = all(
            re.fullmatch(r'".*"|', cell) for line in sample for cell in line.split("\t")
        )
        quoted = re.compile('".*"') if all_quoted else _QUOTED
        for number, line in enumerate(lines, 1):
            cells = line.split("\t") if line.strip() else []
            yield number, [c[1:-1].replace('""', '"') if quoted.fullmatch(c) else c for c in cells]
    elif suffix == ".csv":
        yield from _read_csv(path, lines, sample)
    elif bars or not sample:
        for number, line in enumerate(lines, 1):
            cells = [cell.strip(" ") for cell in _BARS.split(line)]
            if len(cells) > 2 and not columns_given:
                raise InputError.at(
                    path, number,
                    "more than one ||| leaves it unclear where the source ends. If the rest are "
                    "further columns, add data.columns=[0,1]; if they are words, use TSV "
                    "or two files",
                )  # fmt: skip
            yield number, cells
    else:
        raise InputError(
            f"{path} is not a corpus in one file: it has no tabs or |||, and its name ends in "
            "neither .csv nor .tmx. For a pair of files, give what comes before their suffixes"
        )


def _read_csv(
    path: Path, lines: Iterator[str], sample: list[str]
) -> Iterator[tuple[int, list[str]]]:
    if stated := re.fullmatch(r"sep=(.)", sample[0] if sample else ""):  # spreadsheets write this
        delimiter = stated[1]
    else:
        outside = [re.sub(r'"[^"]*"', "", line) for line in sample]
        delimiter = max(";,", key=lambda mark: sum(mark in line for line in outside))
    reader = csv.reader(
        (line.replace("\r", " ") + "\n" for line in lines), delimiter=delimiter, strict=True
    )
    number, width = 1, 0
    try:
        for cells in reader:
            if not (stated and number == 1):
                width = width or len(cells) * (len(cells) > 1)
                if any(cell.strip() for cell in cells[width or 1 :]):
                    cause = (
                        f"{len(cells)} cells after a first row of {width}: quote cells "
                        f"that hold '{delimiter}'"
                    )
                    raise InputError.at(path, number, cause)
                yield number, [cell.replace("\n", " ").strip(" ") for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError.at(path, number, f"this row is not CSV: {error}") from None
