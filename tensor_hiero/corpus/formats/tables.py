"""A parallel corpus or a word list as a table: TSV, CSV, or lines like `source ||| target`."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.files import name_of, without_compression
from tensor_hiero.corpus.formats.columns import Layout, choose_columns
from tensor_hiero.corpus.formats.csv_cells import outside_quotes, read_csv
from tensor_hiero.corpus.formats.rows import (
    CorpusFile,
    NotACorpusError,
    OneLanguageError,
    Reading,
    Row,
)
from tensor_hiero.corpus.text import HUGE, read_lines, split_tokens
from tensor_hiero.util.errors import InputError

_SAMPLE = 200  # rows, from which a table's form is judged
_SPACED_BARS = re.compile(r"(?:^|(?<=\s))\|\|\|(?=\s|$)")
_QUOTED = re.compile(r'"[^"]*+(?:""[^"]*+)++"')  # as a spreadsheet saves a cell with quotes


class Cells(NamedTuple):
    """One row of a table, before its columns are known."""

    line: int
    cells: list[str]
    is_huge: bool = False  # then its cells were not read

    @property
    def width(self) -> int:
        """Up to the last cell that is not blank."""
        width = len(self.cells)
        while width and not self.cells[width - 1].strip():
            width -= 1
        return width

    def filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)


class Table(NamedTuple):
    """A table's pairs, and whether headings chose them."""

    file: CorpusFile
    has_header: bool


def open_table(path: Path, how: Reading) -> CorpusFile:
    """Open a table that is a text file."""
    read = partial(read_cells, path, how.encoding, how.columns is not None, how.is_word_list)
    return table_of(path, name_of(path), read, how).file


def table_of(path: Path, name: str, read: Callable[[], Iterator[Cells]], how: Reading) -> Table:
    """Choose the two columns of the rows that `read` gives, below any title or header."""
    first, sample = _first_rows(name, read())
    cells = [row.cells for row in sample]
    layout = choose_columns(name, first, cells, how.columns, how.header, how.codes, how.is_wary)
    width = _usual_width(sample, layout, how.columns is not None)
    above = [row for row in islice(read(), first - 1) if row.line < first and row.width]
    # Without a header or a title, blank lines at the top are pairs, as an alignment file counts.
    has_title = any(layout.has_header or len(row.cells) == 1 for row in above)
    start = first + layout.has_header if layout.has_header or has_title else 1

    def rows() -> Iterator[Row]:
        return (_row(name, row, layout, width) for row in read() if row.line >= start)

    notes = [f"the first row of {name} is a header"] * layout.has_header
    if has_title:
        notes.append(f"the lines of {name} before line {first} are a title")
    if how.columns is None and layout[:2] != (0, 1):
        notes.append(f"{name}: the source is column {layout.source}, the target {layout.target}")
    return Table(CorpusFile(path, name, rows, notes), layout.has_header)


def read_cells(
    path: Path, encoding: str, more_columns: bool = False, is_word_list: bool = False
) -> Iterator[Cells]:
    """Every row of a table, whose form is told by its name and its first lines.

    more_columns: a line may have several `|||`. is_word_list: a space may part its two words.
    """
    lines = _without_blank_end(read_lines(path, encoding, huge="replaced"))
    head = list(islice(lines, _SAMPLE))
    sample = [line for line in head if line.strip() and line is not HUGE]
    skipped: list[str] = []

    def without_huge() -> Iterator[str]:
        for line in chain(head, lines):
            if line is HUGE:
                skipped.append(line)
            yield "" if line is HUGE else line

    def marked(row: Cells) -> Cells:
        is_huge, skipped[:] = bool(skipped), []
        return Cells(row.line, [], is_huge=True) if is_huge else row

    return map(marked, _parsed(path, without_huge(), sample, more_columns, is_word_list))


def _parsed(
    path: Path, lines: Iterator[str], sample: list[str], more_columns: bool, is_word_list: bool
) -> Iterator[Cells]:
    suffix = without_compression(path).suffix.lower()
    tabs = sum("\t" in line for line in (outside_quotes(sample) if suffix == ".csv" else sample))
    bars = sum("|||" in line for line in sample)
    has_tabs = 2 * tabs > len(sample) and tabs > bars - (suffix == ".csv")
    if suffix == ".tsv" or has_tabs:
        return _read_tsv(lines, sample)
    if suffix == ".csv":
        return (Cells(*row) for row in read_csv(name_of(path), lines, sample))
    if bars or not sample:
        return _read_bars(path, lines, more_columns)
    if is_word_list and 2 * sum(len(split_tokens(line)) == 2 for line in sample) > len(sample):
        return (Cells(number, split_tokens(line)) for number, line in enumerate(lines, 1))
    raise OneLanguageError(
        f"{name_of(path)} is not a corpus in one file: its lines are not parted by tabs or |||, "
        "and it is not TMX, XLIFF, PO, JSON Lines or named .csv. For a pair of files, give what "
        "comes before their suffixes"
    )


def _first_rows(name: str, rows: Iterator[Cells]) -> tuple[int, list[Cells]]:
    """The line where the table begins, below any title, and a sample from there on."""
    sample = list(islice((row for row in rows if row.width), _SAMPLE))
    if not sample:
        raise NotACorpusError(f"{name} has no sentences")
    if all(len(row.cells) == 1 for row in sample):
        marks = {".csv": ", parted by commas or semicolons", ".xls": ""}
        how = next((marks[each] for each in marks if each in name.lower()), ", parted by tabs")
        raise NotACorpusError(f"{name} has one column, and two are needed{how}")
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


def _row(name: str, row: Cells, layout: Layout, width: int) -> Row:
    line, cells, is_huge = row
    if is_huge:
        return Row(line, HUGE, HUGE)
    if len(cells) > max(layout.source, layout.target):
        is_stray = len(cells) > width and row.width > width
        return Row(line, cells[layout.source], cells[layout.target], is_stray)
    if row.width:
        cause = f"columns {layout.source} and {layout.target} are needed, and this row has"
        raise InputError.at(name, line, f"{cause} {len(cells)}; they are counted from 0")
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
