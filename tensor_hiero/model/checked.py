"""Remember which models have passed their checks, so that opening one again reads little."""

import hashlib
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tensor_hiero.util.cache import cache_folder

# Two writes this close in time may leave a file the same time of change. In nanoseconds.
_FINE_TICK, _COARSE_TICK = 50_000_000, 2_000_000_000
_KEEPS_CHANGE_TIME = os.name == "posix"  # Windows gives the time of creation in its place


class Stamp:
    """The state of a model's files, which no change to them can leave as it was.

    The system sets a file's time of change at every write, and no program can set it back. Where
    there is no such time, the stamp is a hash of the content.
    """

    def __init__(self, files: Sequence[Path]) -> None:
        self._files = files
        name = hashlib.sha256(os.fsencode(files[0].resolve())).hexdigest()[:32]
        self._record = cache_folder("checked") / name
        now = time.time_ns()
        self._state = self._read_state()
        self._is_settled = all(
            now - changed > (_FINE_TICK if changed % 10**7 else _COARSE_TICK)
            for *_, changed in self._state
        )
        content = [] if _KEEPS_CHANGE_TIME else list(map(_hash_of, files))
        # A newer release may check more.
        checks = map(_hash_of, sorted(Path(__file__).parent.rglob("*.py")))
        self._text = repr((self._state, content, hashlib.sha256(b"".join(checks)).hexdigest()))

    def has_passed(self) -> bool:
        with suppress(OSError, ValueError):
            return self._record.read_text("utf-8") == self._text
        return False

    def is_current(self) -> bool:
        """Whether the files are still those that the stamp was taken of."""
        return self._read_state() == self._state

    def remember(self) -> None:
        """A full or read-only cache costs only the time to check again."""
        if self._is_settled:
            with suppress(OSError):
                self._record.write_text(self._text, "utf-8")

    def _read_state(self) -> list[tuple[int, ...]]:
        return [
            (each.st_dev, each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns)
            for each in map(os.stat, self._files)
        ]


def _hash_of(path: Path) -> bytes:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
