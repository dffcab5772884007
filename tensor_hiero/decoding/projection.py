"""Project the speed of a long input on a GPU, from a sample of it.

Search is traced on the simulated device, and the trace replayed for batches of the size that a card
would get. The host's stages are timed here, each as the pipeline runs it.
"""

import gc
import pickle
import time
import timeit
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from tensor_hiero.corpus.annotations import Annotated
from tensor_hiero.decoding.chunks import Chunk, in_order, lines_for_a_device
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.decoding.lines import LineTranslator
from tensor_hiero.decoding.numbered import Numbered
from tensor_hiero.kernels.backend import HOST, Backend
from tensor_hiero.kernels.simulation.cards import CARDS, CONSTANTS, Card, Timeline, replay
from tensor_hiero.kernels.simulation.device import DEVICE, Event, SimulatedDevice
from tensor_hiero.model.model import Model
from tensor_hiero.search.found import Found


class Projection(NamedTuple):
    """Times are in seconds for a line."""

    card: Card
    lines_at_once: int  # that the card searches together
    one_core: float  # all of decoding, measured
    shared: float  # the stages that workers do, measured
    serial: float  # what the thread that drives the device does besides, measured
    search: Timeline  # projected, for all the lines at once
    trace: list[Event]

    @property
    def seconds(self) -> float:
        """The slower of the two sides, which overlap."""
        driving = self.search.total / self.lines_at_once + self.serial
        return max(driving, self.shared / (self.card.cores - 1))

    def summary(self) -> str:
        return (
            f"{self.card.name} with {self.card.cores} cores: {1 / self.seconds:,.0f} lines a "
            f"second, {self.one_core / self.seconds:.0f} times one core"
        )


def project(model: Model, lines: Sequence[Annotated]) -> list[Projection]:
    """One for each of `CARDS`."""
    alone = LineTranslator(Decoder(model, HOST), None)
    # The fastest run makes for the smallest gain.
    one_core = min(timeit.repeat(lambda: alone.translate(lines, 1), number=1, repeat=3)) / len(
        lines
    )
    return [_project(model, lines, card, one_core) for card in CARDS]


def assumptions() -> list[str]:
    """What the projection takes for granted."""
    return ["the input is long, and the model is loaded", *CONSTANTS]


def _project(model: Model, lines: Sequence[Annotated], card: Card, one_core: float) -> Projection:
    room = card.memory / 2
    at_once = lines_for_a_device(room) // 2
    with SimulatedDevice() as device:
        decoder = _Timed(model, Backend.choose(DEVICE.type, threads=1), paged=False)
        decoder.room, decoder.trial = room * len(lines) / at_once, None
        translator = LineTranslator(decoder, None)
        translator.translate(lines[:1], 1)  # moves the hash tables, and makes what is made once
    device.trace.clear()
    device.host_seconds = decoder.seconds_in_batches = 0.0
    seconds = _Clock()

    def ask(numbered: Numbered) -> Found:
        numbered = seconds.sent(numbered, "shared", "serial")
        with seconds.on("serial"), device:
            (found,) = decoder.search_together([numbered], 1)
        return seconds.sent(found, "serial", "shared")

    with _frozen_heap(), seconds.on("serial"):
        translator.chunker.cut(lines, 1)
        chunk = seconds.sent(Chunk.of(lines, range(1, len(lines) + 1)), "serial", "shared")
        with seconds.on("shared"):
            parcel = translator.translate_chunk(chunk, 1, partial(decoder.decode_by, ask))
            texts = [f"{each.text}\n" for each in translator.opened(parcel)]
        "".join(in_order([(chunk, seconds.sent(texts, "shared", "serial"))])).encode()
    serial = seconds.totals["serial"] - decoder.seconds_in_batches + device.host_seconds
    return Projection(
        card, at_once, one_core, seconds.totals["shared"] / len(lines), serial / len(lines),
        replay(device.trace, card, at_once / len(lines)), device.trace,
    )  # fmt: skip


@contextmanager
def _frozen_heap() -> Iterator[None]:
    """As a worker's is. One collection of all torch's objects would outweigh a small sample."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


class _Timed(Decoder):
    """The time within a batch is the simulation's own, and no part of the projection."""

    seconds_in_batches = 0.0

    def _search_batch(self, numbered: Numbered, k: int) -> Found:
        started = time.perf_counter()
        try:
            return super()._search_batch(numbered, k)
        finally:
            self.seconds_in_batches += time.perf_counter() - started


class _Clock:
    """Charges each moment to the innermost account."""

    def __init__(self) -> None:
        self.totals: dict[str, float] = dict.fromkeys(["", "shared", "serial"], 0.0)
        self._account, self._since = "", time.perf_counter()

    @contextmanager
    def on(self, account: str) -> Iterator[None]:
        before = self._switch(account)
        yield
        self._switch(before)

    def sent(self, message: Any, sender: str, receiver: str) -> Any:
        """As it arrives in another process."""
        with self.on(sender):
            content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with self.on(receiver):
            return pickle.loads(content)

    def _switch(self, account: str) -> str:
        before, now = self._account, time.perf_counter()
        self.totals[before] += now - self._since
        self._account, self._since = account, now
        return before
