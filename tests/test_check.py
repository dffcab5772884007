"""`tensor-hiero check`, on the CPU and on the simulated device."""

import re
import tempfile

import pytest
import torch
from support.models import write

from tensor_hiero.commands import check, demo
from tensor_hiero.kernels.simulation.device import SimulatedDevice


@pytest.fixture(autouse=True)
def little_text(monkeypatch):
    monkeypatch.setattr(check, "_FIRST_LINES", 2)
    monkeypatch.setattr(check, "_LENGTHS", (2, 3))


@pytest.fixture
def command(tiny):
    return "check", f"model={tiny / 'model'}", "seconds=0", "threads=1", "project=false"


def test_without_a_model_it_trains_one_and_leaves_nothing(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(demo, "_SIZES", {"train": 40, "dev": 2, "test": 1})
    status, out, _ = run("check", "seconds=0", "threads=1", "device=cpu")
    assert (status, out.count("lines a second")) == (0, 4)
    for part in f"torch {torch.__version__}", "Numba", "plain torch", "agree: 4 of 4":
        assert part in out
    assert re.search(r"projected H100 with 16 cores: [\d,]+ lines a second", out)
    assert "30 us for a fused kernel" in out
    assert list(tmp_path.glob("tensor-hiero*")) == []


def test_a_device_that_agrees(run, command):
    with SimulatedDevice(kernels=False) as device:
        status, out, _ = run(*command, "device=meta")
    assert (status, "they agree: 4 of 4" in out, "\nmeta " in out) == (0, True, True)
    assert device.launches.total() > 1000


class Faulty(SimulatedDevice):
    """It gets the language model's and the rules' scores wrong, or lacks an operation."""

    def __init__(self, lacks=None):
        super().__init__(kernels=False)
        self._lacks = lacks

    def __torch_function__(self, function, types, arguments=(), options=None):
        name = getattr(function, "__name__", "")
        before = len(self.trace)
        result = super().__torch_function__(function, types, arguments, options)
        if len(self.trace) > before:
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


class WrongKernels(SimulatedDevice):
    def launch(self, kernel, rows, arguments):
        super().launch(kernel, rows, arguments)
        if kernel.body.__name__ == "_add_parts":
            arguments[-1].add_(1 << 20)


def test_a_device_whose_kernels_are_wrong(run, command, tmp_path, monkeypatch):
    monkeypatch.setattr("tensor_hiero.decoding.trial.cache_folder", lambda _: tmp_path)
    with WrongKernels():
        status, out, err = run(*command, "device=meta")
    assert (status, "FAILED: kernels differ on meta" in out) == (1, True)
    assert "failed their check" in err


def test_bad_input(refused, command, tmp_path):
    assert "is empty" in refused(*command, f"input={write(tmp_path / 'in', [])}")
    assert "no such device" in refused(*command, "device=cuda:99")
    assert "is not a model" in refused("check", f"model={tmp_path}")
