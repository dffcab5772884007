"""How long a trace would take on a GPU, by cautious constants. None of this is a measurement."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from tensor_hiero.kernels.simulation.counting import RECENT, SECTOR
from tensor_hiero.kernels.simulation.device import Event

# In seconds, on the host.
_TO_START = {"operation": 6e-6, "kernel": 30e-6, "view": 2e-6, "wait": 20e-6}
_SHARE = 0.5  # of a card's bandwidth, arithmetic and threads, that is taken to be reached
_SHORTEST_LAUNCH = 3e-6  # on the device
_MISS, _HIT = 500e-9, 40e-9  # for a thread, as if each access waited for the one before
_BUS = 6e9  # bytes a second, between the device and the host's ordinary memory

CONSTANTS = (
    f"the host takes {_TO_START['operation'] * 1e6:.0f} us to launch a torch operation, "
    f"{_TO_START['kernel'] * 1e6:.0f} us for a fused kernel, {_TO_START['view'] * 1e6:.0f} us for "
    f"a view and {_TO_START['wait'] * 1e6:.0f} us after a wait; copies go at {_BUS / 1e9:.0f} GB/s",
    f"a card reaches {_SHARE:.0%} of its bandwidth, arithmetic and threads; a gathered element "
    f"moves {SECTOR} bytes; a launch takes at least {_SHORTEST_LAUNCH * 1e6:.0f} us",
    f"a thread waits {_MISS * 1e9:.0f} ns for each access, or {_HIT * 1e9:.0f} ns if that is to "
    f"one of the last {RECENT} sectors; a warp takes as long as its slowest thread",
)


class Card(NamedTuple):
    """A GPU by its maker's figures, and the cores beside it."""

    name: str
    cores: int
    memory: float  # bytes
    bandwidth: float  # bytes a second
    flops: float  # in float32, without tensor cores
    warps: int  # that it can hold at once


CARDS = (
    Card("H100", 16, 80e9, 3350e9, 67e12, 132 * 64),
    Card("300 GB/s card", 8, 8e9, 300e9, 12e12, 28 * 48),
)


class Timeline(NamedTuple):
    """In seconds."""

    total: float  # until the host has its results
    launching: float  # the host's part of that
    on_device: Counter[str]  # by operation or kernel


def replay(trace: Iterable[Event], card: Card, scale: float) -> Timeline:
    """Time a trace on a card, with its batches `scale` times as large. The host runs ahead."""
    host = device = launching = 0.0
    busy = Counter[str]()
    for event in trace:
        starting = _TO_START[event.kind] * max(event.launches, 1)
        host, launching = host + starting, launching + starting
        if event.kind != "view":
            seconds = _seconds(event, card, scale)
            device = max(device, host) + seconds
            busy[event.name] += seconds  # type: ignore[assignment]
        if event.kind == "wait":
            host = device
    return Timeline(max(host, device), launching, busy)


def _seconds(event: Event, card: Card, scale: float) -> float:
    if event.kind == "wait":
        return scale * event.bytes / _BUS
    bounds = [event.bytes / card.bandwidth, event.flops / card.flops]
    longest = _SHORTEST_LAUNCH * event.launches
    if event.traffic:
        by_warp = event.traffic.misses * _MISS + event.traffic.hits * _HIT
        bounds.append(float(by_warp.sum()) / card.warps)
        longest += float(by_warp.max())
    return max(scale * max(bounds) / _SHARE, longest)
