"""Translate text, one sentence a line.

tensor-hiero decode model=model input=test.ja output=test.out
"""

import json
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Literal, NamedTuple

from tensor_hiero.commands.config import Config
from tensor_hiero.corpus.annotations import Annotated, annotate, find_annotations
from tensor_hiero.corpus.text import (
    check_writable,
    decode_lines,
    is_garbled,
    not_text,
    open_for_writing,
    require_file,
)
from tensor_hiero.decoding.lines import LineTranslator, SearchChanges, lacks_tree
from tensor_hiero.decoding.output import Detail, Writer
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.model.directory import MANIFEST, WEIGHTS, load_model
from tensor_hiero.search.statistics import RuleStatistics
from tensor_hiero.shards.choice import workers_for
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log, progress
from tensor_hiero.util.storage import checksum
from tensor_hiero.util.streaming import windows
from tensor_hiero.util.typed import Positive, from_plain

_WINDOW = 1000  # lines for each thread, sorted by length among themselves
_WINDOW_FOR_A_WORKER = 250
_PATIENCE = 0.01  # seconds to wait for another line before answering those in hand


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
    details: tuple[Detail, ...]
    report: Path | None
    threads: Positive | None
    memory: Positive | None
    paged: bool | None
    cluster: str | None
    device: str
    kernels: Literal["auto", "torch"]
    search: SearchChanges


class _Answer(NamedTuple):
    text: str
    errors: list[str | None]  # for each line
    empty_trees: int
    statistics: RuleStatistics


Window = tuple[int, list[Annotated]]  # how many lines came before, and its own
_loading = threading.Lock()


def decode(settings: DecodeSettings) -> int:
    """Returns how many lines got no translation."""
    source = require_file(settings.input) if settings.input else None
    for path in filter(None, (settings.output, settings.report)):
        check_writable(path, source)
    if settings.details and settings.format != "jsonl":
        raise InputError("details needs format=jsonl")
    started = time.perf_counter()
    backend = Backend.choose(settings.device, settings.kernels, settings.threads)
    translator = None if settings.cluster else _load(settings, backend)
    model = translator.model if translator else settings.search.apply(load_model(settings.model))
    annotations = find_annotations(source, settings.annotations, model.needs, "annotations")
    if translator:
        log.info("%s%s", backend, "; rules are read for each batch" * translator.decoder.paged)
    loaded = time.perf_counter()

    def read() -> Iterator[Annotated]:
        name = str(source or "standard input")
        # A reader of its own: a thread that waits on sys.stdin's would block Python's exit.
        with open(source or sys.stdin.fileno(), "rb", closefd=bool(source)) as stream:
            lines = decode_lines(stream, name, settings.encoding, strict=False)
            yield from annotate(lines, name, annotations, model.needs, settings.encoding)

    # A file is checked through first, so that a fault in it leaves an old output as it was.
    total = _count(read(), source, settings.encoding) if source and source.is_file() else None
    lines = _WINDOW * backend.workers if translator else _WINDOW_FOR_A_WORKER
    size = max(lines * 10 // (_nbest(settings) + 9), 1)

    def numbered() -> Iterator[Window]:
        before = 0
        for window in windows(read(), size, None if total else _PATIENCE):
            yield before, window
            before += len(window)

    statistics, done, failed, empty_trees = RuleStatistics(), 0, 0, 0
    with ExitStack() as stack:
        answers: Iterator[_Answer]
        if translator:
            answers = map(partial(_answer, translator, settings), numbered())
        else:
            workers = stack.enter_context(workers_for(settings.cluster, backend, settings.model))
            answers = workers.map(
                partial(_answer_on_a_worker, *_portable(settings), backend), numbered()
            )
        # The old output stays until there is something to put in its place.
        answers = chain(list(islice(answers, 1)), answers)
        out: IO[str] = (
            stack.enter_context(open_for_writing(settings.output))
            if settings.output
            else sys.stdout
        )
        bar = stack.enter_context(
            progress(None, "translating", " lines", total, show=total is not None)
        )
        for answer in answers:
            out.write(answer.text)
            out.flush()
            for number, error in enumerate(answer.errors, done + 1):
                if error:
                    failed += 1
                    log.error("line %d has no translation: %s", number, error)
            done, empty_trees = done + len(answer.errors), empty_trees + answer.empty_trees
            statistics.merge(answer.statistics)
            bar.update(len(answer.errors))

    if settings.report:
        report = {
            "sentences": done,
            "failed": failed,
            "empty_trees": empty_trees,
            "load_seconds": loaded - started,
            "decode_seconds": time.perf_counter() - loaded,
            "device": str(backend.device),
            "threads": backend.threads,
            "beam": model.search.beam,
            "rules": statistics.report(),
        }
        settings.report.write_text(json.dumps(report, indent=2) + "\n", "utf-8")
    return failed


def _load(settings: DecodeSettings, backend: Backend) -> LineTranslator:
    return LineTranslator.load(
        settings.model, backend, settings.search, settings.glossary, settings.memory, settings.paged
    )


def _nbest(settings: DecodeSettings) -> int:
    return 1 if settings.format == "text" else settings.nbest


def _answer(translator: LineTranslator, settings: DecodeSettings, window: Window) -> _Answer:
    (before, lines), statistics = window, RuleStatistics()
    found = translator.translate(lines, _nbest(settings), before + 1)
    write = getattr(Writer(translator.model, settings.details), settings.format)
    for translation in found if settings.report else ():
        for part in translation.derivations:
            statistics.add(part)
    return _Answer(
        "".join(write(number, each) for number, each in enumerate(found, before)),
        [each.error for each in found],
        sum(map(lacks_tree, lines)) if translator.model.needs.tree else 0,
        statistics,
    )


def _portable(settings: DecodeSettings) -> tuple[DecodeSettings, tuple[int, ...]]:
    """Workers have other working folders, and outlive a model's files being changed."""
    model, glossary = (
        settings.model.resolve(),
        settings.glossary and require_file(settings.glossary).resolve(),
    )
    version = tuple(map(checksum, filter(None, (model / MANIFEST, model / WEIGHTS, glossary))))
    return replace(settings, model=model, glossary=glossary), version


def _answer_on_a_worker(
    settings: DecodeSettings, version: tuple[int, ...], backend: Backend, window: Window
) -> _Answer:
    with _loading:
        translator = _loaded(settings, version, backend)
    return _answer(translator, settings, window)


@lru_cache(1)
def _loaded(settings: DecodeSettings, version: tuple[int, ...], backend: Backend) -> LineTranslator:
    return _load(settings, backend)


def _count(lines: Iterator[Annotated], path: Path, encoding: str) -> int:
    """A few garbled lines fail on their own. Many mean that the encoding is wrong."""
    total, garbled, first = 0, 0, 0
    for total, line in enumerate(lines, 1):
        if is_garbled(line.text):
            garbled, first = garbled + 1, first or total
    if 2 * garbled > total:
        raise InputError.at(path, first, not_text(encoding))
    return total


def run(config: Config) -> int:
    return 1 if decode(from_plain(DecodeSettings, config)) else 0
