"""`translate` and `Translator.translate_file`, on files and folders."""

import json
import sys

import pytest
from support.documents import Answer, engine, shout
from support.serving import ENGLISH, JAPANESE

from tensor_hiero import InputError, Translator
from tensor_hiero.documents.files import translate_files
from tensor_hiero.documents.jobs import plan
from tensor_hiero.documents.languages import target_tag


def make(folder, **files):
    for name, text in files.items():
        path = folder / ".".join(name.replace("__", "/").rsplit("_", 1))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    return folder


def contents(folder):
    files = (each for each in folder.rglob("*") if each.is_file())
    return {each.relative_to(folder).as_posix(): each.read_text("utf-8") for each in files}


def test_a_folder_in_gives_a_folder_out(run, both_ways, tmp_path):
    source = make(
        tmp_path / "in",
        a_pot=f'msgid "{JAPANESE}"\nmsgstr ""\n',
        sub__b_md=f"# {JAPANESE}\n",
        c_css="p {}",
    )
    status, out, err = run(
        "translate",
        f"model={both_ways / 'ja-en'}",
        f"input={source}",
        f"output={tmp_path / 'out'}",
        "threads=1",
    )
    written = contents(tmp_path / "out")
    assert (status, out, written.keys()) == (0, "", {"a.po", "sub/b.md", "c.css"})
    assert f'msgstr "{ENGLISH}"' in written["a.po"] and "Language: en" in written["a.po"]
    assert written["sub/b.md"] == f"# {ENGLISH}\n"
    assert "2 files: 2 translated, 0 kept, 0 failed" in err


def test_the_same_from_python(both_ways, tmp_path):
    make(tmp_path, a_json=json.dumps({"k": JAPANESE}))
    translator = Translator.load(both_ways / "ja-en", threads=1)
    summary = translator.translate_file(str(tmp_path / "a.json"), tmp_path / "b.json")
    assert json.loads((tmp_path / "b.json").read_text("utf-8")) == {"k": ENGLISH}
    assert (summary.translated, summary.failed) == (1, [])


def test_all_files_are_searched_together_and_failures_are_named(tmp_path, caplog):
    source = make(
        tmp_path / "in",
        a_txt="one\n\ntwo\n\nthree",
        b_po='msgid "one"\nmsgstr ""\n\nmsgid "x"\nmsgstr "y"',
    )
    table = {
        "one": Answer("1", confidence=0.4),
        "two": Answer("", "no way"),
        "three": Answer("3", confidence=0.5),
    }
    seen = []
    summary = translate_files(plan(source, tmp_path / "out"), engine(table, seen), None, "utf-8")
    assert sorted(seen) == sorted(table)
    assert contents(tmp_path / "out")["a.txt"] == "1\n\ntwo\n\n3"
    assert str(summary) == "2 files: 3 translated, 1 kept, 1 failed; 2 need review"
    assert summary.failed == [f"{source / 'a.txt'}, line 3: no way"]
    assert summary.failed[0] in caplog.text


def test_a_damaged_file_leaves_its_old_output_and_stops_no_other(tmp_path):
    source, output = (
        make(tmp_path / "in", a_json="{", b_txt="b"),
        make(tmp_path / "out", a_json="old"),
    )
    with pytest.raises(InputError, match=r"a\.json, line 1: this is not JSON"):
        translate_files(plan(source, output), engine(shout), None, "utf-8")
    assert contents(output) == {"a.json": "old", "b.txt": "B"}


@pytest.mark.parametrize(
    ("source", "output", "message"),
    [("in/a.md", "in/a.md", "would be overwritten"), ("in", "in/gl", "inside it"),
     ("in", ".", "would be overwritten"), ("in", "b.pdf", "is a file"),
     ("in/a.md", "a.docx", "converts none"), ("b.pdf", "c.pdf", "no format"),
     ("none.po", "a.po", "does not exist"), ("in/a.md", "none/a.md", "no folder"),
     ("in/a.md", "m/manifest.json", "converts none"), ("in/a.md", "m/weights.txt", "model's own")],
)  # fmt: skip
def test_a_wrong_name_is_refused_before_the_model_is_read(
    refused, tmp_path, monkeypatch, source, output, message
):
    monkeypatch.chdir(make(tmp_path, in__a_md="a", in__in__a_md="b", b_pdf="", m__weights_txt=""))
    before = contents(tmp_path)
    assert message in refused("translate", "model=m", f"input={source}", f"output={output}")
    assert contents(tmp_path) == before


def test_a_missing_parser_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "webvtt", None)
    monkeypatch.delitem(sys.modules, "tensor_hiero.documents.formats.subtitles", raising=False)
    jobs = plan(make(tmp_path, a_srt="") / "a.srt", tmp_path / "b.srt")
    with pytest.raises(InputError, match=r"needs the package webvtt.*\[files\]"):
        translate_files(jobs, engine(shout), None, "utf-8")


def test_only_a_real_language_of_the_model_is_written_in_files():
    codes = ["gl", "deu", "pt_br", "zh-hant", "t", "tgt", None]
    assert [target_tag(None, each) for each in codes] == [
        "gl",
        "de",
        "pt-BR",
        "zh-Hant",
        None,
        None,
        None,
    ]
    with pytest.raises(InputError, match="not a language's code"):
        target_tag('a"b', "gl")


def test_decode_warns_of_a_document_and_keeps_its_meaning(run, tiny, tmp_path):
    make(tmp_path, a_en='msgid "a"\nmsgstr ""\n', b_srt="a\nb\n", c_txt="a\nb\n")
    for name, warns in ("a.en", True), ("b.srt", True), ("c.txt", False):
        status, out, err = run(
            "decode", f"model={tiny / 'model'}", f"input={tmp_path / name}", "threads=1"
        )
        assert (status, out.count("\n"), "tensor-hiero translate" in err) == (0, 2, warns)
