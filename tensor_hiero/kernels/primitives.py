"""The few steps of a kernel that differ by device.

These plain versions say what each one means. Each compiler puts its own in their place.
"""

from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]
signed: Any = np.int64  # any integer or truth value, as one of 64 bits


def across(count: int) -> range:
    """`range(count)` for the inner loop of a `wide_kernel`. A GPU shares it among 32 threads."""
    return range(count)


def claim(counter: Array, count: int) -> int:
    """Add to `counter[0]`, which all rows share, and return what it was.

    So rows can append to one list. Each row's entries keep their order, but rows may interleave.
    """
    before = counter[0]
    counter[0] = before + count
    return before


def raise_at(totals: Array, index: int, value: int) -> None:
    """Raise an element to at least `value`, while other rows may do the same."""
    totals[index] = max(totals[index], value)


def product(one: np.float32, other: np.float32) -> np.float32:
    """Multiply, and round before any sum. A GPU would otherwise round once for both."""
    return one * other


def nearest(value: np.float32) -> np.float32:
    """The nearest whole number, or the even one of two."""
    return np.rint(value)


def prefetch(array: Array, index: int) -> None:
    """Start loading an array's row into a CPU's cache."""
