"""The page on how Hiero works says what the code does. scripts/walkthrough.py rewrites it."""

import pkgutil
import re
import runpy
from itertools import combinations, product
from types import SimpleNamespace

import pytest
from support.manual import ROOT
from support.models import values

script = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "walkthrough.py")))
PAGE = script.PAGE.read_text("utf-8")


@pytest.fixture(scope="module")
def example():
    return script.run_example()


def test_the_tables_and_pictures_are_the_codes(example):
    tables = script.tables(example)
    assert set(re.findall("<!-- (.*) -->", PAGE)) == {*tables, "end"}
    assert script.with_tables(PAGE, tables) == PAGE
    for name, picture in script.pictures(example).items():
        assert f"(example/{name})" in PAGE
        assert (script.CORPUS.parent / name).read_text("utf-8") == picture


def test_the_prose_fits_the_example(example):
    assert example.links == [(0, 0), (1, 1), (2, 3), (3, 4), (4, 5), (5, 2)]
    assert [" ".join(each.words) for each in example.best] == [
        "she has bought the red book",
        "she has purchased the red book",
        "she has the red book bought",
    ]
    assert f"[{len(script.CORPUS.read_text('utf-8').splitlines())} made-up pairs]" in PAGE


def test_the_phrase_pairs_are_the_boxes_that_no_link_leaves(example):
    spans = list(combinations(range(7), 2))
    boxes = [
        [a, b, c, d]
        for (a, b), (c, d) in product(spans, spans)
        if all((a <= i < b) == (c <= j < d) for i, j in example.links)
    ]
    assert example.phrases == boxes


def test_the_words_log_probabilities_add_up_to_the_feature(example):
    for found in example.best:
        total = sum(score for _, score in script.word_scores(example.model, found.words))
        assert total == pytest.approx(values(example.model, found)["LanguageModel"], abs=1e-4)


def test_the_functions_that_it_points_to_exist():
    paragraphs = re.findall("In the code:.*?\n\n", PAGE, re.DOTALL)
    assert len(paragraphs) == 5
    for name in re.findall(r"`(\w+(?:\.\w+)+)`", "".join(paragraphs)):
        assert pkgutil.resolve_name(f"tensor_hiero.{name}").__doc__, name
