"""The replay of a trace, against timelines that are worked out by hand."""

import numpy as np
import pytest
import torch

from tensor_hiero.kernels.simulation.cards import Card, replay
from tensor_hiero.kernels.simulation.counting import Traffic
from tensor_hiero.kernels.simulation.device import DEVICE, Event, SimulatedDevice

CARD = Card("a card", cores=4, memory=1e9, bandwidth=200e9, flops=2e12, warps=20)


def microseconds(*events, scale=1):
    return pytest.approx(replay(events, CARD, scale).total * 1e6)


def test_the_host_runs_ahead_until_it_waits():
    long, wait = Event("operation", "add", 1, bytes=10**8), Event("wait", "item")  # 1,000 us
    assert microseconds(long, long) == 6 + 2000
    assert microseconds(long, wait, long) == 6 + 1000 + 6 + 1000
    assert microseconds(long, long, scale=3) == 6 + 6000
    assert microseconds(*[Event("operation", "add", 1)] * 100) == 600 + 3


def test_a_kernel_takes_its_longest_thread_or_its_share_of_all_of_them():
    misses = np.array([100, 100, 200, 0])  # 50, 50 and 100 us
    kernel = Event("kernel", "walk", 1, traffic=Traffic(400, misses * 0, misses))
    assert microseconds(kernel) == 30 + 3 + 100
    assert microseconds(kernel, scale=50) == 30 + 50 * 200 / 10


def test_what_torch_calls_cost():
    with SimulatedDevice() as device:
        table, index = torch.ones(100, 8, device=DEVICE), torch.zeros(50, device=DEVICE).long()
        column = table[:, 0]
        device.trace.clear()
        table.view(-1), column.index_select(0, index), table.add_(1), table @ table.T
        int(index[0])
    assert [(each.kind, each.bytes, each.flops) for each in device.trace] == [
        ("view", 0, 0),
        ("operation", 50 * (32 + 4 + 8), 0),
        ("operation", 2 * 3200, 0),
        ("view", 0, 0),
        ("operation", 2 * 3200 + 40_000, 2 * 100 * 100 * 8),
        ("view", 0, 0),
        ("wait", 0, 0),
    ]
