"""Which file is read and which is written, for a file or a whole folder."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.documents.formats import FORMATS, format_of, require_format
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import check_outputs
from tensor_hiero.util.storage import STANDARD_STREAM


class Job(NamedTuple):
    """A file that is translated, or else copied."""

    input: Path
    output: Path


def plan(source: Path, output: Path) -> list[Job]:
    """Refuses an output that cannot be written, or that would replace an input."""
    if STANDARD_STREAM in (source, output):
        raise InputError(
            "translate reads and writes named files, since the suffix names the format"
        )
    if source.is_dir():
        return _for_a_folder(source, output)
    if not source.exists():
        raise InputError(f"{source} does not exist")
    kind = require_format(source)
    other = format_of(output) not in (None, kind, "plain")
    if other or {source.suffix.lower(), output.suffix.lower()} == {".srt", ".vtt"}:
        raise InputError(
            f"{output} names another format than {source}, and translate converts none"
        )
    check_outputs({"output": output}, [("input", source)])
    return [Job(source, output)]


def _for_a_folder(source: Path, output: Path) -> list[Job]:
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file, and a folder in gives a folder out")
    if output.resolve().is_relative_to(source.resolve()):
        raise InputError(f"{output} is the input or is inside it; name a folder beside it")
    files = list(_files_in(source))
    if not any(map(format_of, files)):
        raise InputError(f"{source} has no file to translate; the suffixes are {' '.join(FORMATS)}")
    inputs, jobs = set(map(_identity, files)), []
    for file in files:
        name = file.relative_to(source)
        if name.suffix == ".pot" and not file.with_suffix(".po").exists():
            name = name.with_suffix(".po")
        if (output / name).exists():
            if _identity(output / name) in inputs:
                raise InputError(f"{output / name} is an input, and would be overwritten")
            check_outputs({"output": output / name}, [])
        jobs.append(Job(file, output / name))
    return jobs


def _files_in(folder: Path) -> Iterator[Path]:
    """In order, without hidden files and folders, and without Word's lock files."""

    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$")))
        yield from filter(Path.is_file, paths)


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
