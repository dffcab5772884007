"""Translate the same text on the CPU and on a GPU, and compare results and speeds.

tensor-hiero check model=model device=cuda

Without a GPU, it compares the CPU's fused kernels with the plain torch versions. The exit status
is 1 if the two disagree.
"""

import platform
import random
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from itertools import islice
from pathlib import Path
from typing import Literal, NamedTuple

import torch

from tensor_hiero.commands import demo
from tensor_hiero.commands.config import Config, load_config
from tensor_hiero.corpus.annotations import Annotated, annotate, find_annotations
from tensor_hiero.corpus.files import require_file
from tensor_hiero.corpus.text import read_lines
from tensor_hiero.decoding.lines import LineTranslator
from tensor_hiero.decoding.source_line import TextSettings
from tensor_hiero.decoding.translation import Translation
from tensor_hiero.grammar.spelling import Speller
from tensor_hiero.kernels.backend import Backend, first_line
from tensor_hiero.model.model import Model
from tensor_hiero.training.pipeline import TrainSettings, train
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log
from tensor_hiero.util.storage import discard_folder
from tensor_hiero.util.typed import Amount, Positive, from_plain

_SEARCH_ALONE = TextSettings(use_memory=False)  # a recalled line would hide a difference
_FIRST_LINES, _MOST_LINES, _LINES_TO_TRACE = 8, 1 << 17, 300
_PHRASES = 4096  # that lines are made of
_LENGTHS = 5, 30  # tokens in a made-up line
_ROUNDING = 0.01  # of a score: a device's exp and log differ from the CPU's in the last bits
# The default's features, trained just enough to have something to compute.
_SMALL = "preset=standard", "tune.rounds=0", "reordering.neural_order.epochs=1", "device=cpu"


@dataclass(frozen=True)
class CheckSettings:
    """The checked form of conf/check.yaml."""

    model: Path | None
    input: Path | None
    annotations: Path | None
    encoding: str
    seconds: Amount
    threads: Positive | None
    memory: Positive | None
    device: str
    kernels: Literal["auto", "torch"]
    project: bool = True


class _Timed(NamedTuple):
    translations: list[Translation]
    seconds: float


def check(settings: CheckSettings) -> bool:
    """Print the report. Returns whether the two sides agree."""
    if settings.input:
        require_file(settings.input)
    host = Backend.choose("cpu", "auto", settings.threads)
    other = Backend.choose(settings.device, settings.kernels, settings.threads)
    if other.on_host:
        log.info("no GPU is in use, so the CPU's two kinds of kernels are compared")
        other = Backend.choose("cpu", "torch", settings.threads)
    with _model_folder(settings) as folder:
        return _compare(folder, host, other, settings)


def _compare(folder: Path, host: Backend, other: Backend, settings: CheckSettings) -> bool:
    reference = LineTranslator.load(folder, host, text=_SEARCH_ALONE)
    text, origin = _text(reference.model, settings)
    lines = list(islice(text, _FIRST_LINES))
    _row("versions", _versions())
    _row("model", f"{settings.model or 'a small one'}, {len(reference.model.grammar):,} rules")
    try:
        tested = LineTranslator.load(folder, other, memory=settings.memory, text=_SEARCH_ALONE)
        expected, found = _race(reference, tested, lines, text, settings.seconds)
    except (RuntimeError, TypeError) as error:  # an operation or a type that the device lacks
        _row("result", f"FAILED on {_hardware(other)}: {first_line(error)}")
        return False
    if (used := tested.decoder.backend) != other:
        cause = "the model does not fit in" if used.device != other.device else "kernels differ on"
        _row("result", f"FAILED: {cause} {_hardware(other)}")
        return False
    count = len(expected.translations)
    _row("text", f"{count:,} lines {origin}")
    for backend, timed in (host, expected), (other, found):
        _row(str(backend.device), f"{count / timed.seconds:,.1f} lines a second")
        _row("", _hardware(backend), _kernels(backend))
    if settings.project:
        _print_projection(reference.model, lines[: min(count, _LINES_TO_TRACE)])
    agree, verdict = _verdict(lines, expected.translations, found.translations)
    _row("result", *verdict)
    return agree


def _print_projection(model: Model, lines: list[Annotated]) -> None:
    from tensor_hiero.decoding.projection import assumptions, project  # it imports Numba

    log.info("tracing a GPU's path for %d lines", len(lines))
    summaries = [each.summary() for each in project(model, lines)]
    _row("projected", *summaries, *(f"if {each}" for each in assumptions()))


def _race(
    reference: LineTranslator,
    tested: LineTranslator,
    lines: list[Annotated],
    more: Iterator[Annotated],
    seconds: float,
) -> tuple[_Timed, _Timed]:
    """Both sides' results for the most lines that the time allows.

    `lines` doubles each round. The first compiles kernels, so it is never the one reported.
    """
    for translator in reference, tested:
        _timed(translator, lines)
    while True:
        wanted = 2 * len(lines)
        lines += islice(more, len(lines))
        log.info("translating %d lines on each side", len(lines))
        expected, found = _timed(reference, lines), _timed(tested, lines)
        if len(lines) < wanted or expected.seconds + found.seconds > seconds / 4:
            return expected, found


def _timed(translator: LineTranslator, lines: list[Annotated]) -> _Timed:
    started = time.perf_counter()
    return _Timed(translator.translate(lines, 1), time.perf_counter() - started)


def _verdict(
    lines: list[Annotated], expected: list[Translation], found: list[Translation]
) -> tuple[bool, list[str]]:
    """Two translations of equal score are a tie, which rounding may break either way."""
    pairs = list(zip(expected, found, strict=True))
    gaps = [
        0.0 if one.score == other.score else abs(one.score - other.score) for one, other in pairs
    ]
    same = sum(one.text == other.text for one, other in pairs)
    counts = f"{same:,} of {len(pairs):,} translations are identical"
    wrong = [place for place, gap in enumerate(gaps) if not gap <= _ROUNDING]
    if not wrong:
        ties = ", and the rest are ties" if same < len(pairs) else ""
        return True, [f"they agree: {counts}{ties}; scores differ by at most {max(gaps):.1g}"]
    return False, [
        f"they DISAGREE on the scores of {len(wrong):,} lines; {counts}",
        f"line {wrong[0] + 1}: {lines[wrong[0]].text}",
        *(f"{each.score:.4f}  {each.text or each.error}" for each in pairs[wrong[0]]),
    ]


@contextmanager
def _model_folder(settings: CheckSettings) -> Iterator[Path]:
    """The user's model, or one trained on the demo's corpus and then deleted."""
    if settings.model:
        yield settings.model
        return
    log.info("training a small model; for speeds that hold for yours, give model=")
    folder, level = Path(tempfile.mkdtemp(prefix="tensor-hiero-check-")), log.level
    try:
        arguments = demo.write_corpus(demo.DemoSettings(folder, overwrite=False))
        config = load_config("train", [*arguments, *_SMALL]) | {"threads": settings.threads}
        log.setLevel("WARNING")
        try:
            train(from_plain(TrainSettings, config), config)
        finally:
            log.setLevel(level)
        yield folder / "model"
    finally:
        discard_folder(folder)


def _text(model: Model, settings: CheckSettings) -> tuple[Iterator[Annotated], str]:
    """The lines to translate, and where they are from."""
    if source := settings.input:
        files = find_annotations(source, settings.annotations, model.needs, "annotations")
        text = read_lines(source, settings.encoding, huge="replaced")
        annotated = annotate(text, str(source), files, model.needs, settings.encoding)
        if lines := list(islice(annotated, _MOST_LINES)):
            return iter(lines), f"of {source}"
        raise InputError(f"{source} is empty")
    if model.needs.parse or model.needs.tree:
        raise InputError(f"{settings.model} reads parses: give input=FILE, with them beside it")
    choose = random.Random(1)
    if settings.model is None:
        made = (demo.generate_pair(choose)[0] for _ in range(_MOST_LINES))
        return map(Annotated, made), "like those it was trained on"
    return map(Annotated, _made_up(model, choose)), "made of the model's phrases"


def _made_up(model: Model, choose: random.Random) -> Iterator[str]:
    """Lines of rules' source sides end to end, so that search has rules to choose among."""
    rules = range(model.grammar.first_rule, len(model.grammar))
    drawn = torch.tensor(choose.choices(rules, k=_PHRASES) if rules else [], dtype=torch.int64)
    phrases = [
        [model.source.words[symbol] for symbol in rule.source if symbol >= 0]
        for rule in Speller(model.grammar)(drawn)
    ]
    if not (phrases := list(filter(None, phrases))):
        raise InputError("the model has no phrases to make text of: give input=FILE")
    for _ in range(_MOST_LINES):
        words, length = list[str](), choose.randint(*_LENGTHS)
        while len(words) < length:
            words += choose.choice(phrases)
        yield model.source_tokenizer.join(words)


def _versions() -> str:
    found = [f"torch {torch.__version__}"]  # its metadata may leave out the build, as in +cu130
    for name in "tensor-hiero", "numpy", "numba", "numba-cuda":
        try:
            found.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            continue
    builds = {"CUDA": torch.version.cuda, "ROCm": torch.version.hip}
    found += [f"{name} {version}" for name, version in builds.items() if version]
    return ", ".join([*found, f"Python {platform.python_version()}", platform.platform()])


def _hardware(backend: Backend) -> str:
    if backend.device.type == "cuda":
        card = torch.cuda.get_device_properties(backend.device)
        return f"{card.name}, {card.total_memory / 1e9:.0f} GB"
    if backend.on_host:
        return f"{platform.machine()}, threads={backend.threads}"
    return str(backend.device)


def _kernels(backend: Backend) -> str:
    if backend.fused:
        return "fused kernels, compiled by Numba"
    lacks = backend.device.type == "cuda" and backend.asked[1] == "auto"
    return "plain torch" + ("; fused kernels need NVIDIA and the extra [gpu]" if lacks else "")


def _row(label: str, *lines: str) -> None:
    print(f"{label:<10}" + ("\n" + " " * 10).join(lines), flush=True)


def run(config: Config) -> int:
    return 0 if check(from_plain(CheckSettings, config)) else 1
