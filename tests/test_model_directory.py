"""Nothing is lost: models are whole or absent, damage is noticed, and training resumes."""

import errno
import json
import shutil
from pathlib import Path

import pytest
import torch
from support.models import TINY, train_aligned, write

from tensor_hiero import Translator
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.training import stages
from tensor_hiero.util.cache import cache_folder

FROZEN = sorted(path.parent for path in Path(__file__).parent.glob("format_*/*/manifest.json"))


@pytest.mark.parametrize("model", FROZEN, ids=lambda model: f"{model.parent.name}-{model.name}")
def test_frozen_models_give_the_translations_they_gave(run, model):
    expected = model.with_suffix(".jsonl").read_text("utf-8").splitlines()
    _, out, _ = run(
        "decode",
        f"model={model}",
        f"input={model.with_name('input')}",
        "format=jsonl",
        "search.beam=0",
        "details=[match]",
    )
    for ours, theirs in zip(
        map(json.loads, out.splitlines()), map(json.loads, expected), strict=True
    ):
        assert ours["translation"] == theirs["translation"]
        assert ours["features"] == pytest.approx(theirs["features"], abs=1e-4)
        for key in theirs.keys() & {"origin", "match", "unknown", "confidence"}:
            assert ours[key] == (
                pytest.approx(theirs[key], abs=2e-3) if key == "confidence" else theirs[key]
            )


def training(folder, out, *more):
    return (
        "train",
        f"data.train={folder / 'train'}",
        f"data.dev={folder / 'train'}",
        "data.source=s",
        "data.target=t",
        "preset=plain",
        "tune.rounds=1",
        f"out={out}",
        *more,
    )


def test_a_model_is_replaced_only_when_asked_and_other_files_never(run, refused, tiny, tmp_path):
    model = shutil.copytree(tiny / "model", tmp_path / "model")
    write(model / "notes", ["mine"])
    assert "overwrite=true" in refused(*training(tiny, model))
    assert "is not a model" in refused(*training(tiny, tmp_path, "overwrite=true"))
    assert run(*training(tiny, model, "overwrite=true"))[0] == 0
    assert (model / "notes").read_text() == "mine\n"
    assert list(tmp_path.iterdir()) == [model]


@pytest.mark.parametrize("lost", ["manifest.json", "tensors.safetensors"])
def test_overwrite_replaces_a_damaged_model_but_no_other_folder(run, refused, tiny, tmp_path, lost):
    model = shutil.copytree(tiny / "model", tmp_path / "model")
    (model / lost).unlink()
    assert "overwrite=true" in refused(*training(tiny, model))
    assert run(*training(tiny, model, "overwrite=true", "tune.rounds=0"))[0] == 0
    assert Translator.load(model).translate(["hon wo miru"])[0].text
    write(tmp_path / "manifest.json", ['{"name": "my web page"}'])
    assert "is not a model" in refused(*training(tiny, tmp_path, "overwrite=true"))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("tensors.safetensors", lambda old: old[:-9], "cut short or changed"),
        (
            "tensors.safetensors",
            lambda old: old[:-1] + bytes([old[-1] ^ 1]),
            "cut short or changed",
        ),
        ("vocabulary.json", lambda old: old.replace(b"book", b"boot"), "cut short or changed"),
        ("manifest.json", lambda old: old[:99], "damaged"),
        (
            "manifest.json",
            lambda old: old.replace(b'"first_rule": ', b'"first_rule": 9'),
            "has been changed",
        ),
        (
            "manifest.json",
            lambda old: old.replace(b'"format_version": ', b'"format_version": 9'),
            "upgrade",
        ),
        ("weights.txt", lambda old: old.replace(b"Glue", b"Glu"), "Did you mean Glue?"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(refused, tiny, tmp_path, name, change, message):
    model = shutil.copytree(tiny / "model", tmp_path / "model")
    (model / name).write_bytes(change((model / name).read_bytes()))
    assert message in refused("inspect", f"model={model}")


def test_a_full_cache_does_not_stop_a_large_hash_table(monkeypatch):
    def full(folder, *_):
        calls.append(folder)
        raise OSError(errno.ENOSPC, "No space left on device")

    calls = []
    monkeypatch.setattr("tensor_hiero.kernels.lookup._LARGEST_IN_MEMORY", 0)
    monkeypatch.setattr("tensor_hiero.kernels.lookup.zeros_on_disk", full)
    table = KeyMap(torch.tensor([3, 8]), torch.tensor([30, 80]))
    assert table.find(HOST, torch.tensor([8, 4])).tolist() == [80, 0]
    assert calls


def test_a_models_config_is_never_acted_on(tiny, tmp_path):
    model = shutil.copytree(tiny / "model", tmp_path / "model")
    manifest = json.loads((model / "manifest.json").read_text("utf-8"))
    manifest["config"] = {
        "_target_": "os.mkdir",
        "_args_": [str(tmp_path / "ran")],
        "x": "${oc.env:NONE}",
    }
    (model / "manifest.json").write_text(json.dumps(manifest))
    assert Translator.load(model).translate(["hon wo miru"])[0].text == "see the book"
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("failing", range(1, 6))
def test_training_resumes_after_a_full_disk_and_gives_the_same_model(
    run, tiny, tmp_path, monkeypatch, failing
):
    run(*training(tiny, tmp_path / "unbroken", "system=ext_hpb"))
    save, calls = stages.save_tensors, []

    def save_until_full(tensors, path):
        calls.append(path)
        if len(calls) == failing:
            path.write_bytes(b"half")
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        save(tensors, path)

    monkeypatch.setattr(stages, "save_tensors", save_until_full)
    status, _, err = run(*training(tiny, tmp_path / "model", "system=ext_hpb"))
    assert (status, "No space left" in err, (tmp_path / "model").exists()) == (2, True, False)
    assert (
        run(*training(tiny, tmp_path / "model", "system=ext_hpb"))[2].count("resumed")
        == failing - 1
    )
    for name in "tensors.safetensors", "vocabulary.json", "weights.txt":
        assert (tmp_path / "model" / name).read_bytes() == (
            tmp_path / "unbroken" / name
        ).read_bytes()
    assert not calls[0].is_relative_to(tmp_path)
    assert calls[0].is_relative_to(cache_folder("stages"))
    assert not calls[0].parent.exists()


def test_changes_invalidate_the_stages_that_they_affect(tmp_path, monkeypatch):
    made, save = [], stages._save
    monkeypatch.setattr(stages, "_save", lambda *a: made.append(a[0].name[:2]) or save(*a))

    def remade(pairs, *settings):
        made.clear()
        train_aligned(tmp_path, pairs, f"work={tmp_path / 'work'}", *settings)
        return made

    grammar, language_model, tuning = "gr", "la", "tu"
    assert remade(TINY) == [grammar, language_model, tuning]
    assert remade(TINY) == []
    assert remade(TINY, "search.beam=9") == [tuning]
    assert remade(TINY, "lm.order=2") == [language_model, tuning]
    assert remade(TINY, "grammar.max_holes=1") == [grammar, tuning]
    assert remade(TINY[1:]) == [grammar, language_model, tuning]


def test_two_runs_cannot_write_one_directory(refused, tiny, tmp_path):
    with stages.sole_writer(tmp_path / "model"):
        assert "another run is writing" in refused(*training(tiny, tmp_path / "model"))
