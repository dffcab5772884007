"""The launcher against a stand-in for CUDA's driver, which reads what it is handed."""

import ctypes
import re
from contextlib import nullcontext
from importlib import metadata
from types import SimpleNamespace

import pytest
import torch

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.cuda import launcher
from tensor_hiero.kernels.jit import across, wide_kernel

CUDA, STREAM = torch.device("cuda", 0), 0x7700


@wide_kernel
def scale(row, table, factor, is_on):
    for column in across(table.shape[1]):
        table[row, column] *= factor if is_on else 1.0


@pytest.fixture
def driver(monkeypatch, tmp_path):
    """Its calls, each as a name and arguments."""
    pytest.importorskip("numba_cuda", reason="the extra [gpu] is not installed")
    from cuda.bindings import driver

    calls, done = [], driver.CUresult.CUDA_SUCCESS

    def load(address):
        calls.append(("load", ctypes.string_at(address, 4)))
        return done, "module"

    def launch(function, *rest):
        *shape, stream, parameters, _ = rest
        addresses = (ctypes.c_uint64 * 6).from_address(parameters)
        types = [ctypes.c_int64] * 4 + [ctypes.c_double, ctypes.c_int64]
        values = [kind.from_address(at).value for kind, at in zip(types, addresses, strict=True)]
        calls.append(("launch", function, shape, int(stream), values))
        return (done,)

    monkeypatch.setattr(driver, "cuModuleLoadData", load)
    monkeypatch.setattr(driver, "cuModuleGetFunction", lambda module, name: (done, name))
    monkeypatch.setattr(driver, "cuLaunchKernel", launch)
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda _: (9, 0))
    monkeypatch.setattr(torch.cuda, "device", lambda _: nullcontext())
    monkeypatch.setattr(torch.cuda, "current_stream", lambda: SimpleNamespace(cuda_stream=STREAM))
    card = SimpleNamespace(compute_capability=(9, 0))
    monkeypatch.setattr("numba.cuda.dispatcher.get_current_device", lambda: card)
    monkeypatch.setattr(launcher, "cache_folder", lambda *_, **__: tmp_path)
    return calls


def launch_scale(table):
    scale(Backend(CUDA, True, 1, launcher.Launcher(CUDA)), len(table), table, 2.5, True)


def test_a_launch_has_its_arguments_and_torchs_stream(driver, tmp_path):
    launch_scale(table := torch.ones(5, 7))
    loaded, (_, name, *launched) = driver
    assert loaded == ("load", b"\x7fELF")
    assert launched == [[3, 1, 1, 64, 1, 1, 0], STREAM, [5, table.data_ptr(), 5, 7, 2.5, 1]]
    (kept,) = tmp_path.iterdir()
    assert re.search(rb"\.text\." + re.escape(name) + b"\0", kept.read_bytes())


def test_machine_code_is_kept_and_made_again_if_it_is_damaged(driver, tmp_path, monkeypatch):
    compiled, real = [], launcher.Launcher._compile
    monkeypatch.setattr(launcher.Launcher, "_compile", lambda *a: compiled.append(1) or real(*a))
    for _ in range(2):
        launch_scale(torch.ones(1, 1))
    assert len(compiled) == 1
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(kept.read_bytes()[:-9])
    launch_scale(torch.ones(1, 1))
    assert len(compiled) == 2


def test_a_refusal_by_the_driver_is_an_error(driver, monkeypatch):
    from cuda.bindings.driver import CUresult

    refusal = (CUresult.CUDA_ERROR_OUT_OF_MEMORY,)
    monkeypatch.setattr("cuda.bindings.driver.cuLaunchKernel", lambda *_: refusal)
    with pytest.raises(RuntimeError, match="OUT_OF_MEMORY"):
        launch_scale(torch.ones(1, 1))


@pytest.mark.parametrize(("built_for", "extra"), [("13.0", "[gpu]"), ("12.8", "[gpu-cu12]")])
def test_without_the_package_it_says_what_to_install(monkeypatch, caplog, built_for, extra):
    def version(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "version", version)
    monkeypatch.setattr(torch.version, "cuda", built_for)
    assert launcher.launcher_for.__wrapped__(CUDA) is None
    assert "plain torch" in caplog.text and extra in caplog.text
