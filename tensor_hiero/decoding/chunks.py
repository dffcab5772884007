"""Cut windows of lines into chunks, and send those through the pipeline.

On a CPU a job reads, searches and writes its chunk. Beside a GPU it only reads and writes, and the
caller searches for many jobs at once.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tensor_hiero.corpus.annotations import Annotated
from tensor_hiero.decoding.batches import WORTH_A_CORE, seconds_for_a_word
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.decoding.pipeline.lanes import Device, Lanes
from tensor_hiero.decoding.pipeline.protocol import Ask
from tensor_hiero.decoding.pipeline.workers import Workers

_LINES_FOR_A_CORE = 1500  # in a window
_LINES_FOR_A_DEVICE = 32_000, 128_000  # the fewest and the most
_BYTES_FOR_A_LINE = 1_000_000  # of a device's memory
_BYTES_FOR_A_WORD = 4.5  # in UTF-8, which is much the same in all scripts
_SECONDS_TO_FORK = 0.015
_TEXT_SHARE = 0.125  # of the time that one core takes
_DEPTH_BESIDE_A_DEVICE = 4  # chunks for each core, since most of them wait for search


class Chunk(NamedTuple):
    """Lines of similar length."""

    numbers: list[int]  # [line] in the whole input, ascending
    lines: Sequence[Annotated | str]  # the text alone is quicker to send

    @classmethod
    def of(cls, lines: Iterable[Annotated], numbers: Iterable[int]) -> "Chunk":
        return cls(list(numbers), [line if line.annotations else line.text for line in lines])

    def annotated(self) -> list[Annotated]:
        return [Annotated(each) if isinstance(each, str) else each for each in self.lines]


# Of a `LineTranslator`, a chunk and its `Parcel`. It must be picklable, as must its result.
Finish = Callable[[Any, Chunk, Any], Any]


def in_order(chunks: Iterable[tuple[Chunk, Sequence[Any]]]) -> list[Any]:
    """The results for each line of a window's chunks, in the order of the input."""
    numbers, results = list[int](), list[Any]()
    for chunk, own in chunks:
        numbers += chunk.numbers
        results += own
    return [results[place] for place in np.argsort(numbers).tolist()]


def lines_for_a_device(room: float) -> int:
    """A window, of which it searches half at a time. room: the bytes for a batch."""
    return int(np.clip(2 * room / _BYTES_FOR_A_LINE, *_LINES_FOR_A_DEVICE))


class Chunker:
    """A translator's way into the pipeline."""

    def __init__(self, decoder: Decoder) -> None:
        backend = decoder.backend
        self._decoder, self._asks = decoder, not backend.on_host
        self._is_alone = decoder.takes_whole_requests or (backend.on_host and backend.threads == 1)
        depth = _DEPTH_BESIDE_A_DEVICE if self._asks else 1
        self.workers = Workers(backend.threads, depth)

    def __reduce__(self) -> tuple[Any, ...]:
        return Chunker, (self._decoder,)

    def window(self, nbest: int) -> int:
        """How many lines to sort by length together: fewer with n-best lists, which take memory."""
        on_cores = _LINES_FOR_A_CORE * self.workers.cores
        lines = lines_for_a_device(self._decoder.room) if self._asks else on_cores
        return max(lines * 10 // (nbest + 9), 1)

    def run(
        self,
        translator: Any,
        windows: Iterable[Sequence[Annotated]],
        nbest: int,
        finish: Finish,
        first_line: int,
    ) -> Generator[list[tuple[Chunk, Any]], None, None]:
        """After a full window, the next is begun before it is done. After any other, none is."""
        size, pending = self.window(nbest), deque[tuple[list[Chunk], list[Any]]]()
        search = partial(self._decoder.search_together, k=nbest)
        device = Device(search, lambda numbered: len(numbered.lengths), size // 2)
        work = partial(_translate, nbest, finish, self._asks)

        def results(ahead: int) -> Iterator[list[tuple[Chunk, Any]]]:
            while len(pending) > ahead:
                chunks, futures = pending.popleft()
                yield list(zip(chunks, lanes.results(futures), strict=True))

        with Lanes(self.workers, translator, device) as lanes:
            for lines in _until_it_fails(windows):
                if isinstance(lines, Exception):
                    yield from results(0)
                    raise lines
                chunks, seconds = self.cut(lines, first_line)
                first_line += len(lines)
                if len(chunks) == 1 and not pending:
                    here = _translate(nbest, finish, False, translator, None, *chunks)
                    yield [(chunks[0], here)]
                elif chunks:
                    pending.append((chunks, lanes.submit(work, chunks, seconds)))
                yield from results((1 + self._asks) * (len(lines) == size))
            yield from results(0)

    def cut(self, lines: Sequence[Annotated], first_line: int) -> tuple[list[Chunk], float]:
        """The chunks, and the seconds that one core would need for them.

        The longest lines come first. On a CPU the chunks shrink, so that all cores end together.
        """
        if self._is_alone or len(lines) < 2:
            whole = Chunk([*range(first_line, first_line + len(lines))], lines)
            return [whole] if lines else [], 0
        sizes = np.array([len(line.text.encode(errors="replace")) + 1 for line in lines])
        order = np.argsort(-sizes, kind="stable")
        for_a_byte = seconds_for_a_word(self._decoder.model.search) / _BYTES_FOR_A_WORD
        ends = sizes[order].cumsum() * for_a_byte
        total, cores = float(ends[-1]), self.workers.cores
        parts = 2 * cores
        least = max(total / parts / 4, WORTH_A_CORE)
        if self._asks:  # a job's own share of the time is then the text's alone
            least = max(total / parts, WORTH_A_CORE / _TEXT_SHARE)
        if self.workers.ready < cores and total < cores * cores * _SECONDS_TO_FORK:
            least = max(least, math.sqrt(total * _SECONDS_TO_FORK))  # more would start too late
        chunks, start, done = [], 0, 0.0
        while start < len(lines):
            goal = done + max((total - done) / parts, least)
            end = len(lines) if goal + least / 2 > total else int(ends.searchsorted(goal)) + 1
            places = np.sort(order[start:end])
            own = map(lines.__getitem__, places.tolist())
            chunks.append(Chunk.of(own, (places + first_line).tolist()))
            start, done = end, float(ends[end - 1])
        return chunks, total * _TEXT_SHARE if self._asks else total


def _translate(
    nbest: int, finish: Finish, asks: bool, translator: Any, ask: Ask | None, chunk: Chunk
) -> Any:
    decoder = translator.decoder
    decode = partial(decoder.decode_by, ask) if asks else decoder.decode
    return finish(translator, chunk, translator.translate_chunk(chunk, nbest, decode))


def _until_it_fails(windows: Iterable[Any]) -> Iterator[Any]:
    """A fault in the input comes last, so that the lines before it can still be answered."""
    try:
        yield from windows
    except Exception as error:
        yield error
