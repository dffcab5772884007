"""The code in the manual runs, and the manual keeps up with the settings."""

import re
import shutil
import sys
import types
from pathlib import Path

import pytest
from support.models import decode, train_aligned, values, with_weights

from tensor_hiero.commands import config
from tensor_hiero.search.features import Feature

ROOT = Path(__file__).parents[1]


def block(page, language):
    return re.search(
        f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL
    )[1]


@pytest.fixture
def load(monkeypatch):
    monkeypatch.setattr(Feature, "kinds", dict(Feature.kinds))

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


def test_the_python_example(tiny, monkeypatch, capsys):
    monkeypatch.chdir(tiny)
    exec(block("python.md", "python"))
    assert len(capsys.readouterr().out.splitlines()) == 2


def test_every_setting_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md"))
    files = [path for path in (ROOT / "conf").rglob("*.yaml") if path.parent.name != "experiment"]
    keys = {
        key
        for path in files
        for key in re.findall(r"^ *(\w+): ", path.read_text("utf-8"), re.MULTILINE)
    }
    assert {key for key in keys - {"method"} if not re.search(rf"[`.]{key}[`=.]", manual)} == set()


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    links = [
        page.parent / link
        for page in pages
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert len(links) > 10
    assert [link for link in links if not link.exists()] == []
