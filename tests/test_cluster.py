"""A real scheduler and two worker processes, on the loopback interface."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client
from safetensors.torch import load_file
from support.models import random_pairs, train_aligned, train_model, write

from tensor_hiero.commands import decode as decode_command
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.shards import workspace
from tensor_hiero.shards.cluster import connect
from tensor_hiero.util.errors import InputError

PAIRS = random_pairs(0, 80, longest=7)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Each worker has a nanny, which starts it again when it dies."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", str(folder / "scheduler.json")]
    worker = ["--nworkers", "2", "--nthreads", "1", "--memory-limit", "0"]
    worker += ["--preload", str(Path(__file__).parent / "support" / "mortal_worker.py")]
    try:
        for command in ["scheduler", "--port", "0"], ["worker", *worker]:
            processes.append(
                subprocess.Popen(
                    [sys.executable, "-m", "dask", *command, *shared],
                    cwd=folder, env=os.environ | {"FATES": str(folder)}, stderr=subprocess.DEVNULL,
                )
            )  # fmt: skip
        with Client(
            scheduler_file=folder / "scheduler.json", set_as_default=False, timeout=120
        ) as client:
            client.wait_for_workers(2, timeout=120)
            yield client.scheduler.address, folder
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()


def test_training_gives_the_same_model_though_a_worker_dies(cluster, tmp_path, monkeypatch):
    def trained(*settings):
        model = train_model(tmp_path, "tune.rounds=1", "search.beam=10", *settings)
        return model.weights, load_file(tmp_path / "model" / "tensors.safetensors")

    address, fates = cluster
    train_aligned(tmp_path, PAIRS)
    weights, tensors = trained()
    monkeypatch.setattr(workspace, "_LARGEST_JOB", 200_000)
    (fates / "die-in-write_run").touch()
    found = trained(f"cluster={address}")
    assert (fates / "died-in-write_run").exists()
    assert found[0] == weights
    assert [name for name in tensors if not tensors[name].equal(found[1][name])] == []


def test_decoding_loses_and_doubles_no_line_though_a_worker_dies(
    cluster, run, tmp_path, monkeypatch
):
    address, fates = cluster
    train_aligned(tmp_path, PAIRS, "search.beam=10")
    lines = [f"{n} {' '.join(source.words)}" * (n != 9) for n, (source, _, _) in enumerate(PAIRS)]
    command = [
        "decode", f"model={tmp_path / 'model'}", f"input={write(tmp_path / 'in', lines)}",
        "format=nbest", "nbest=2", f"report={tmp_path / 'report'}",
    ]  # fmt: skip
    expected = run(*command)[:2]
    rules = json.loads((tmp_path / "report").read_text())["rules"]
    monkeypatch.setattr(decode_command, "_WINDOW_FOR_A_WORKER", 8)
    (fates / "die-in-read_derivations").touch()
    assert run(*command, f"cluster={address}")[:2] == expected
    assert (fates / "died-in-read_derivations").exists()
    assert json.loads((tmp_path / "report").read_text())["rules"] == rules


def test_a_worker_with_other_code_is_refused(cluster, refused, tiny, monkeypatch):
    monkeypatch.setattr("tensor_hiero.shards.cluster.code_digest", lambda: "other")
    command = "decode", f"model={tiny / 'model'}", f"input={tiny / 'train.s'}"
    assert "another version" in refused(*command, f"cluster={cluster[0]}")


def test_a_folder_that_workers_cannot_see_is_named(cluster, tmp_path):
    with (
        connect(cluster[0], HOST, tmp_path / "private") as workers,
        pytest.raises(InputError, match=r"cannot see .*private"),
    ):
        list(workers.map(abs, [-1]))


def test_a_local_cluster(run, tiny):
    command = "decode", f"model={tiny / 'model'}", f"input={tiny / 'train.s'}", "threads=2"
    status, out, err = run(*command, "cluster=local")
    assert (status, out) == (0, (tiny / "train.t").read_text("utf-8"))
    assert "2 worker" in err


def test_an_unreachable_scheduler_is_a_clear_error_and_spares_the_output(refused, tiny, tmp_path):
    output = write(tmp_path / "out", ["earlier work"])
    with socket.socket() as taken:  # bound and never listening, so nobody else can answer there
        taken.bind(("127.0.0.1", 0))
        message = refused(
            "decode", f"model={tiny / 'model'}", f"input={tiny / 'train.s'}", f"output={output}",
            f"cluster=tcp://127.0.0.1:{taken.getsockname()[1]}",
        )  # fmt: skip
    assert "no Dask scheduler answers" in message
    assert output.read_text() == "earlier work\n"
