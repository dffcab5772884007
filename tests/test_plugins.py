"""A reordering model from the user's own code."""

import json
import sys
from pathlib import Path

import pytest
from support.models import write

from tensor_hiero import InputError, Translator
from tensor_hiero.search.component import Component
from tensor_hiero.util import plugins

PAGE = (Path(__file__).parents[1] / "docs" / "new-feature.md").read_text("utf-8")
CODE, SETTINGS = (PAGE.partition(f"```{x}\n")[2].partition("```")[0] for x in ("python", "yaml"))


@pytest.fixture
def forget(monkeypatch, tmp_path):
    """Call it to be as a new process would be."""
    monkeypatch.chdir(tmp_path)
    kinds, path = dict(Component.kinds), list(sys.path)

    def forget():
        monkeypatch.setattr(Component, "kinds", dict(kinds))
        monkeypatch.setattr(plugins, "imported", [])
        monkeypatch.setattr(sys, "path", list(path))
        for name in "commas", "mine", "mine.commas":
            sys.modules.pop(name, None)

    forget()
    yield forget
    forget()


@pytest.fixture
def train(run, tiny, forget):
    Path("myconf/reordering").mkdir(parents=True)
    write(Path("myconf/reordering/commas.yaml"), [SETTINGS])
    return lambda *more: run(
        "train", f"data.train={tiny / 'train'}", "data.source=s", "data.target=t", "out=model",
        "data.tokenize=none", f"data.alignment={tiny / 'links'}", "tune.rounds=0", "threads=1",
        "overwrite=true", "--config-dir", "myconf", "reordering=[commas]", *more,
    )  # fmt: skip


@pytest.mark.parametrize(
    ("named", "module"),
    [("mine/commas.py", "commas"), ("mine", "commas"), ("mine.commas", "mine.commas")],
)
def test_a_model_names_its_plugin_and_never_imports_it(run, refused, train, forget, named, module):
    Path("mine").mkdir()
    write(Path("mine/commas.py"), [CODE])
    if module != "commas":
        write(Path("mine/__init__.py"), [])
    assert train(f"plugins={named}")[0] == 0
    forget()
    sys.path += [str(Path.cwd()), str(Path("mine").resolve())]  # it could be imported
    decode = "decode", "model=model", f"input={write(Path('in'), ['hon wo miru'])}", "format=jsonl"
    assert f"plugins=[{module}]" in refused(*decode)
    with pytest.raises(InputError, match=module):
        Translator.load("model")
    assert module not in sys.modules
    status, out, _ = run(*decode, f"plugins=[{module}]")
    assert (status, json.loads(out)["features"]["SwappedCommas"]) == (0, 0)


def test_an_edited_plugin_is_trained_again(train, forget):
    resumed = []
    for code in CODE, CODE, CODE + "# changed":
        write(Path("commas.py"), [code])
        forget()
        summary = train("plugins=commas.py", "work=work")[2]
        resumed.append("resumed" in summary.partition("\ncommas  ")[2].partition("\ntuning")[0])
    assert resumed == [False, True, False]


def test_a_clusters_workers_import_it_too(train, tiny):
    pytest.importorskip("distributed", reason="the extra [cluster] is not installed")
    write(Path("commas.py"), [CODE])
    status, _, err = train(
        "plugins=commas.py", "cluster=local", "tune.rounds=1", f"data.dev={tiny / 'train'}"
    )
    assert (status, "dev BLEU" in err) == (0, True), err


def test_a_plugin_that_cannot_be_imported_says_why(refused, forget):
    write(Path("commas.py"), ["import absent_library"]), write(Path("json.py"), [])
    for name, cause in [
        ("absent", "is not installed"),
        ("absent.py", "neither a .py file"),
        ("commas.py", "needs absent_library"),
        ("json.py", "the name of another module"),
    ]:
        assert cause in refused("inspect", "model=model", f"plugins={name}")
