"""A corpus in the sheets of an Excel workbook, read with openpyxl."""

import io
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

from tensor_hiero.corpus.files import ZIP_MAGIC, all_bytes, check_expansion, first_bytes, name_of
from tensor_hiero.corpus.formats.rows import CorpusFile, NotACorpusError, Reading, on_one_line
from tensor_hiero.corpus.formats.tables import Cells, table_of
from tensor_hiero.documents.extra import from_the_extra
from tensor_hiero.util.errors import InputError

WORKBOOK_SUFFIXES = ".xlsx", ".xlsm"


def is_workbook(path: Path) -> bool:
    """Whether a file is a zip with a workbook's name or members."""
    return first_bytes(path, len(ZIP_MAGIC)) == ZIP_MAGIC and (
        path.suffix.lower() in WORKBOOK_SUFFIXES or b"xl/workbook.xml" in all_bytes(path)
    )


def open_workbook(path: Path, how: Reading) -> list[CorpusFile]:
    """A table for each visible sheet. If some have a header, only those are read."""
    sheets = _read_sheets(path)
    tables, refusals = {}, []
    for title, cells in sheets.items():
        name = name_of(path) + f", sheet '{title}'" * (len(sheets) > 1)
        try:
            tables[title] = table_of(path, name, cells.__iter__, how)
        except NotACorpusError as error:
            refusals.append(error)
    if not tables:
        raise refusals[0] if refusals else NotACorpusError(f"{name_of(path)} has no sentences")
    headed = {title: table for title, table in tables.items() if table.has_header}
    first, *others = (table.file for table in (headed or tables).values())
    if left := ", ".join(f"'{title}'" for title in sheets if title not in (headed or tables)):
        first = first._replace(notes=[*first.notes, f"{name_of(path)}: passed over {left}"])
    return [first, *others]


def _read_sheets(path: Path) -> dict[str, list[Cells]]:
    """The rows of each visible sheet that has any."""
    with from_the_extra("reading a workbook"):
        import openpyxl

    content = io.BytesIO(all_bytes(path))
    check_expansion(path, content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            with closing(openpyxl.load_workbook(content, read_only=True, data_only=True)) as book:
                visible = (each for each in book.worksheets if each.sheet_state == "visible")
                return {sheet.title: rows for sheet in visible if (rows := _rows(sheet))}
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{name_of(path)}: the workbook is damaged ({error})") from None


def _rows(sheet: Any) -> list[Cells]:
    sheet.reset_dimensions()  # some programs state too few rows
    every = (Cells(line, list(map(_text, row))) for line, row in enumerate(sheet.iter_rows(), 1))
    rows = [row for row in every if row.width]
    # A sheet stores no empty cell at the end of a row.
    width = max((row.width for row in rows), default=0)
    return [Cells(line, (cells + [""] * width)[:width]) for line, cells, _ in rows]


def _text(cell: Any) -> str:
    """A formula gives the value that was saved with it, and an error such as #N/A nothing."""
    from openpyxl.utils.escape import unescape

    if cell.value is None or cell.data_type == "e":
        return ""
    if isinstance(cell.value, bool):
        return str(cell.value).upper()
    return on_one_line(unescape(str(cell.value)))
