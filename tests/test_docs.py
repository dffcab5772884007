"""The code in the manual runs, and the manual keeps up with the settings."""

import re
import shutil
import sys
import tomllib
import types
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import pytest
from support.manual import PAGES, ROOT, SETTINGS, anchors, keys_of, passages_about, quotes
from support.models import decode, train_aligned, values, with_weights

from tensor_hiero.commands import config
from tensor_hiero.reordering.base import Reordering
from tensor_hiero.search.around import Rescorer
from tensor_hiero.search.component import Component


def block(page, language):
    return re.search(
        f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL
    )[1]


@pytest.fixture
def load(monkeypatch):
    monkeypatch.setattr(Component, "kinds", dict(Component.kinds))

    def load(code):
        monkeypatch.setitem(sys.modules, "page", module := types.ModuleType("page"))
        exec(code, vars(module))

    return load


def test_the_new_feature(load, monkeypatch, tmp_path):
    code, settings = block("new-feature.md", "python"), block("new-feature.md", "yaml")
    assert len((code + settings).splitlines()) < 60
    load(code)
    folder = shutil.copytree(config.config_folder(), tmp_path / "conf")
    (folder / "reordering" / "commas.yaml").write_text(settings, "utf-8")
    monkeypatch.setattr(config, "config_folder", lambda: folder)
    model = train_aligned(tmp_path, [("a , b", "B and A", "0-2 1-1 2-0")], "reordering=[commas]")
    for weight, words, value in (5, ["y", "x"], 1), (-50, ["x", "y"], 0):
        found = decode(with_weights(model, SwappedCommas=weight), ["x , y"])[0][0]
        assert [word for word in found.words if word in words] == words
        assert values(model, found)["SwappedCommas"] == value


def test_the_new_module(load, tmp_path):
    load(block("new-module.md", "python"))
    model = train_aligned(tmp_path, [("a", "A", "0-0")], *block("new-module.md", "sh").split())
    orders = {"".join(found.words) for found in decode(model, ["w x y z"], 99)[0]}
    assert {"wxyz", "zwxy", "wzxy", "ywxz"} <= orders
    assert not any(order.startswith("x") for order in orders)


def test_the_experiment_file(run, tiny, tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "windows.yaml").write_text(block("settings.md", "yaml"), "utf-8")
    data = [f"{key}={tiny / 'train'}" for key in ("data.train", "data.dev", "test")]
    status, table, _ = run(
        "experiment", "--config-dir", tmp_path, "experiment=windows", f"out={tmp_path / 'runs'}",
        *data, "data.source=s", "data.target=t", "seeds=[1]", "tune.rounds=0", "threads=1",
    )  # fmt: skip
    assert (status, re.findall(r"^\| (hiero|near|far) ", table, re.M)[:3]) == (
        0,
        ["hiero", "near", "far"],
    )


def test_a_plugin_may_rescore_with_the_interface_or_as_released_ones_did(load, tmp_path):
    @dataclass(frozen=True)
    class Released(Reordering):
        kind = "released"
        names = ("Long",)

        def rescores(self):
            return 9

        def rescore(self, batch, hypotheses):
            return hypotheses.words.sizes.float()[:, None]

    @dataclass(frozen=True)
    class Named(Rescorer, Reordering):
        kind = "named"
        names, rescores, rescore = Released.names, Released.rescores, Released.rescore

    model = train_aligned(tmp_path, [("a", "A", "0-0")] * 3 + [("a", "A B", "0-0 0-1")])
    for plugin, (weight, words) in product((Released(), Named()), ((99, 2), (-99, 1))):
        own = replace(with_weights(model, Long=weight), features=[plugin, *model.features])
        (found,) = decode(own, ["a"])[0]
        assert (len(found.words), values(own, found)["Long"]) == (words, words)


def test_the_python_example(tmp_path, monkeypatch, capsys):
    pairs = [
        ("先生は本を買いました。", "bought", "0-0"),
        ("子供は鍵を見つけました。", "found", "0-0"),
    ]
    model = train_aligned(tmp_path, pairs)
    monkeypatch.chdir(tmp_path)
    exec(block("python.md", "python"))
    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    best = [found[0] for found in decode(model, [source for source, _, _ in pairs])]
    assert [text for text, _ in printed] == ["bought", "found"]
    assert [float(score) for _, score in printed] == pytest.approx([each.score for each in best])


@pytest.mark.parametrize("file", SETTINGS, ids=lambda file: str(file.relative_to(ROOT)))
def test_every_setting_is_in_the_manual(file):
    """By its whole name anywhere, or by its last word where the manual is about its owner."""
    manual = "\n".join(page.read_text("utf-8") for page in PAGES)
    missing = []
    for *groups, name in keys_of(file):
        owner = groups[-1] if groups else file.stem
        whole = groups and quotes(manual, ".".join([*groups, name]))
        if not (whole or any(quotes(text, name) for text in passages_about(owner))):
            missing.append(".".join([*groups, name]))
    assert missing == []


def test_a_key_of_one_command_does_not_stand_for_anothers():
    assert any(quotes(text, "glossary") for text in passages_about("decode"))
    assert not any(quotes(text, "glossary") for text in passages_about("evaluate"))


def test_links_lead_to_files_and_to_their_headings():
    links = [
        (page, *link.partition("#")[::2])
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8"))
    ]
    assert sum(bool(anchor) for *_, anchor in links) > 10
    broken = []
    for page, file, anchor in links:
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_source_files_that_the_manual_names_exist():
    written_by_the_reader = {"commas.py", "verb_first.py"}
    named = {
        name
        for page in PAGES
        for name in re.findall(r"`([\w/]+\.py)`", page.read_text("utf-8"))
        if Path(name).name not in written_by_the_reader
    }
    assert len(named) > 10
    roots = ROOT, ROOT / "tensor_hiero"
    assert {name for name in named if not any((root / name).exists() for root in roots)} == set()


def test_the_architecture_page_lists_the_layers_in_their_order():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = re.findall(r"\w+", " ".join(project["tool"]["importlinter"]["contracts"][0]["layers"]))
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    table = page.partition("| Folder |")[2].partition("\n\n")[0]
    first_column = " ".join(re.findall(r"^\| (`.*?) \|", table, re.MULTILINE))
    assert re.findall(r"`(\w+)", first_column) == layers[layers.index("commands") :]
