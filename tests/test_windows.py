"""The commands under Windows's rules for open files."""

import os
import sys
import tempfile
from pathlib import Path

import pytest
import torch
from support import windows
from support.models import random_pairs, write

from tensor_hiero import Translator
from tensor_hiero.util.tensor_files import map_tensors, save_tensors

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it finds open files in /proc")
CORPUS = (
    "data.train=train", "data.dev=dev", "data.source=s", "data.target=t", "data.tokenize=none",
    "threads=1", "align.model1_iterations=1", "align.hmm_iterations=1",
)  # fmt: skip
PLAIN = *CORPUS, "preset=plain", "tune.rounds=0"


@pytest.fixture(autouse=True)
def stages(tmp_path, monkeypatch):
    """The rules hold, in a folder with a corpus. Returns where training keeps its stages."""
    monkeypatch.chdir(tmp_path)
    pairs = random_pairs(0, 20)
    for name, some in ("train", pairs), ("dev", pairs[:3]):
        write(Path(f"{name}.s"), [" ".join(source.words) for source, _, _ in some])
        write(Path(f"{name}.t"), [target for _, target, _ in some])
    (tmp_path / "locks").mkdir()
    monkeypatch.setattr("tensor_hiero.training.stages.cache_folder", lambda name: tmp_path / name)
    windows.enforce(monkeypatch)
    return tmp_path / "stages"


def test_the_rules_refuse_what_windows_would():
    Path("folder").mkdir()
    path, other = Path("folder/mapped"), write(Path("other"), [])
    save_tensors({"x": torch.ones(2)}, path)
    mapped = map_tensors(path)
    with open("opened", "wb"), tempfile.NamedTemporaryFile() as temporary:
        for wrong in (
            path.unlink,
            Path("opened").unlink,
            lambda: path.parent.rename("moved"),
            lambda: other.replace(path),
            lambda: write(Path("third"), []).rename(other),
            lambda: path.write_bytes(b""),
            Path(temporary.name).read_bytes,
            Path("a:b").mkdir,
        ):
            with pytest.raises(OSError):
                wrong()
    del mapped
    other.replace(path)
    path.unlink()


def test_training_leaves_only_the_model(run, stages):
    small = (
        "memory=1", "tune.rounds=1", "search.beam=5", "rescore.network.width=32",
        "rescore.network.epochs=1", "reordering.neural_order.epochs=1",
    )  # fmt: skip
    for settings in (*CORPUS, *small), (*PLAIN, "overwrite=true"):
        status, _, err = run("train", *settings, "out=model")
        assert status == 0, err
        assert list(stages.iterdir()) == []
    assert list(Path().glob(".*")) == []


def test_a_model_in_use_is_kept_and_the_training_resumes(run, refused):
    train = "train", *PLAIN, "out=model", "overwrite=true"
    assert run(*train)[0] == 0
    translator = Translator.load("model")
    assert "model is in use" in refused(*train)
    assert translator.translate(["a"])[0].text == Translator.load("model").translate(["a"])[0].text
    del translator
    status, _, err = run(*train)
    assert (status, "resumed" in err) == (0, True)


def test_an_experiment_deletes_its_models(run):
    settings = "experiment=he", "only=[hpb]", "seeds=[1]", "metrics=[bleu]", "test=dev", "out=runs"
    status, _, err = run("experiment", *CORPUS, "tune.rounds=0", *settings)
    assert status == 0, err
    assert not list(Path("runs").rglob("model-*"))


def test_outputs_exports_and_imports(run, tiny):
    model = f"model={tiny / 'model'}"
    write(Path("out"), ["old"])
    for command in (
        ("decode", model, "input=dev.s", "output=out", "report=report"),
        ("decode", "-m", model, "input=./dev.s,./dev.t", "output=out"),
        ("explain", model, "input=dev.s", "output=page.html"),
        ("export", model, "format=moses", "out=moses"),
        *[("import", "config=moses/moses.ini", "out=imported", "overwrite=true")] * 2,
    ):
        status, _, err = run(*command)
        assert status == 0, err
    assert len(Path("out").read_text("utf-8").splitlines()) == 3


def test_a_piped_file_is_read_from_its_copy(run):
    read, written = os.pipe()
    os.write(written, Path("dev.t").read_bytes())
    os.close(written)
    status, _, err = run("train", *PLAIN, f"lm.text=/dev/fd/{read}", "out=model")
    os.close(read)
    assert status == 0, err
