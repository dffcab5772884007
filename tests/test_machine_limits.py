"""Training keeps to the cores, the memory and the disk that it has."""

import os
import shutil
import threading
import time
from concurrent.futures import CancelledError

import pytest
import torch
from support.models import random_pairs, train_aligned, write

from tensor_hiero import InputError
from tensor_hiero.training import room, steps
from tensor_hiero.util import heap
from tensor_hiero.util.background import Background, stop_if_abandoned
from tensor_hiero.util.machine import usable_cores, usable_memory

PAIRS = random_pairs(0, 40)


@pytest.mark.parametrize(
    ("groups", "files", "cores", "memory"),
    [
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3, None),
        ("0::/", {"cpu.max": "20000 100000", "memory.max": "5000"}, 1, 5000),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 16, None),
        (
            "4:cpu,cpuacct:/docker/x\n3:memory:/docker/x",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "200000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "7000",
            },
            2,
            7000,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16, None),
    ],
)
def test_a_containers_limits_count(tmp_path, monkeypatch, groups, files, cores, memory):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    unlimited = usable_memory(tmp_path)
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        write(tmp_path / name, [text])
    assert (usable_cores(tmp_path), usable_memory(tmp_path)) == (cores, memory or unlimited)


def test_freed_memory_is_given_back_beyond_the_limit_and_then_only_after_growth(monkeypatch):
    held, trimmed_at = [0], []

    def trim(_):
        trimmed_at.append(held[0])
        held[0] = 110

    monkeypatch.setattr(heap, "resident_bytes", lambda: held[0])
    own = heap.Heap()
    own._trim = trim
    for held[0] in 90, 150, 120, 140:
        own.trim(beyond=100)
    assert trimmed_at == [150, 140]


def test_the_threads_change_nothing_in_a_model_and_no_operation_is_split(tmp_path, monkeypatch):
    seen, real = set(), steps.Steps._reordering_model
    monkeypatch.setattr(
        steps.Steps, "_reordering_model", lambda *a: seen.add(torch.get_num_threads()) or real(*a)
    )

    def trained(threads):
        small = "rescore.network.width=32", "rescore.network.epochs=1", "search.beam=10"
        train_aligned(tmp_path, PAIRS, "preset=standard", *small, f"threads={threads}")
        return (tmp_path / "model" / "tensors.safetensors").read_bytes()

    assert trained(1) == trained(4)
    assert seen == {1}


def test_an_error_does_not_wait_for_a_job_in_the_background():
    begun = threading.Event()

    def endless():
        while True:
            begun.set()
            stop_if_abandoned()
            time.sleep(0.001)

    with Background(2) as background:
        job, queued = background.start(endless), background.start(threading.get_ident)
        begun.wait()
        assert (queued.result(), background.free_threads) == (threading.get_ident(), 1)
    with pytest.raises(CancelledError):
        job.result()


@pytest.mark.parametrize(
    ("full", "message", "stage"),
    [
        ("work", "extracting the grammar needs", "extract_grammar"),
        ("out", "the model needs", "DevDecoder"),
    ],
)
def test_a_disk_that_is_too_small_is_found_before_the_work(
    tmp_path, monkeypatch, full, message, stage
):
    real = shutil.disk_usage

    def usage(folder):
        is_full = folder.is_relative_to(tmp_path / "work") == (full == "work")
        return real(folder)._replace(free=1000) if is_full else real(folder)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    monkeypatch.delattr(steps, stage)
    with pytest.raises(InputError, match=message):
        train_aligned(tmp_path, PAIRS, f"work={tmp_path / 'work'}")


def test_the_memory_budget_is_never_more_than_the_machine_has(monkeypatch):
    monkeypatch.setattr(room, "usable_memory", lambda: 4e9)
    assert (room.memory_budget(1000), room.memory_budget(6000)) == (1e9, pytest.approx(2.8e9))
