"""A parallel corpus or a word list as a table: TSV, CSV, or lines like `source ||| target`."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from tensor_hiero.corpus.files import name_of, without_compression
from tensor_hiero.corpus.formats.columns import Layout, choose_columns
from tensor_hiero.corpus.formats.rows import CorpusFile, Row
from tensor_hiero.corpus.languages import Codes
from tensor_hiero.corpus.text import read_lines, split_tokens
from tensor_hiero.util.errors import InputError

_SAMPLE = 200  # rows, from which a table's form is judged
_SPACED_BARS = re.compile(r"(?:^|(?<=\s))\|\|\|(?=\s|$)")
_QUOTED = re.compile(r'"[^"]*+(?:""[^"]*+)++"')  # as a spreadsheet saves a cell with quotes
_LONGEST_CELL = (1 << 31) - 1  # so that a huge one is skipped like any huge line


class Cells(NamedTuple):
    """One row of a table, before its columns are known."""

    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """Up to the last cell that is not blank."""
        width = len(self.cells)
        while width and not self.cells[width - 1].strip():
            width -= 1
        return width

    def filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)


def open_table(
    path: Path,
    encoding: str,
    columns: Sequence[Any] | None,
    header: bool | None,
    codes: Codes,
    is_word_list: bool = False,
) -> CorpusFile:
    """columns: two numbers or headings. header: whether there is one; None guesses."""

    def read() -> Iterator[Cells]:
        return read_cells(path, encoding, columns is not None, is_word_list)

    first, sample = _first_rows(path, read())
    layout = choose_columns(path, first, [row.cells for row in sample], columns, header, codes)
    width = _usual_width(sample, layout, columns is not None)
    above = [row for row in islice(read(), first - 1) if row.line < first and row.width]
    # Without a header or a title, blank lines at the top are pairs, as an alignment file counts.
    has_title = any(layout.has_header or len(row.cells) == 1 for row in above)
    start = first + layout.has_header if layout.has_header or has_title else 1

    def rows() -> Iterator[Row]:
        return (_row(path, row, layout, width) for row in read() if row.line >= start)

    name = name_of(path)
    notes = [f"the first row of {name} is a header"] * layout.has_header
    if has_title:
        notes.append(f"the lines of {name} before line {first} are a title")
    if columns is None and layout[:2] != (0, 1):
        notes.append(f"{name}: the source is column {layout.source}, the target {layout.target}")
    return CorpusFile(path, name, rows, notes)


def read_cells(
    path: Path, encoding: str, more_columns: bool = False, is_word_list: bool = False
) -> Iterator[Cells]:
    """Every row of a table, whose form is told by its name and its first lines.

    more_columns: a line may have several `|||`. is_word_list: a space may part its two words.
    """
    lines = _without_blank_end(read_lines(path, encoding))
    head = list(islice(lines, _SAMPLE))
    sample = [line for line in head if line.strip()]
    lines, suffix = chain(head, lines), without_compression(path).suffix.lower()
    tabs = sum("\t" in line for line in sample)
    bars = sum("|||" in line for line in sample)
    if suffix == ".tsv" or (2 * tabs > len(sample) and tabs > bars - (suffix == ".csv")):
        return _read_tsv(lines, sample)
    if suffix == ".csv":
        return _read_csv(path, lines, sample)
    if bars or not sample:
        return _read_bars(path, lines, more_columns)
    if is_word_list and 2 * sum(len(split_tokens(line)) == 2 for line in sample) > len(sample):
        return (Cells(number, split_tokens(line)) for number, line in enumerate(lines, 1))
    raise InputError(
        f"{name_of(path)} is not a corpus in one file: its lines are not parted by tabs or |||, "
        "and it is not TMX, XLIFF, PO or named .csv. For a pair of files, give what comes before "
        "their suffixes"
    )


def _first_rows(path: Path, rows: Iterator[Cells]) -> tuple[int, list[Cells]]:
    """The line where the table begins, below any title, and a sample from there on."""
    sample = list(islice((row for row in rows if row.width), _SAMPLE))
    if not sample:
        raise InputError(f"{name_of(path)} has no sentences")
    if all(len(row.cells) == 1 for row in sample):
        mark = "commas or semicolons" if ".csv" in path.name.lower() else "tabs"
        raise InputError(f"{name_of(path)} has one column, and two are needed, parted by {mark}")
    first = next((place for place, row in enumerate(sample) if row.filled() > 1), 0)
    return sample[first].line, sample[first:]


def _usual_width(sample: list[Cells], layout: Layout, is_chosen: bool) -> int:
    """How many cells a row may have. If the user chose the columns, some may be optional."""
    counts = Counter(len(row.cells) for row in sample)
    widths = [max(sorted(counts), key=counts.__getitem__), layout.source + 1, layout.target + 1]
    if layout.has_header:
        widths.append(sample[0].width)
    if is_chosen:
        widths += [width for width, count in counts.items() if count > max(2, len(sample) / 4)]
    return max(widths)


def _row(path: Path, row: Cells, layout: Layout, width: int) -> Row:
    line, cells = row
    if len(cells) > max(layout.source, layout.target):
        is_stray = len(cells) > width and row.width > width
        return Row(line, cells[layout.source], cells[layout.target], is_stray)
    if row.width:
        cause = f"columns {layout.source} and {layout.target} are needed, and this row has"
        raise InputError.at(name_of(path), line, f"{cause} {len(cells)}; they are counted from 0")
    return Row(line, "", "")


def _without_blank_end(lines: Iterator[str]) -> Iterator[str]:
    waiting = []
    for line in lines:
        waiting.append(line)
        if line.strip():
            yield from waiting
            waiting.clear()


def _read_tsv(lines: Iterator[str], sample: list[str]) -> Iterator[Cells]:
    """Quotes are text, unless a spreadsheet must have put them there."""
    all_quoted = all(re.fullmatch(r'".*"|', cell) for line in sample for cell in line.split("\t"))
    quoted = re.compile('".*"') if all_quoted else _QUOTED
    for number, line in enumerate(lines, 1):
        cells = line.split("\t")
        if '"' in line:
            cells = [c[1:-1].replace('""', '"') if quoted.fullmatch(c) else c for c in cells]
        yield Cells(number, cells)


def _read_bars(path: Path, lines: Iterator[str], more_columns: bool) -> Iterator[Cells]:
    """Bars between spaces part a line. Only where there are none do bars that touch a word."""
    for number, line in enumerate(lines, 1):
        cells = line.split("|||")
        if len(cells) > 2 and len(spaced := _SPACED_BARS.split(line)) > 1:
            cells = spaced
        if len(cells) > 2 and not more_columns:
            cause = (
                "more than one ||| leaves it unclear where the source ends. If the rest are "
                "further columns, add data.columns=[0,1]; if they are words, use TSV or two files"
            )
            raise InputError.at(name_of(path), number, cause)
        yield Cells(number, [cell.strip(" ") for cell in cells])


def _read_csv(path: Path, lines: Iterator[str], sample: list[str]) -> Iterator[Cells]:
    if stated := re.fullmatch(r"sep=(.)", sample[0] if sample else ""):  # spreadsheets write this
        delimiter = stated[1]
    else:
        outside = [re.sub(r'"[^"]*"', "", line) for line in sample]
        delimiter = max(";,", key=lambda mark: sum(mark in line for line in outside))
    csv.field_size_limit(_LONGEST_CELL)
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
                    raise InputError.at(name_of(path), number, cause)
                yield Cells(number, [cell.replace("\n", " ").strip(" ") for cell in cells])
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError.at(name_of(path), number, f"this row is not CSV: {error}") from None
