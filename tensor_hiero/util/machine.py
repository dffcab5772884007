"""How much of the machine this process may use: its cores and its memory."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")


def usable_cores(root: Path = _ROOT) -> int:
    """The cores of its affinity mask, or fewer if its container has a smaller share of time."""
    has_mask = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_mask else os.cpu_count() or 1
    limits = _limits(root, "cpu", ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    return max(1, min([cores, *(math.floor(quota / period + 0.5) for quota, period in limits)]))


def usable_memory(root: Path = _ROOT) -> float:
    """The machine's bytes, or its container's. Infinite where the system does not tell."""
    total = math.inf
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limits = _limits(root, "memory", ["memory.max"], ["memory.limit_in_bytes"])
    return min([total, *(size for (size,) in limits)])


def _limits(
    root: Path, controller: str, version_2: list[str], version_1: list[str]
) -> Iterator[list[int]]:
    """The numbers in these files, for each control group above the process that sets a limit."""
    try:
        memberships = (root / "proc/self/cgroup").read_text("utf-8").splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        own, files = Path(name.lstrip("/")), version_1 if controllers else version_2
        for group in own, *own.parents:
            folder = root / "sys/fs/cgroup" / controllers / group
            with suppress(OSError, ValueError):  # no such file, or a limit of "max"
                texts = [(folder / file).read_text("utf-8") for file in files]
                numbers = list(map(int, " ".join(texts).split()))
                if numbers and min(numbers) > 0:
                    yield numbers
