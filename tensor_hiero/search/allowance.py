"""The memory that one batch may take.

Batches are cut by a guess from their lengths. Text in which everything ties, such as one symbol
repeated, needs many times that, which shows only once search has begun.
"""

import math
from dataclasses import dataclass

from tensor_hiero.util.heap import HEAP

_TOLERANCE = 1.5  # a batch that is so near its allowance is not worth beginning again


class Crowded(Exception):
    """The batch must be cut into this many parts."""

    def __init__(self, parts: int) -> None:
        self.parts = parts


@dataclass
class Allowance:
    """One sentence alone may exceed it, since its translation must not depend on the memory."""

    bytes: float = math.inf
    is_divisible: bool = False
    is_exceeded: bool = False

    def check(self, needed: float) -> None:
        """Call this before allocating `needed` bytes."""
        if needed > _TOLERANCE * self.bytes:
            if self.is_divisible:
                raise Crowded(math.ceil(needed / self.bytes))
            self.is_exceeded = True

    def tidy(self) -> None:
        """Call this once much is freed: large blocks do not reuse the holes of small ones."""
        if self.is_exceeded:
            HEAP.release()
