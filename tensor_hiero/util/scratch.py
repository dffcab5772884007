"""Temporary folders that do not outlive a killed run for long: the next run removes them."""

import shutil
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from filelock import FileLock

_LOCK = "tensor-hiero.lock"
_TIME_TO_LOCK = 2  # seconds that a new folder is left alone, so that its maker can take the lock


class ScratchFolder:
    """A new folder that is locked while in use. The system frees the lock if its holder dies."""

    def __init__(self, parent: Path, prefix: str) -> None:
        _remove_abandoned(parent, prefix)
        self.path = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        self._lock = FileLock(self.path / _LOCK, thread_local=False)
        try:
            self._lock.acquire(timeout=0)
        except (OSError, NotImplementedError):  # without locks, none can tell that it is in use
            (self.path / _LOCK).unlink(missing_ok=True)

    def remove(self) -> None:
        self._lock.release()
        shutil.rmtree(self.path, ignore_errors=True)


@cache  # a run may write thousands of files in one folder
def _remove_abandoned(parent: Path, prefix: str) -> None:
    for lock in parent.glob(f"{prefix}*/{_LOCK}"):
        with suppress(OSError, NotImplementedError):  # a lock that is held raises TimeoutError
            if time.time() - lock.stat().st_mtime > _TIME_TO_LOCK and not lock.parent.is_symlink():
                with FileLock(lock, timeout=0):
                    pass
                shutil.rmtree(lock.parent, ignore_errors=True)
