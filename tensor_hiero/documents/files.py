"""Translating files on disk. Each output replaces an old one only when it is complete."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from tensor_hiero.documents.engine import Engine, Result
from tensor_hiero.documents.formats import format_of, open_document
from tensor_hiero.documents.jobs import Job
from tensor_hiero.documents.original import Original
from tensor_hiero.documents.segments import Document
from tensor_hiero.documents.summary import Summary
from tensor_hiero.util.errors import InputError, MachineError
from tensor_hiero.util.outputs import write_bytes
from tensor_hiero.util.progress import log, progress
from tensor_hiero.util.storage import staged_file

_BYTES_AT_ONCE = 20_000_000  # of files whose segments are searched together
_LINES_AT_ONCE = 2000  # between two steps of the progress bar

_Group = list[tuple[Job, Document]]


def translate_files(jobs: list[Job], engine: Engine, target: str | None, encoding: str) -> Summary:
    """A damaged file does not stop the others. InputError names it once they are written."""
    summary, refused = Summary(), list[str]()
    engine = replace(engine, translate=partial(_with_progress, engine.translate))
    for group in _groups([job for job in jobs if format_of(job.input)], target, encoding, refused):
        found, failed = engine.run([each for _, document in group for each in document.segments])
        for job, document in group:
            job.output.parent.mkdir(parents=True, exist_ok=True)
            write_bytes(job.output, document.write(found))
            summary.add(str(job.input), document, found, failed)
    if summary.files:
        _copy([job for job in jobs if not format_of(job.input)])
        for failure in summary.failed:
            log.warning("%s; it is left as it was", failure)
        log.info("%s", summary)
    if refused:
        raise InputError("\n".join(refused))
    return summary


def _groups(
    jobs: list[Job], target: str | None, encoding: str, refused: list[str]
) -> Iterator[_Group]:
    group, size = _Group(), 0
    for job in jobs:
        try:
            original = Original.read(job.input, encoding)
            document = open_document(original, target)
        except MachineError:
            raise
        except InputError as error:
            refused.append(str(error))
            continue
        for warning in document.warnings:
            log.warning("%s: %s", job.input, warning)
        group.append((job, document))
        size += len(original.data)
        if size >= _BYTES_AT_ONCE:
            yield group
            group, size = [], 0
    yield group


def _with_progress(
    translate: Callable[[list[str]], Sequence[Result]], lines: list[str]
) -> list[Result]:
    """Lines of like length go together, as they would if all went at once."""
    ordered, found = sorted(lines, key=len), dict[str, Result]()
    with progress(None, "translating", " lines", len(lines)) as bar:
        for start in range(0, len(ordered), _LINES_AT_ONCE):
            window = ordered[start : start + _LINES_AT_ONCE]
            found.update(zip(window, translate(window), strict=True))
            bar.update(len(window))
    return [found[line] for line in lines]


def _copy(jobs: list[Job]) -> None:
    """Images and style sheets go along, so that the translated pages work."""
    for job in jobs:
        job.output.parent.mkdir(parents=True, exist_ok=True)
        with staged_file(job.output) as staged:
            shutil.copyfile(job.input, staged)
    if jobs:
        suffixes = " ".join(sorted({job.input.suffix or job.input.name for job in jobs})[:10])
        log.info("files in other formats were copied as they are: %d (%s)", len(jobs), suffixes)
