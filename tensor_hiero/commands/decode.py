"""Translate text, line by line.

tensor-hiero decode model=model input=test.ja output=test.out
"""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Literal, NamedTuple

from tensor_hiero.commands.config import Config
from tensor_hiero.commands.files_read import files_for_decoding
from tensor_hiero.corpus.annotations import Annotated, Needs, annotate, find_annotations
from tensor_hiero.corpus.files import name_of, require_file
from tensor_hiero.corpus.text import is_garbled, not_text, stream_lines
from tensor_hiero.decoding.chunks import Chunk, in_order
from tensor_hiero.decoding.lines import LineTranslator, SearchChanges, lacks_tree
from tensor_hiero.decoding.output import Detail, Writer
from tensor_hiero.decoding.source_line import TextSettings
from tensor_hiero.decoding.translation import Parcel
from tensor_hiero.documents.recognition import plainly_a_document
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.memory.journal import LEARNT
from tensor_hiero.model.directory import GLOSSARIES, MANIFEST, WEIGHTS, load_model
from tensor_hiero.model.model import Model
from tensor_hiero.search.statistics import RuleStatistics
from tensor_hiero.shards.choice import workers_for
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import check_outputs, open_output, write_output
from tensor_hiero.util.progress import log, progress
from tensor_hiero.util.storage import STANDARD_STREAM, checksum
from tensor_hiero.util.streaming import windows
from tensor_hiero.util.typed import Positive, from_plain

_WINDOW_FOR_A_WORKER = 250  # lines
_PATIENCE = 0.01  # seconds to wait for another line before answering those in hand


@dataclass(frozen=True)
class DecodeSettings:
    """The checked form of conf/decode.yaml."""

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
    split_sentences: bool = True
    protect: tuple[str, ...] = ()
    mend_words: bool | None = None
    use_memory: bool = True


class _Window(NamedTuple):
    """Lines that go to a worker of a cluster together."""

    lines_before: int
    lines: list[Annotated]


class _Written(NamedTuple):
    """What a chunk gave."""

    texts: list[str]  # for each line, as it is to be written
    errors: list[tuple[int, str]]  # each with its line's number
    empty_trees: int
    statistics: RuleStatistics


_Answer = list[tuple[Chunk, _Written]]  # for a window


@dataclass
class _Tally:
    """The sums over all answers so far."""

    lines: int = 0
    failed: int = 0
    empty_trees: int = 0
    statistics: RuleStatistics = field(default_factory=RuleStatistics)

    def add(self, answer: _Answer) -> None:
        for number, error in sorted(each for _, written in answer for each in written.errors):
            log.error("line %d has no translation: %s", number, error)
        for _, written in answer:
            self.lines += len(written.texts)
            self.failed += len(written.errors)
            self.empty_trees += written.empty_trees
            self.statistics.merge(written.statistics)


_loading = threading.Lock()


def decode(settings: DecodeSettings) -> int:
    """Translate the input into the output. Returns how many lines got no translation."""
    source = require_file(settings.input or STANDARD_STREAM)
    _check_files(settings, source)
    if settings.details and settings.format != "jsonl":
        raise InputError("details needs format=jsonl")

    is_file = source != STANDARD_STREAM and source.is_file()
    if is_file and (kind := plainly_a_document(source)):
        log.warning(
            "%s looks like %s, and decode takes every line for text. To keep its form, use "
            "tensor-hiero translate", source, kind,
        )  # fmt: skip

    started = time.perf_counter()
    backend = Backend.choose(settings.device, settings.kernels, settings.threads)
    translator = None if settings.cluster else _load(settings, backend)
    model = translator.model if translator else settings.search.apply(load_model(settings.model))
    annotations = find_annotations(source, settings.annotations, model.needs, "annotations")
    if translator:
        backend = translator.decoder.backend
        paging = "; rules are read for each batch" if translator.decoder.paged else ""
        log.info("%s%s", backend, paging)
    loaded = time.perf_counter()

    read = partial(_read_input, source, annotations, model.needs, settings.encoding)
    # A file is checked through first, so that a fault in it costs no time spent translating.
    total = _count(read(), source, settings.encoding) if is_file else None
    nbest = _nbest(settings)
    size = (
        translator.chunker.window(nbest) if translator else _WINDOW_FOR_A_WORKER * 10 // (nbest + 9)
    )
    # A pipe's window also ends when no line follows, as its writer may wait for the answer.
    batches = windows(read(), max(size, 1), None if is_file else _PATIENCE)
    with _answers(batches, translator, settings, backend) as answers:
        tally = _write(answers, settings.output, total)

    if settings.report:
        seconds = loaded - started, time.perf_counter() - loaded
        used = translator.decoder.backend if translator else backend
        _write_report(settings.report, tally, model, used, *seconds)
    return tally.failed


def _check_files(settings: DecodeSettings, source: Path) -> None:
    """Refuse an output that would destroy something that decoding reads."""
    outputs = {"output": settings.output or STANDARD_STREAM, "report": settings.report}
    read = files_for_decoding(source, [settings.model], settings.annotations, settings.glossary)
    check_outputs(outputs, read)


def _read_input(
    source: Path, annotations: list[Path], needs: Needs, encoding: str
) -> Iterator[Annotated]:
    """The lines of the input as they come, each with its annotations."""
    return annotate(stream_lines(source, encoding), name_of(source), annotations, needs, encoding)


def _numbered(batches: Iterator[list[Annotated]]) -> Iterator[_Window]:
    lines_before = 0
    for lines in filter(None, batches):
        yield _Window(lines_before, lines)
        lines_before += len(lines)


@contextmanager
def _answers(
    batches: Iterator[list[Annotated]],
    translator: LineTranslator | None,
    settings: DecodeSettings,
    backend: Backend,
) -> Iterator[Iterator[_Answer]]:
    """Each window's answer in order, from this process's translator or else from a cluster."""
    if translator:
        with closing(
            translator.stream(batches, _nbest(settings), partial(_format, settings))
        ) as each:
            yield each
        return
    with workers_for(settings.cluster, backend, settings.model) as workers:
        yield workers.map(
            partial(_answer_on_a_worker, *_portable(settings), backend), _numbered(batches)
        )


def _write(answers: Iterator[_Answer], output: Path | None, total: int | None) -> _Tally:
    """Write each answer as soon as it comes. total: the number of lines, if it is known."""
    tally = _Tally()
    with (
        open_output(output) as out,
        progress(None, "translating", " lines", total, show=total is not None) as bar,
    ):
        for answer in answers:
            texts = in_order((chunk, written.texts) for chunk, written in answer)
            out.write("".join(texts))
            out.flush()
            tally.add(answer)
            bar.update(len(texts))
    return tally


def _write_report(
    path: Path,
    tally: _Tally,
    model: Model,
    backend: Backend,
    load_seconds: float,
    decode_seconds: float,
) -> None:
    report = {
        "sentences": tally.lines,
        "failed": tally.failed,
        "empty_trees": tally.empty_trees,
        "load_seconds": load_seconds,
        "decode_seconds": decode_seconds,
        "device": str(backend.device),
        "threads": backend.threads,
        "beam": model.search.beam,
        "rules": tally.statistics.report(),
    }
    write_output(path, json.dumps(report, indent=2) + "\n")


def _load(settings: DecodeSettings, backend: Backend) -> LineTranslator:
    return LineTranslator.load(
        settings.model,
        backend,
        settings.search,
        settings.glossary,
        settings.memory,
        settings.paged,
        TextSettings(
            settings.split_sentences,
            settings.protect,
            settings.encoding,
            settings.mend_words,
            settings.use_memory,
        ),
    )


def _nbest(settings: DecodeSettings) -> int:
    return 1 if settings.format == "text" else settings.nbest


def _format(
    settings: DecodeSettings, translator: LineTranslator, chunk: Chunk, parcel: Parcel
) -> _Written:
    """Put a chunk's translations in the chosen format."""
    found = list(zip(chunk.numbers, translator.opened(parcel), strict=True))
    write = getattr(Writer(translator.model, settings.details), settings.format)
    statistics = RuleStatistics()
    if settings.report:
        statistics.add(*(part for _, translation in found for part in translation.derivations))
    return _Written(
        [write(number - 1, each) for number, each in found],
        [(number, each.error) for number, each in found if each.error],
        sum(map(lacks_tree, chunk.annotated())) if translator.model.needs.tree else 0,
        statistics,
    )


def _portable(settings: DecodeSettings) -> tuple[DecodeSettings, tuple[int, ...]]:
    """The settings with absolute paths, and the checksums of the files that they name.

    Workers have other working folders, and outlive a model's files being changed.
    """
    model = settings.model.resolve()
    glossary = require_file(settings.glossary).resolve() if settings.glossary else None
    own = filter(Path.exists, (model / name for name in (MANIFEST, WEIGHTS, LEARNT, *GLOSSARIES)))
    version = tuple(map(checksum, filter(None, (*own, glossary))))
    return replace(settings, model=model, glossary=glossary), version


def _answer_on_a_worker(
    settings: DecodeSettings, version: tuple[int, ...], backend: Backend, window: _Window
) -> _Answer:
    with _loading:
        translator = _loaded(settings, version, backend)
    finish, first_line = partial(_format, settings), window.lines_before + 1
    (answer,) = translator.stream([window.lines], _nbest(settings), finish, first_line)
    return answer


@lru_cache(1)
def _loaded(settings: DecodeSettings, version: tuple[int, ...], backend: Backend) -> LineTranslator:
    return _load(settings, backend)


def _count(lines: Iterator[Annotated], path: Path, encoding: str) -> int:
    """How many lines there are. A few garbled ones fail alone; many mean a wrong encoding."""
    total = garbled = first = 0
    for total, line in enumerate(lines, 1):
        if is_garbled(line.text):
            garbled += 1
            first = first or total
    if 2 * garbled > total:
        raise InputError.at(path, first, not_text(encoding))
    return total


def run(config: Config) -> int:
    return 1 if decode(from_plain(DecodeSettings, config)) else 0
