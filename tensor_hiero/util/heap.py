"""How much memory the process holds, and giving back what it has freed.

glibc keeps freed memory that lies between blocks still in use. A network's steps all differ in
shape, so training one leaves gigabytes of such holes.
"""

import ctypes
import mmap
import sys
from pathlib import Path

_GROWTH = 1.2  # since the last trim, before another is worth its page faults


def resident_bytes() -> int:
    """0 on other systems than Linux, which drop mapped pages when they need the room."""
    try:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    except OSError:
        return 0


class Heap:
    """The C library's heap. Only glibc has a way to trim it."""

    def __init__(self) -> None:
        library = ctypes.CDLL(None) if sys.platform == "linux" else None
        self._trim, self._held = getattr(library, "malloc_trim", None), 0

    def trim(self, beyond: float) -> None:
        """If the process holds more bytes than this, give the free ones back to the system."""
        if self._trim and resident_bytes() > max(beyond, self._held * _GROWTH):
            self.release()
            self._held = resident_bytes()

    def release(self) -> None:
        """Give the free bytes back now."""
        if self._trim:
            self._trim(0)


HEAP = Heap()
