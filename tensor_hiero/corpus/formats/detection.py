"""Telling the format of a corpus's file, or of its two files, and opening it."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path

from tensor_hiero.corpus.files import ZIP_MAGIC, first_bytes, name_of, without_compression
from tensor_hiero.corpus.formats.catalogues import Catalogue, open_catalogue
from tensor_hiero.corpus.formats.json_rows import LINES_SUFFIXES, is_json_rows, open_json_rows
from tensor_hiero.corpus.formats.markup import root_of
from tensor_hiero.corpus.formats.messages import (
    MESSAGE_SUFFIXES,
    is_messages,
    open_messages,
    rows_of_messages,
)
from tensor_hiero.corpus.formats.mo import is_mo, read_mo
from tensor_hiero.corpus.formats.po import is_po, read_po
from tensor_hiero.corpus.formats.rows import (
    CorpusFile,
    NotACorpusError,
    OneLanguageError,
    Reading,
    Row,
)
from tensor_hiero.corpus.formats.scripture import USFM_SUFFIXES, book_of, rows_of_verses
from tensor_hiero.corpus.formats.tables import open_table
from tensor_hiero.corpus.formats.tmx import open_tmx
from tensor_hiero.corpus.formats.workbooks import WORKBOOK_SUFFIXES, is_workbook, open_workbook
from tensor_hiero.corpus.formats.xliff import open_xliff
from tensor_hiero.corpus.text import common_length, read_lines
from tensor_hiero.util.errors import InputError

CATALOGUE_SUFFIXES = ".po", ".mo", ".gmo"
# Of files that have both languages, and of those that may have only one.
TWO_SIDED = {
    ".tsv", ".csv", ".tmx", ".xlf", ".xliff", ".sdlxliff", ".mqxliff", *CATALOGUE_SUFFIXES,
    *LINES_SUFFIXES, *WORKBOOK_SUFFIXES,
}  # fmt: skip
ONE_SIDED = {".txt", *MESSAGE_SUFFIXES, *USFM_SUFFIXES}
_NOT_READ = {
    ZIP_MAGIC: "is a spreadsheet or a document, and not .xlsx; save its table as .xlsx or CSV",
    b"\xd0\xcf\x11\xe0": "is an old or an encrypted spreadsheet; save its table as .xlsx or CSV",
    b"PAR1\x15": "is Parquet; save it as JSON Lines, as Dataset.to_json does",
}


def suffix_of(path: Path) -> str:
    """The one that names a file's format."""
    return without_compression(path).suffix.lower()


def open_files(paths: Sequence[Path], how: Reading) -> list[CorpusFile]:
    """One file of pairs, or the source's file and the target's. A workbook gives several."""
    if len(paths) == 2:
        return [_open_sides(paths[0], paths[1], how)]
    (path,) = paths
    if suffix_of(path) in (".mo", ".gmo") or is_mo(path):
        return [open_catalogue(read_catalogue(path, how.encoding), how.codes)]
    if is_workbook(path):
        return open_workbook(path, how)
    for magic, cause in _NOT_READ.items():
        if first_bytes(path, len(magic)) == magic:
            raise InputError(f"{name_of(path)} {cause}")
    return [_open_text(path, how)]


def read_catalogue(path: Path, encoding: str) -> Catalogue:
    """A gettext catalogue, compiled or not."""
    is_compiled = suffix_of(path) in (".mo", ".gmo") or is_mo(path)
    return read_mo(path, encoding) if is_compiled else read_po(path, encoding)


def _open_text(path: Path, how: Reading) -> CorpusFile:
    suffix, root = suffix_of(path), root_of(path)
    if root == "xliff" or (root is None and suffix in (".xlf", ".xliff")):
        return open_xliff(path, how.encoding, how.codes)
    if root == "tmx" or suffix == ".tmx":
        return open_tmx(path, how.encoding, how.codes)
    if root:
        cause = f"is XML with the root <{root}>, and not TMX or XLIFF"
        raise NotACorpusError(f"{name_of(path)} {cause}")
    if suffix == ".po" or is_po(path):
        return open_catalogue(read_po(path, how.encoding), how.codes)
    if suffix not in (".tsv", ".csv") and is_json_rows(path):
        return open_json_rows(path, how)
    if suffix in MESSAGE_SUFFIXES:
        return open_messages(path, how)
    if _is_usfm(path):
        raise OneLanguageError.of(name_of(path), path)
    return open_table(path, how)


def _is_usfm(path: Path) -> bool:
    return suffix_of(path) in USFM_SUFFIXES or book_of(path) is not None


def _is_json(path: Path) -> bool:
    return suffix_of(path) in MESSAGE_SUFFIXES or is_messages(path)


def _open_sides(source: Path, target: Path, how: Reading) -> CorpusFile:
    """Messages are paired by their keys, verses by their numbers, and lines by their places."""
    name = f"{source} and {target.name if target.parent == source.parent else target}"
    if _is_usfm(source) or _is_usfm(target):
        return CorpusFile(source, name, rows_of_verses(source, target, how.encoding).__iter__)
    if _is_json(source) or _is_json(target):
        return CorpusFile(source, name, rows_of_messages(source, target, how.encoding).__iter__)
    return CorpusFile(source, name, partial(_rows_of_sides, source, target, how.encoding))


def _rows_of_sides(source: Path, target: Path, encoding: str) -> Iterator[Row]:
    lines = zip_longest(
        read_lines(source, encoding, huge="replaced"), read_lines(target, encoding, huge="replaced")
    )
    for number, (one, other) in enumerate(lines, 1):
        if one is None or other is None:  # an error, unless only blank lines are left
            common_length(
                [(path, read_lines(path, encoding, huge="replaced")) for path in (source, target)]
            )
            return
        yield Row(number, one, other)
