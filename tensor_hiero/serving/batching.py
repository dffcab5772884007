"""Sentences from requests that are in hand together share a batch.

Each request has a thread, which runs the same code as `decode` does. Only its call of the decoder
is diverted: the sentences wait here, and one thread searches them for everybody. A translation does
not depend on its batch, so sharing changes no result.
"""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.search.derivation import Derivation

Found = list[list[Derivation]]  # for each sentence, its k best
Decode = Callable[[Sequence[Sentence], int], Found]

# In a request's thread: done once nobody waits for the answer.
client_left: ContextVar[Future[None]] = ContextVar("client_left")

# How long to wait for one more request: a share of the last batch's time, and in seconds.
_PAUSE_SHARE, _LONGEST_PAUSE = 0.25, 0.25


class Abandoned(Exception):
    """The client left before its answer was ready."""


@dataclass(eq=False)
class _Job:
    decode: Decode
    k: int
    sentences: Sequence[Sentence]
    pending: list[int]  # the sentences that no batch has taken yet; the next is last
    found: Found
    client_left: Future[None]
    outcome: Future[Found] = field(default_factory=Future)

    @property
    def search(self) -> tuple[Decode, int]:
        """Jobs can share a batch if this is the same."""
        return self.decode, self.k


_Batch = dict[_Job, list[int]]  # each job's share of sentences


def _take_turns(jobs: list[_Job], room: int) -> _Batch:
    """A sentence from each job, round after round, until there are `room` tokens.

    A job that has given its last sentence only waits for the rest, so the batch is then kept small.
    """
    batch: _Batch = {}
    tokens, wanted = 0, room
    while jobs and tokens < wanted:
        for job in jobs:
            if tokens < room:
                index = job.pending.pop()
                batch.setdefault(job, []).append(index)
                tokens += len(job.sentences[index].words)
        jobs = [job for job in jobs if job.pending]
        if len(jobs) < len(batch):
            wanted = room // 4
    return batch


class Batcher:
    """Jobs take turns, a sentence at a time, so a long one cannot keep a short one waiting."""

    def __init__(self, tokens_in_a_batch: int) -> None:
        self._room = tokens_in_a_batch
        self._jobs = list[_Job]()
        self._arrival = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="search", daemon=True)

    def start(self) -> None:
        """Until then the process has no other thread, so that its decoders' workers can fork."""
        self._thread.start()

    @property
    def has_started(self) -> bool:
        return self._thread.is_alive()

    @property
    def waiting(self) -> int:
        """The jobs in line, besides those in the batch that is being searched."""
        return len(self._jobs)

    def decode(self, decode: Decode, sentences: Sequence[Sentence], k: int = 1) -> Found:
        """Wait for what `decode(sentences, k)` would return."""
        if not sentences:
            return []
        # Search is fastest on sentences of similar length.
        pending = sorted(range(len(sentences)), key=lambda index: len(sentences[index].words))
        found: Found = [[] for _ in sentences]
        job = _Job(decode, k, sentences, pending, found, client_left.get(Future()))
        with self._arrival:
            self._jobs.append(job)
            self._arrival.notify()
        endings: list[Future[Any]] = [job.outcome, job.client_left]
        wait(endings, return_when=FIRST_COMPLETED)
        if job.outcome.done():
            return job.outcome.result()
        with self._arrival:
            self._jobs = [other for other in self._jobs if other is not job]
        raise Abandoned

    def _work(self) -> None:
        while True:
            with self._arrival:
                self._arrival.wait_for(lambda: self._jobs)
                batch = self._draw()
            started = time.monotonic()
            self._search(batch)
            self._hand_back(batch, time.monotonic() - started)

    def _draw(self) -> _Batch:
        """Take sentences from the first job in line, and from all that can share its search."""
        first = self._jobs[0]
        batch = _take_turns([job for job in self._jobs if job.search == first.search], self._room)
        self._jobs = [job for job in self._jobs if job not in batch]
        return batch

    def _search(self, batch: _Batch) -> None:
        """If a batch fails, each job is searched alone, so that only the one at fault fails."""
        first = next(iter(batch))
        places = [(job, index) for job, share in batch.items() for index in share]
        try:
            found = first.decode([job.sentences[index] for job, index in places], first.k)
        except Exception as error:
            if len(batch) == 1:
                first.outcome.set_exception(error)
                return
            for job, share in batch.items():
                self._search({job: share})
        else:
            for (job, index), derivations in zip(places, found, strict=True):
                job.found[index] = derivations

    def _hand_back(self, batch: _Batch, seconds: float) -> None:
        """Answer the finished jobs, and send the others to the back of the line."""
        with self._arrival:
            alive = [job for job in batch if not (job.outcome.done() or job.client_left.done())]
            expected = len(self._jobs) + len(alive)
            for job in alive:
                if job.pending:
                    self._jobs.append(job)
                else:
                    job.outcome.set_result(job.found)
            self._linger(expected, seconds)

    def _linger(self, expected: int, seconds: float) -> None:
        """Wait while the clients that were just answered keep coming back, for `seconds` at most.

        Otherwise the first to return would get a batch to itself, and a small batch costs much of
        what a full one does. A client that is alone never waits.
        """
        deadline = time.monotonic() + seconds
        pause = min(_PAUSE_SHARE * seconds, _LONGEST_PAUSE)
        while len(self._jobs) < expected:
            if not self._arrival.wait(min(pause, deadline - time.monotonic())):
                return


class SharedDecoder(Decoder):
    """A decoder that any thread may call, as its searches go through `batcher`."""

    takes_whole_requests = True

    def __init__(self, batcher: Batcher, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._batcher = batcher

    def decode(self, sentences: Sequence[Sentence], k: int = 1) -> Found:
        if not self._batcher.has_started:
            return super().decode(sentences, k)
        return self._batcher.decode(super().decode, sentences, k)
