"""From the name that a user gave for a corpus to its rows, whatever its format."""

import glob
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from tensor_hiero.corpus.files import (
    files_in_zip,
    find_file,
    is_zip,
    name_of,
    require_file,
    without_compression,
    zip_around,
)
from tensor_hiero.corpus.formats.markup import root_of
from tensor_hiero.corpus.formats.po import is_po, open_po
from tensor_hiero.corpus.formats.rows import CorpusFile, Row
from tensor_hiero.corpus.formats.tables import open_table
from tensor_hiero.corpus.formats.tmx import open_tmx
from tensor_hiero.corpus.formats.xliff import open_xliff
from tensor_hiero.corpus.languages import Codes
from tensor_hiero.corpus.text import common_length, read_lines
from tensor_hiero.util.errors import InputError

_ONE_FILE = {".tsv", ".csv", ".txt", ".tmx", ".xlf", ".xliff", ".sdlxliff", ".mqxliff", ".po"}
_ABOUT = "readme", "license", "licence", "copying", "citation", "_about", "."  # in a zip


@dataclass(frozen=True)
class Reading:
    """What the user said about a corpus's files."""

    codes: Codes
    encoding: str
    columns: Sequence[Any] | None = None
    header: bool | None = None
    is_word_list: bool = False


def find_corpus(name: Path, codes: Codes) -> list[Path]:
    """The one file that a name means, or the source's file and the target's."""
    single, given = find_file(name), [code for code in codes if code]
    has_side = bool(given and find_file(f"{name}.{given[0]}"))
    if single and not single.is_dir() and not has_side:
        return _in_zip(single, codes) if is_zip(single) else [single]
    if not has_side:
        has_siblings = zip_around(name) or any(name.parent.glob(f"{glob.escape(name.name)}.*"))
        if name.suffix in (*_ONE_FILE, ".gz", ".zip") or not (given or has_siblings):
            require_file(name)
    if len(given) < 2:
        raise _needs_codes(name, codes)
    return [require_file(f"{name}.{code}") for code in given]


def open_corpus(name: Path, how: Reading) -> CorpusFile:
    """Open a corpus in whichever format it has."""
    path, *other = find_corpus(name, how.codes)
    if other:
        rows = partial(_rows_of_sides, path, other[0], how.encoding)
        return CorpusFile(path, f"{path} and {other[0].name}", rows)
    suffix, root = without_compression(path).suffix.lower(), root_of(path)
    if root == "xliff" or (root is None and suffix in (".xlf", ".xliff")):
        return open_xliff(path, how.encoding, how.codes)
    if root == "tmx" or suffix == ".tmx":
        return open_tmx(path, how.encoding, how.codes)
    if root:
        raise InputError(f"{name_of(path)} is XML with the root <{root}>, and not TMX or XLIFF")
    if suffix == ".po" or is_po(path):
        return open_po(path, how.encoding, how.codes)
    return open_table(path, how.encoding, how.columns, how.header, how.codes, how.is_word_list)


def _rows_of_sides(source: Path, target: Path, encoding: str) -> Iterator[Row]:
    lines = zip_longest(read_lines(source, encoding), read_lines(target, encoding))
    for number, (one, other) in enumerate(lines, 1):
        if one is None or other is None:  # an error, unless only blank lines are left
            common_length([(path, read_lines(path, encoding)) for path in (source, target)])
            return
        yield Row(number, one, other)


def _needs_codes(name: Path, codes: Codes) -> InputError:
    key = "data.target" if codes[0] else "data.source"
    return InputError(f"{key} is required to read {name}: add the language's code, as in {key}=en")


def _in_zip(archive: Path, codes: Codes) -> list[Path]:
    """The files of the one corpus that a zip holds."""
    members = files_in_zip(archive)
    if {archive / "[Content_Types].xml", archive / "mimetype"} & set(members):
        raise InputError(f"{archive} is a spreadsheet or a document; save its table as CSV")
    files = {
        without_compression(member): member
        for member in members
        if not member.name.lower().startswith(_ABOUT)
    }
    found = [
        [member, files[target]]
        for name, member in files.items()
        if codes[0] and name.name.endswith(f".{codes[0]}")
        if (target := Path(f"{str(name).removesuffix(codes[0])}{codes[1]}")) in files
    ]
    found += [
        [member]
        for name, member in files.items()
        if name.suffix.lower() in _ONE_FILE or len(files) == 1
    ]
    if len(found) == 1:
        return found[0]
    if not found and files and not all(codes):
        raise _needs_codes(archive, codes)
    names = ", ".join(str(each.relative_to(archive)) for each in islice(files.values(), 8))
    if not found:
        raise InputError(f"{archive} holds no corpus in these languages. It has: {names or 'none'}")
    example = (
        found[0][0] if len(found[0]) == 1 else without_compression(found[0][0]).with_suffix("")
    )
    raise InputError(f"{archive} holds several corpora: {names}. Name one, as in {example}")
