"""The files that a folder, a glob or a zip stands for."""

import glob
import os
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.files import files_in_zip, is_zip, zip_around
from tensor_hiero.util.errors import InputError

_WILDCARD = re.compile(r"[*?\[]")
_ABOUT = re.compile(r"(?i)(readme|licen[cs]e|copying|citation|_about)(?![a-z])")
_NOT_THE_USERS = ".", "__MACOSX", "~$", "node_modules"  # hidden, or put there by a program
_OFFICE_MARKS = "[Content_Types].xml", "mimetype"


class Listing(NamedTuple):
    """Files in a fixed order."""

    root: Path  # what their paths share; the rest of a path may name a language
    files: list[Path]
    is_chosen: bool = False  # by a glob, so that the user meant every one


def listing_of(name: Path) -> Listing | None:
    """None if the name is not that of a folder, a zip or a glob, or of a folder in a zip."""
    if name.is_dir() or is_archive(name):
        return Listing(name, list(_files_under(name, set())))
    if name.exists():
        return None
    archive = zip_around(name)
    if archive and (inside := [each for each in _members(archive) if name in each.parents]):
        return Listing(name, inside)
    if not _WILDCARD.search(str(name)):
        return None
    root = next(each for each in name.parents if each.exists() or not _WILDCARD.search(str(each)))
    pattern = name.relative_to(root)
    if archive:
        files = [each for each in _members(archive) if fnmatchcase(str(each), str(name))]
    else:
        found = sorted(
            root / each for each in glob.glob(str(pattern), root_dir=root, recursive=True)
        )
        files = list(dict.fromkeys(file for each in found for file in _files_under(each, set())))
    return Listing(root, files, is_chosen=True) if files else None


def is_archive(path: Path) -> bool:
    """Whether a file is a zip of other files, and no workbook or document."""
    return is_zip(path) and not {path / mark for mark in _OFFICE_MARKS} & set(files_in_zip(path))


def _files_under(path: Path, seen: set[Path]) -> Iterator[Path]:
    """seen: where links have led already, so that nothing is read twice."""
    if (real := Path(os.path.realpath(path))) in seen:
        return
    is_outermost = not seen
    seen.add(real)
    if path.is_dir():
        try:
            entries = sorted(path.iterdir(), key=lambda each: (each.is_symlink(), each.name))
        except OSError as error:
            raise InputError(f"{path}: the folder cannot be read ({error.strerror})") from None
        for entry in filter(_is_wanted, entries):
            yield from _files_under(entry, seen)
    elif (is_outermost or path.suffix.lower() == ".zip") and is_archive(path):
        yield from _members(path)
    elif path.is_file():
        yield path


def _members(archive: Path) -> list[Path]:
    return sorted(
        member
        for member in set(files_in_zip(archive))
        if _is_wanted(member)
        if not any(part.startswith(_NOT_THE_USERS) for part in member.parts[len(archive.parts) :])
    )


def _is_wanted(path: Path) -> bool:
    is_about = _ABOUT.match(path.name) and path.suffix not in (".po", ".mo") and not path.is_dir()
    return not (path.name.startswith(_NOT_THE_USERS) or is_about)
