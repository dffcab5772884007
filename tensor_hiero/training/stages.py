"""Training's stages: what each learned, how long it took, and its result, kept for a later run.

A result is filed under a digest of all that it was made from, so changed data or settings simply
never find it.
"""

import hashlib
import json
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from torch import Tensor

from tensor_hiero.util.cache import cache_folder, code_digest
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log
from tensor_hiero.util.storage import checksum, discard, discard_folder, naming
from tensor_hiero.util.tensor_files import bytes_of, map_tensors, save_tensors
from tensor_hiero.util.typed import from_plain, to_plain

Notes = list[str]
_DAYS_KEPT = 7  # the stages of a run that did not finish


def digest(*parts: Any) -> str:
    """A short hash of settings, tensors, and dataclasses or lists of them."""
    tensors: dict[str, Tensor] = {}
    state = hashlib.sha256(json.dumps(to_plain(parts, "", tensors)).encode())
    for tensor in tensors.values():
        state.update(f"{tensor.shape}".encode())
        for part in bytes_of(tensor):
            state.update(part)
    return state.hexdigest()[:24]


class Stages:
    """Runs stages or resumes them, and prints as the summary of a training run."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        """scratch: a folder for a stage's own files, which is emptied when the stage ends."""
        self._folder = folder
        self.scratch = scratch
        self.dev_score: float | None = None  # the BLEU of the last tuning
        self._owner, self._started = threading.current_thread(), time.perf_counter()
        self._finished = self._started
        self._done: list[tuple[str, float, Notes]] = []

    @contextmanager
    def timed(self, name: str) -> Iterator[Notes]:
        """A stage whose result is not kept. Yields the list for its lines of the summary."""
        log.info("%s ...", name)
        started = time.perf_counter()
        notes = Notes()
        yield notes
        self._finished = time.perf_counter()
        self._done.append((name, self._finished - started, notes))

    def run(self, name: str, inputs: str, kind: Any, make: Callable[[Notes], Any]) -> Any:
        """The result of type `kind` for the digest `inputs`, from an earlier run or from `make`."""
        path = self._path(name, inputs)
        with self.timed(name) as notes, FileLock(path.with_suffix(".lock")):
            if (record := _finished(path)) is not None:
                notes += [*record["notes"], "resumed: an earlier run finished this stage"]
            else:
                record = _save(path, make(notes), notes)
                discard(self.checkpoint(name, inputs))
                if threading.current_thread() is self._owner:  # only its stages write shards
                    for file in self.scratch.glob("*.shard"):
                        discard(file)
            # Read back from its file, a result takes memory only while it is in use.
            tensors = map_tensors(path.with_suffix(".safetensors"))
            return from_plain(kind, record["result"], "result", tensors)

    def checkpoint(self, name: str, inputs: str) -> Path:
        """A file in which a long stage may keep its work so far. It goes when the stage ends."""
        return self._path(name, inputs).with_suffix(".checkpoint")

    def _path(self, name: str, inputs: str) -> Path:
        return self._folder / f"{name.replace(' ', '_')}-{digest(code_digest(), inputs)}"

    def __str__(self) -> str:
        total = ("total", self._finished - self._started, Notes())
        return "\n".join(
            f"{name:<15}{seconds:7.1f} s   " + ("\n" + " " * 27).join(notes)
            for name, seconds, notes in [*self._done, total]
        )


@contextmanager
def stages_for(out: Path, work: Path | None) -> Iterator[Stages]:
    """The stages of a run that writes the model `out`.

    Without a `work` folder, stages are kept in the user's cache until the model is written.
    """
    own = cache_folder("stages") / digest(out.resolve())
    with sole_writer(out):
        _remove_expired(own.parent)
        scratch = (work or own).resolve() / f"scratch-{own.name}"
        discard_folder(scratch)  # what a killed run left
        scratch.mkdir(parents=True, exist_ok=True)
        try:
            with naming(scratch):  # where a stage's nameless files are
                yield Stages(work or own, scratch)
        except BaseException:
            if any(file.suffix in (".json", ".checkpoint") for file in (work or own).glob("*")):
                log.info("the same command resumes from the stages kept in %s", work or own)
            raise
        finally:
            discard_folder(scratch)
        discard_folder(own)


@contextmanager
def sole_writer(out: Path) -> Iterator[None]:
    """Refuse to go on while another run writes `out`.

    The system frees the lock when its holder ends, however that happens.
    """
    lock = FileLock(cache_folder("locks") / digest(out.resolve()))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"another run is writing {out}; wait for it, or choose another out="
        ) from None
    try:
        yield
    finally:
        lock.release()


def _remove_expired(stages: Path) -> None:
    """Delete what unfinished runs left in the cache, once it has lain untouched for long."""
    expiry = time.time() - _DAYS_KEPT * 24 * 3600
    for folder in stages.glob("*/"):
        with suppress(OSError):  # its lock is held, which raises TimeoutError, or it has just gone
            if all(each.stat().st_mtime < expiry for each in list(folder.iterdir()) or [folder]):
                with FileLock(cache_folder("locks") / folder.name, timeout=0):
                    discard_folder(folder)


def _save(path: Path, result: Any, notes: Notes) -> dict[str, Any]:
    """The description is written last, and so marks the stage as finished."""
    tensors: dict[str, Tensor] = {}
    record = {"result": to_plain(result, "result", tensors), "notes": notes}
    path.with_suffix(".safetensors").unlink(missing_ok=True)  # another run may have it mapped
    save_tensors(tensors, path.with_suffix(".safetensors"))
    record["checksum"] = checksum(path.with_suffix(".safetensors"))
    with naming(path.with_suffix(".json")):
        path.with_suffix(".json").write_text(json.dumps(record), "utf-8")
    return record


def _finished(path: Path) -> dict[str, Any] | None:
    """What `_save` wrote there, if it is whole."""
    try:
        record = json.loads(path.with_suffix(".json").read_text("utf-8"))
        return record if record["checksum"] == checksum(path.with_suffix(".safetensors")) else None
    except (OSError, ValueError):
        return None
