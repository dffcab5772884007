"""Learnt pairs are the user's data: they lie in a plain file, and nothing loses them."""

import errno
import json
import os
import shutil
import threading
from pathlib import Path

import pytest
from support.models import write
from support.serving import serving
from support.teaching import train_labels

from tensor_hiero import InputError, Translator
from tensor_hiero.memory.journal import Journal, LearntPair

ROWS = ["Open the gizmo\tAbrir o trebello", "a < b & c\ta < b e c", "Stop\tAlto"]
CODES = "source=en", "target=gl"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return train_labels(tmp_path_factory.mktemp("learn"))


@pytest.fixture
def model(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "model")


@pytest.fixture
def taught(run, model, tmp_path):
    status, _, err = run("learn", f"model={model}", f"input={write(tmp_path / 'new.tsv', ROWS)}")
    assert (status, "learnt 3 pairs" in err) == (0, True), err
    return model


def text(model, line):
    return Translator.load(model, threads=1).translate([line])[0].text


def listed(run, model):
    rows = run("learn", f"model={model}", "list=true")[1].splitlines()
    return [row.split("\t", 2)[2] for row in rows]


def test_later_commands_use_them_and_they_are_learnt_once(run, taught, tmp_path):
    source = write(tmp_path / "in", ["Edit the gizmo", "Stop"])
    assert run("decode", f"model={taught}", f"input={source}")[1] == "Editar o trebello\nAlto\n"
    assert "knew 3 already" in run("learn", f"model={taught}", f"input={tmp_path / 'new.tsv'}")[2]
    assert listed(run, taught) == ROWS


def test_they_can_be_taken_back(run, refused, taught):
    for wrong in "4", "0", "2-1", "gizmo":
        assert "has 3 learnt pairs" in refused("learn", f"model={taught}", f"forget=[1,{wrong}]")
    run("learn", f"model={taught}", "forget=[1-2]")
    assert (listed(run, taught), text(taught, "Edit the gizmo")) == (ROWS[2:], "Editar o gizmo")
    run("learn", f"model={taught}", "forget=all")
    assert listed(run, taught) == []


def test_their_tmx_is_a_corpus(run, refused, taught, tmp_path):
    tmx = tmp_path / "out.tmx"
    run("learn", f"model={taught}", f"export={tmx}", *CODES)
    run("learn", f"model={taught}", "forget=all", f"input={tmx}", *CODES)
    assert listed(run, taught) == ROWS
    assert "own file" in refused("learn", f"model={taught}", f"export={taught / 'learnt.jsonl'}")


def test_training_again_and_converting_keep_them(run, taught, tmp_path):
    train_labels(tmp_path, [("Something else", "Outra cousa")])
    run("convert", f"model={taught}", f"out={tmp_path / 'other'}")
    for model in taught, tmp_path / "other":
        assert (listed(run, model), text(model, "Edit the gizmo")) == (ROWS, "Editar o trebello")


def test_a_line_that_the_user_has_edited_or_added_counts(taught):
    path = taught / "learnt.jsonl"
    edited = path.read_text("utf-8").replace('o trebello",', 'o chisme",', 1)
    path.write_text(
        edited.replace("\n", "\r") + json.dumps({"source": "Go", "target": "Veña"}), "utf-8"
    )
    assert (text(taught, "Edit the gizmo"), text(taught, "Go")) == ("Editar o chisme", "Veña")
    path.write_text(edited + "{oops}\n", "utf-8")
    with pytest.raises(InputError, match=r"learnt\.jsonl, line 4: it is not a JSON object"):
        text(taught, "Go")


def test_a_kill_at_any_byte_costs_only_the_unfinished_pair(taught):
    journal = Journal(taught)
    whole, pairs = journal.path.read_bytes(), journal.pairs()
    for size in range(0, len(whole), 7):
        journal.path.write_bytes(whole[:size])
        journal.append([LearntPair("é", "è")])
        assert journal.pairs() == [*pairs[: whole[: size + 1].count(b"\n")], LearntPair("é", "è")]


def test_a_full_disk_leaves_the_file_as_it_was(refused, taught, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = (taught / "learnt.jsonl").read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    more = write(tmp_path / "more.tsv", ["Go now\tVeña"])
    for action in f"input={more}", "forget=[1]":
        assert "learnt.jsonl: No space left" in refused("learn", f"model={taught}", action)
        assert (taught / "learnt.jsonl").read_bytes() == before


def test_writers_at_once_lose_nothing(model):
    def append(name):
        for number in range(30):
            Journal(model).append([LearntPair(f"{name} {number}", "x")])
            Journal(model).rewrite(lambda old: old[::-1])

    threads = [threading.Thread(target=append, args=(name,)) for name in "abc"]
    for step in "start", "join":
        for thread in threads:
            getattr(thread, step)()
    sources = sorted(pair.source for pair in Journal(model).pairs())
    assert sources == sorted(f"{name} {number}" for name in "abc" for number in range(30))


def test_an_older_model_says_that_it_must_be_trained_again(refused, tmp_path):
    old = shutil.copytree(Path(__file__).with_name("format_5") / "exact", tmp_path / "old")
    assert "trained again" in refused(
        "learn", f"model={old}", f"input={write(tmp_path / 'a.tsv', ROWS)}"
    )
    assert "trained again" in refused("serve", f"model={old}", "learn=true", "port=0")
    with pytest.raises(InputError, match="trained again"):
        Translator.load(old).learn([("a", "b")])


def test_the_server_learns_only_if_allowed_and_only_with_the_key(run, model):
    fields = {"q": "Open the gizmo", "s": "Abrir o trebello", "source": "s", "target": "t"}
    with serving(f"model={model}") as server:
        assert server.post("/suggest", fields).status == 403
    with serving(f"model={model}", "learn=true", "api_key=secret") as server:
        assert server.post("/suggest", fields).status == 403
        fields["api_key"] = "secret"
        for wrong in {"s": " "}, {"s": ["a"]}, {"q": None}, {"s": "a" * 100_001}, {"target": "x"}:
            assert server.post("/suggest", fields | wrong).status == 400
        assert listed(run, model) == []
        assert server.post("/suggest", fields).json == {"success": True}
        assert server.text(**fields | {"q": "Edit the gizmo"}) == "Editar o trebello"
        assert listed(run, model) == ROWS[:1]
        run("learn", f"model={model}", "forget=all")
        assert server.text(**fields | {"q": "Edit the gizmo"}) == "Editar o gizmo"


def test_the_server_notices_the_models_glossary_and_outlasts_a_broken_one(model):
    with serving(f"model={model}") as server:
        for rows, word in [
            (["user\tcliente"], "cliente"),
            (["user\tsocio"], "socio"),
            (["user\tun", "user\toutro"], "socio"),
        ]:
            write(model / "glossary.tsv", rows)
            assert (
                server.text("Edit the user now", source="s", target="t") == f"Editar o {word} agora"
            )
