"""`tensor-hiero check`, on the CPU, on the simulated device, and in Triton's interpreter."""

import tempfile
from collections import Counter
from dataclasses import replace

import pytest
import torch
from support.models import write
from support.second_device import SecondDevice

from tensor_hiero.commands import check, demo
from tensor_hiero.kernels import dispatch
from tensor_hiero.kernels.backend import Backend


@pytest.fixture(autouse=True)
def little_text(monkeypatch):
    monkeypatch.setattr(check, "_FIRST_LINES", 2)
    monkeypatch.setattr(check, "_LENGTHS", (2, 3))


@pytest.fixture
def command(tiny):
    return "check", f"model={tiny / 'model'}", "seconds=0", "threads=1"


def test_without_a_model_it_trains_one_and_leaves_nothing(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(demo, "_SIZES", {"train": 40, "dev": 2, "test": 1})
    status, out, _ = run("check", "seconds=0", "threads=1", "device=cpu")
    assert (status, out.count("lines a second")) == (0, 2)
    for part in f"torch {torch.__version__}", "Numba", "plain torch", "agree: 4 of 4":
        assert part in out
    assert list(tmp_path.glob("tensor-hiero*")) == []


def test_a_device_that_agrees(run, command):
    with SecondDevice() as device:
        status, out, _ = run(*command, "device=meta")
    assert (status, "they agree: 4 of 4" in out, "\nmeta " in out) == (0, True, True)
    assert device.operations.total() > 1000


class Faulty(SecondDevice):
    """It gets the language model's and the rules' scores wrong, or lacks an operation."""

    def __init__(self, lacks=None):
        super().__init__()
        self._lacks = lacks

    def __torch_function__(self, function, types, arguments=(), options=None):
        name = getattr(function, "__name__", "")
        before = self.operations.total()
        result = super().__torch_function__(function, types, arguments, options)
        if self.operations.total() > before:
            if name == self._lacks:
                raise NotImplementedError(f"the operator {name} is not implemented")
            if name in ("round", "round_") and not self._lacks:
                result.mul_(2)
        return result


def test_a_device_that_miscomputes_or_lacks_an_operation(run, command):
    with Faulty():
        status, out, _ = run(*command, "device=meta")
    assert (status, "DISAGREE" in out, "line 1: " in out) == (1, True, True)
    with Faulty(lacks="cumsum"):
        status, out, _ = run(*command, "device=meta")
    assert (status, "FAILED on meta: the operator cumsum" in out) == (1, True)


@pytest.mark.filterwarnings("ignore:overflow encountered")
def test_it_says_which_gpu_kernels_ran(run, command, tmp_path, monkeypatch):
    pytest.importorskip("triton", reason="Triton is for Linux alone")
    choose, launch = Backend.choose, dispatch._launch

    def without_a_compiler(name, *more):
        if name != "scores":
            raise RuntimeError("Failed to find C compiler.")
        return launch(name, *more)

    def with_triton(device, kernels, threads):
        return replace(choose(device, kernels, threads), triton=kernels == "torch")

    monkeypatch.setattr(check.Backend, "choose", with_triton)
    monkeypatch.setattr(dispatch, "_launch", without_a_compiler)
    monkeypatch.setattr(dispatch, "_calls", Counter())
    monkeypatch.setattr(dispatch, "_refused", set())
    status, out, _ = run(*command, "kernels=torch", f"input={write(tmp_path / 'in', ['hon wo'])}")
    assert (status, "1 of 1" in out) == (0, True)
    assert "kernel scores: ran " in out
    assert "kernel select: refused (RuntimeError: Failed to find C compiler.)" in out


def test_bad_input(refused, command, tmp_path):
    assert "is empty" in refused(*command, f"input={write(tmp_path / 'in', [])}")
    assert "no such device" in refused(*command, "device=cuda:99")
    assert "is not a model" in refused("check", f"model={tmp_path}")
