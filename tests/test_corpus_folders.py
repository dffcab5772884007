"""A folder, a glob or a zip is one corpus: all of it in the two languages, and nothing else."""

import gzip
import json
import logging
import zipfile

import pytest
from support.corpora import catalogue, data, notes_on, read, tree, zipped

from tensor_hiero.corpus import files
from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.parallel import read_corpus
from tensor_hiero.corpus.text import HUGE, stream_lines
from tensor_hiero.util.errors import InputError

OPEN = {
    "de": "Öffnen",
    "gl": "Abrir",
    "pt": "Abra",
    "pt_BR": "Abre",
    "zh_CN": "打开",
    "zh_TW": "開啟",
}
PROGRAM = {
    **{f"{code}/LC_MESSAGES/app.po": catalogue(code, {"Open": OPEN[code]}) for code in OPEN},
    "en/LC_MESSAGES/app.po": catalogue("en", {"Open": ""}),
    "en_GB/LC_MESSAGES/app.po": catalogue("en_GB", {"Open": "Open, please"}),
    "plugin/po/gl.po": catalogue("", {"Save": "Gardar"}),
    "plugin/po/de.po": catalogue("", {"Quit": "Beenden", "Save": "Speichern"}),
    "plugin/po/zh_TW.po": catalogue("zh_TW", {"Save": "儲存"}),
    "app.pot": catalogue("", {"Open": ""}),
    "README.txt": ["Open\tWrong"],
    ".git/old.tsv": ["Open\tWrong"],
    "package.json": ['{"name": "app", // with a comment', "}"],
    "fixtures.json": [json.dumps([{"model": "auth user", "title": "A user"}])],
    "requirements.txt": ["django"],
}


@pytest.fixture(params=["folder", "zip", "glob", "folder in a zip", "zip in a folder"])
def program(request, tmp_path):
    folder = tmp_path / "locale [1]"
    if request.param == "folder in a zip":
        return zipped(tmp_path / "a.zip", {f"x/{k}": v for k, v in PROGRAM.items()}) / "x"
    if "zip" in request.param:
        archive = zipped(tmp_path / "a.zip", PROGRAM)
        return archive if request.param == "zip" else tmp_path
    tree(folder, PROGRAM)
    return folder / "**" / "*.po" if request.param == "glob" else folder


def test_a_programs_catalogues_are_chosen_by_language(program):
    assert read(program, "en", "gl") == [("Open", "Abrir"), ("Save", "Gardar")]
    assert read(program, None, "gl") == [("Open", "Abrir"), ("Save", "Gardar")]
    assert read(program, "gl", "en") == [("Abrir", "Open"), ("Gardar", "Save")]
    assert read(program, "de", "gl") == [("Öffnen", "Abrir"), ("Speichern", "Gardar")]
    assert read(program, "en", "en_GB") == [("Open", "Open, please")]
    assert read(program, "en", "pt") == [("Open", "Abra")]
    assert read(program, "en", "pt-BR") == [("Open", "Abre")]
    assert read(program, "en", "zh") == [("Open", "打开")]
    with pytest.raises(InputError, match=r"data\.target is required.*It has: de, en_GB, gl"):
        read(program)


def test_what_is_passed_over_is_counted(tmp_path):
    assert notes_on(tree(tmp_path, PROGRAM), "en", "gl").splitlines()[1:] == [
        "passed over 2 files in no format of a corpus, such as app.pot",
        "passed over 2 files with no counterpart, such as package.json",
        "passed over 8 files in other languages, such as de/LC_MESSAGES/app.po",
        "passed over 1 file with no translation, en/LC_MESSAGES/app.po",
    ]


def test_a_folder_without_the_language_says_what_it_has(tmp_path):
    tree(tmp_path, {name: lines for name, lines in PROGRAM.items() if "plugin" in name})
    with pytest.raises(InputError, match=r"holds no corpus in these .* It has: de, gl, zh_TW$"):
        read(tmp_path, "en", "fr")
    with pytest.raises(InputError, match="no file matches"):
        read(tmp_path / "*.tmx", "en", "fr")


def test_catalogues_with_keys_for_originals_are_paired(tmp_path):
    english = catalogue("en", {"menu.open": "Open", "Save": ""})
    german = catalogue("de", {"Save": "Speichern", "menu.open": "Öffnen"})
    tree(tmp_path, {"en.po": english, "de.po": german})
    assert read(tmp_path, "en", "de") == [("Save", "Speichern"), ("Open", "Öffnen")]


def test_a_folder_of_many_forms(tmp_path):
    tree(tmp_path, {
        "a.en": ["One"], "a.de": ["Eins"], "a.fr": ["Un"], "b.csv": ["German,English", "Zwei,Two"],
        "c.csv": ["French,English", "Deux,Two"], "d.jsonl": ['{"de": "Drei", "en": "Three"}'],
        "e.tsv": ["Four\t四"], "en/f.txt": ["Five"], "de/f.txt": ["Fünf"], "g.en": ["Alone"],
    })  # fmt: skip
    (tmp_path / "h.tsv.gz").write_bytes(gzip.compress(b"Six\tSechs\n"))
    (tmp_path / "loop").symlink_to(tmp_path)
    pairs = [
        ("One", "Eins"),
        ("Two", "Zwei"),
        ("Three", "Drei"),
        ("Five", "Fünf"),
        ("Six", "Sechs"),
    ]
    assert read(tmp_path, "en", "de") == pairs
    assert read(tmp_path / "a.*", "de", "en") == [("Eins", "One")]
    assert "1 file with no counterpart, g.en" in notes_on(tmp_path, "en", "de")


def test_a_damaged_file_in_a_folder_is_never_passed_over(tmp_path):
    tree(tmp_path, {"a.tsv": ["One\tEins"], "b.po": ['msgid "a"', "msgstr b"]})
    with pytest.raises(InputError, match=r"b\.po, line 2"):
        read(tmp_path, "en", "de")


def test_a_folders_test_and_dev_sets_are_not_trained_on(tmp_path):
    tree(tmp_path, {"train/a.tsv": ["One\tEins"], "test.tsv": ["Two\tZwei"]})
    with pytest.raises(InputError, match=r"for training and for testing.*as in .*/train$"):
        read(tmp_path)
    assert len(read(tmp_path / "*")) == 2
    train, dev = read_corpus(data(tmp_path, f"data.dev={tmp_path}/test.tsv"), Needs(), [])
    assert (list(train.texts()), dev[0].targets) == ([("One", "Eins")], ("Zwei",))


def test_many_files_get_a_short_summary(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    draft = ["#, fuzzy", 'msgid "New"', 'msgstr "Alt"']
    for n in range(30):
        messages = {f"Page {n}": f"Seite {n}", "Turn the page": "Turn the page"}
        tree(tmp_path, {f"{n:02}.po": [*catalogue("de", messages), *draft]})
    tree(tmp_path, {"copy.po": catalogue("de", {"Page": "Page"})})
    train, dev = read_corpus(data(tmp_path), Needs(), notes := [])
    assert train.size + len(dev) == 30
    assert [text.replace(str(tmp_path), "") for text in [*caplog.messages, *notes]] == [
        "the first pair of /00.po: Page 0 => Seite 0",
        "/00.po, line 7 and 30 more files: skipped 31 rows left untranslated, with both sides the "
        "same. data.keep_copies=true keeps such rows",
        ": read 31 files of pairs",
        "/00.po, line 11 and 29 more files: skipped 30 units marked as unfinished",
    ]


def test_each_file_keeps_the_annotations_beside_it(tmp_path):
    for name, tag in ("a", "NOUN"), ("b", "VERB"):
        tree(tmp_path, {f"{name}.en": [name], f"{name}.de": ["x"], f"{name}.en.pos": [tag]})
    train, _ = read_corpus(data(tmp_path, "data.source=en", "data.target=de"), Needs("upos"), [])
    assert [pair.source.annotations[0].tags for pair in train.pairs()] == [["NOUN"], ["VERB"]]


def test_a_members_name_never_leads_out_of_its_zip(tmp_path):
    outside = tree(tmp_path, {"a.tsv": ["Outside\tDraußen"]}) / "a.tsv"
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(str(outside), "One\tEins")
        archive.writestr("../a.tsv", "Two\tZwei")
    assert sorted(read(tmp_path / "a.zip")) == [("One", "Eins"), ("Two", "Zwei")]


@pytest.mark.parametrize("name", ["a.zip", "a.xlsx", "a.tsv.gz"])
def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(files, "_ALWAYS_ALLOWED", 10_000)
    lines = ["a\t" + "b" * 1_000_000]
    if name.endswith(".gz"):
        (tmp_path / name).write_bytes(gzip.compress(lines[0].encode()))
    else:
        zipped(tmp_path / name, {"a.tsv": lines})
    with pytest.raises(InputError, match="over 200 times its size"):
        read(tmp_path / name)


def test_a_stream_may_unpack_to_any_size(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_ALWAYS_ALLOWED", 10_000)
    (tmp_path / "in.gz").write_bytes(gzip.compress(b"a\n" + b"b" * 3_000_000 + b"\nc\n"))
    assert list(stream_lines(tmp_path / "in.gz", "utf-8")) == ["a", HUGE, "c"]


def test_align_takes_a_folder_and_spares_its_files(refused, tmp_path):
    tree(tmp_path, {"a.tsv": ["a\tb"], "b.tsv": ["c\td"]})
    assert "would be overwritten" in refused(
        "align", f"input={tmp_path}", f"output={tmp_path}/b.tsv"
    )
