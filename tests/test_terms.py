"""A glossary's terms take their forms and their place in a sentence, from the right columns."""

import pytest
from support.models import write
from support.teaching import train_labels

from tensor_hiero import InputError, Translator
from tensor_hiero.corpus.formats.glossaries import read_glossary

TERMS = ["unpublish\tdespublicar", "gizmo\ttrebello", "child item\telemento fillo", "npm\tnpm"]


@pytest.fixture(scope="module")
def translator(tmp_path_factory):
    model = train_labels(tmp_path_factory.mktemp("terms"))
    write(model / "glossary.tsv", [*TERMS, "red gadget\tchisme vermello", "book\ttomo"])
    return Translator.load(model, threads=1)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("Unpublish the file", "Despublicar"),
        ("npm now", "npm"),
        ("Edit the GIZMOS", "trebellos"),
        ("Edit the child  items", "elementos fillo"),
        ("Edit the book now", "tomo"),  # though the memory has this line
        ("Edit the gizmology", "gizmology"),
    ],
)
def test_a_term_takes_its_capital_and_its_ending(translator, line, expected):
    assert f" {expected} " in f" {translator.translate([line])[0].text} "


def test_a_term_that_is_not_applied_is_reported(translator, caplog):
    (found,) = translator.translate(["Edit the red gadgets"])
    assert [word.text for word in found.missed_terms] == ["red gadgets"]
    assert "line 1: 'red gadgets' is a form of a term" in caplog.text


def test_new_words_do_not_make_a_glossary_seem_reversed(tmp_path, caplog):
    model = train_labels(tmp_path)
    Translator.load(model, glossary=write(tmp_path / "g.tsv", TERMS[:2]))
    assert caplog.text == ""


@pytest.mark.parametrize(
    "rows",
    [
        ["Term,Definition,Translation", "书,Pages bound together,tome", "馆,A hall,archive"],
        ["Notes,English,Chinese", "old,tome,书", ",archive,馆"],
        ["Translation,Term", "tome,书", "archive,馆"],
        ["1,书,tome", "2,馆,archive"],
        ["书,tome,ZH,EN", "书,Band,ZH,DE", "馆,archive,ZH,EN"],
        ["书,tome,noun", "馆,archive,noun"],
        ["书\ttome", "馆\tarchive\ta remark", "本\t子\tnotebook", "书\ttome", "馆\tarchive"],
    ],
)
def test_the_right_columns_are_read(tmp_path, rows):
    found = read_glossary(
        write(tmp_path / "g.csv", rows),
        "utf-8",
        ("zh", "en") if rows[0] != "Translation,Term" else (None, None),
    )
    assert found == {"书": "tome", "馆": "archive"}


def test_definitions_without_a_header_are_refused(tmp_path):
    rows = ["书,Many pages that are bound together,tome", "馆,A place where books are kept,archive"]
    with pytest.raises(InputError, match="column 1 seems to hold definitions"):
        read_glossary(write(tmp_path / "g.csv", rows), "utf-8", ("zh", "en"))
