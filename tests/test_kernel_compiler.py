"""How kernels take their arguments, and what happens when compiling or its cache goes wrong."""

import os
import shutil
import subprocess
import sys
from typing import Any, NamedTuple

import numba
import numpy as np
import pytest
import torch
from support.models import write

from tensor_hiero import InputError
from tensor_hiero.kernels import compiler
from tensor_hiero.kernels.backend import HOST, Backend
from tensor_hiero.kernels.jit import Fixed, Flat, kernel, row_kernel
from tensor_hiero.kernels.simulation.device import DEVICE, SimulatedDevice
from tensor_hiero.util import cache


class Pair(NamedTuple):
    values: Any
    factor: Any


def weigh(pair):
    total = 0.0
    for value in pair.values.flat:
        total += value * pair.factor
    return total


def test_each_kind_of_argument_gets_its_own_version():
    run, table = kernel(weigh), torch.arange(6).view(2, 3)
    kinds = [table, table.int(), table[1], table[:, 1], table.numpy(), table.numpy().T, Flat(table)]
    for _ in range(2):  # the second time through the shortcuts
        for values, total in zip(kinds, [15, 15, 12, 5, 15, 15, 15], strict=True):
            assert run(Pair(values, 2)) == 2 * total
        assert [run(Pair(table, factor)) for factor in (0.5, True, np.int32(3))] == [7.5, 15, 45]
        assert [run(Fixed(Pair(each, 1), True)) for each in (table, table / 2)] == [15, 7.5]
    with SimulatedDevice(), pytest.raises(TypeError, match="given a tensor on meta"):
        run(Pair(table.to(DEVICE), 2))


@row_kernel
def gather(row, table, index, found):
    found[row] = table[index[row]]


def test_the_simulated_device_counts_sectors_and_checks_bounds():
    with SimulatedDevice() as device:
        backend, table = Backend.choose("meta"), torch.arange(6400, device=DEVICE)
        for step in 1, 100:
            index = table[::step][:64].clone()
            gather(backend, 64, table, index, found := torch.empty_like(index))
            assert found.tolist() == index.tolist()
        with pytest.raises(IndexError):
            gather(backend, 64, table, index + 100, found)
    # 64 numbers in a row fill 16 sectors, and 64 that lie apart have one each.
    assert [each.bytes // 32 for each in device.trace if each.kind == "kernel"] == [48, 96]


def double(row, values):
    values[row] *= 2


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Runs a new kernel with a cache of its own, and says whether it had to be compiled."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def compiles():
        row_kernel(double)(HOST, 2, values := torch.ones(2))
        assert values.tolist() == [2, 2]
        return not compiler._dispatchers[-1].stats.cache_hits

    return compiles


def test_compiling_says_how_far_it_has_come(compiles, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(compiler, "_SECONDS_BETWEEN_LINES", -1)
    monkeypatch.setattr(compiler._Announcer, "count", 0)
    with caplog.at_level("INFO", "tensor_hiero"):
        assert [compiles(), compiles()] == [True, False]
        row_kernel(double)(HOST, 2, torch.ones(2, dtype=torch.int32))
    first, second = caplog.messages
    assert (str(tmp_path) in first, second) == (True, "compiling CPU kernels: 1 done")


def test_a_read_only_cache_is_read(compiles, tmp_path, monkeypatch):
    assert [compiles(), compiles()] == [True, False]
    real = os.access
    monkeypatch.setattr(
        os, "access", lambda p, m: not str(p).startswith(str(tmp_path)) and real(p, m)
    )
    assert tmp_path not in cache.cache_folder("kernels", copy_if_read_only=True).parents
    assert not compiles()


def test_a_damaged_cache_costs_only_time(compiles, tmp_path):
    compiles()
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:20])
    assert [compiles(), compiles(), compiles()] == [True, True, False]


def test_a_compilers_failure_is_named(compiles, monkeypatch):
    monkeypatch.setattr(numba, "njit", lambda *_, **__: numba.no_such_pass)
    with pytest.raises(InputError, match=r"cannot compile the kernel double .*no_such_pass"):
        compiles()


def test_without_a_compiler_the_model_is_not_blamed(tiny, tmp_path):
    model = shutil.copytree(tiny / "model", tmp_path / "model")
    command = [sys.executable, "-m", "tensor_hiero", "decode", f"model={model}"]
    command.append(f"input={write(tmp_path / 'in', ['hon wo'])}")
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.splitlines()) == (
        2,
        ["error: kernels cannot be compiled while NUMBA_DISABLE_JIT is set: unset it"],
    )
