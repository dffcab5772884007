"""Translate a file or a pipe a window at a time, so that memory does not grow with the input."""

import json
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal, TypeVar

from tensor_hiero.corpus.annotations import Annotated, annotate, find_annotations
from tensor_hiero.corpus.text import (
    check_writable,
    decode_lines,
    is_garbled,
    not_text,
    open_for_writing,
    require_file,
)
from tensor_hiero.errors import InputError
from tensor_hiero.formats.output import Detail, Writer
from tensor_hiero.progress import log, progress
from tensor_hiero.search.statistics import RuleStatistics
from tensor_hiero.translator import Translator
from tensor_hiero.typed import Count, Positive

Line = TypeVar("Line")
_WINDOW = 1000  # lines for each thread, sorted by length among themselves
_PATIENCE = 0.01  # seconds to wait for another line before answering those in hand


@dataclass(frozen=True)
class SearchChanges:
    beam: Count | None
    table_limit: Count | None


@dataclass(frozen=True)
class DecodeSettings:
    model: Path
    input: Path | None
    output: Path | None
    annotations: Path | None
    glossary: Path | None
    encoding: str
    format: Literal["text", "nbest", "jsonl"]
    nbest: Positive
    details: list[Detail]
    report: Path | None
    threads: Positive | None
    memory: Positive | None
    device: str
    kernels: Literal["auto", "torch"]
    search: SearchChanges


def decode(settings: DecodeSettings) -> int:
    """Returns how many lines got no translation."""
    source = require_file(settings.input) if settings.input else None
    for path in filter(None, (settings.output, settings.report)):
        check_writable(path, source)
    if settings.details and settings.format != "jsonl":
        raise InputError("details needs format=jsonl")
    started = time.perf_counter()
    translator = Translator.load(
        settings.model, **vars(settings.search),
        device=settings.device, kernels=settings.kernels, threads=settings.threads,
        memory=settings.memory, glossary=settings.glossary,
    )  # fmt: skip
    model, backend = translator._model, translator._decoder.backend
    annotations = find_annotations(source, settings.annotations, model.needs, "annotations")
    log.info("%s", backend)
    loaded = time.perf_counter()

    def read() -> Iterator[Annotated]:
        name = str(source or "standard input")
        # A reader of its own: a thread that waits on sys.stdin's would block Python's exit.
        with open(source or sys.stdin.fileno(), "rb", closefd=bool(source)) as stream:
            lines = decode_lines(stream, name, settings.encoding, strict=False)
            yield from annotate(lines, name, annotations, model.needs, settings.encoding)

    # A file is checked through first, so that a fault in it leaves an old output as it was.
    total = _count(read(), source, settings.encoding) if source and source.is_file() else None
    nbest = 1 if settings.format == "text" else settings.nbest
    size = max(_WINDOW * backend.workers * 10 // (nbest + 9), 1)
    writer, statistics, done, failed = Writer(model, settings.details), RuleStatistics(), 0, 0
    with ExitStack() as stack:
        out: IO[str] = (
            stack.enter_context(open_for_writing(settings.output))
            if settings.output
            else sys.stdout
        )
        bar = stack.enter_context(
            progress(None, "translating", " lines", total, show=total is not None)
        )
        for window in _windows(read(), size, None if total else _PATIENCE):
            for translation in translator._translate(window, nbest, done + 1):
                out.write(getattr(writer, settings.format)(done, translation))
                done += 1
                if translation.error:
                    failed += 1
                    log.error("line %d has no translation: %s", done, translation.error)
                for part in translation._parts if settings.report else ():
                    statistics.add(part)
            out.flush()
            bar.update(len(window))

    if settings.report:
        report = {
            "sentences": done,
            "failed": failed,
            "empty_trees": translator._unparsed,
            "load_seconds": loaded - started,
            "decode_seconds": time.perf_counter() - loaded,
            "device": str(backend.device),
            "threads": backend.threads,
            "beam": model.search.beam,
            "rules": statistics.report(),
        }
        settings.report.write_text(json.dumps(report, indent=2) + "\n", "utf-8")
    return failed


def _count(lines: Iterator[Annotated], path: Path, encoding: str) -> int:
    """A few garbled lines fail on their own. Many mean that the encoding is wrong."""
    total, garbled, first = 0, 0, 0
    for total, line in enumerate(lines, 1):
        if is_garbled(line.text):
            garbled, first = garbled + 1, first or total
    if 2 * garbled > total:
        raise InputError.at(path, first, not_text(encoding))
    return total


def _windows(lines: Iterator[Line], size: int, patience: float | None) -> Iterator[list[Line]]:
    """Up to `size` lines at a time, but fewer as soon as the next one is `patience` late."""
    waiting: queue.Queue[Any] = queue.Queue(size)

    def read() -> None:
        try:
            for line in lines:
                waiting.put(line)
            waiting.put(StopIteration())
        except Exception as error:
            waiting.put(error)

    threading.Thread(target=read, daemon=True).start()
    window: list[Line] = []
    while True:
        try:
            arrived = waiting.get(timeout=patience if window else None)
        except queue.Empty:
            arrived = None
        if arrived is not None and not isinstance(arrived, Exception):
            window.append(arrived)
            if len(window) < size:
                continue
        if window:
            yield window
        window = []
        if isinstance(arrived, StopIteration):
            return
        if isinstance(arrived, Exception):
            raise arrived
