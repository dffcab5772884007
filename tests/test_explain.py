"""The page, as a browser shows it."""

import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from support.models import TINY, train_aligned, train_model, write

from tensor_hiero import Translator
from tensor_hiero.decoding.explanation.facts import Explainer
from tensor_hiero.decoding.explanation.page import render_translation
from tensor_hiero.decoding.explanation.words import readable_side, whole_words

MARKUP = "<script>document.body.remove()</script><img/src=x>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def rendered(path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("there is no chromium or google-chrome on the path")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    command = [browser, "--headless", "--no-first-run", *(f"--disable-{each}" for each in quiet)]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command += [f"--user-data-dir={path.parent / 'profile'}", "--dump-dom", path.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


@pytest.mark.parametrize(
    "view", [lambda path: path.read_text("utf-8"), rendered], ids=["file", "browser"]
)
def test_two_models_side_by_side_with_markup_as_text(run, tiny, tmp_path, view):
    train_aligned(tmp_path, TINY, "reordering=[lexicalized,linear_order]")
    source = write(tmp_path / "in", ["hon wo miru", "", f"{MARKUP} wo kau"])
    models = f"model=[{tiny / 'model'},{tmp_path / 'model'}]"
    assert run("explain", models, f"input={source}", f"output={tmp_path / 'page.html'}")[0] == 0

    page = Page(view(tmp_path / "page.html"))
    tags = [tag for tag, _ in page.tags]
    assert (tags.count("section"), tags.count("article")) == (3, 6)
    assert not {"script", "img", "link", "iframe"} & set(tags)
    assert page.tags.count(("td", {"class": "link"})) == 12
    shown = (
        f"buy the {MARKUP}",
        "see the book",
        "LanguageModel",
        "Runners-up",
        "linear_order",
        "miru wo hon",
        "How to read this page",
    )
    assert [text for text in shown if text not in page.text] == []


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    """A model of raw text, so small that SentencePiece cuts its words up, and its translator."""
    folder = tmp_path_factory.mktemp("raw")
    things = {"本": "encyclopaedia", "鍵": "handkerchief", "箱": "wheelbarrow", "傘": "umbrella"}
    verbs = {"見る": "Photograph", "買う": "Purchase", "売る": "Distribute"}
    write(folder / "train.s", [f"{thing}を{verb}。" for thing in things for verb in verbs])
    write(folder / "train.t", [f"{v} the {t}." for t in things.values() for v in verbs.values()])
    links = write(folder / "links", ["0-0 0-1 0-2"] * 12)
    model = train_model(
        folder, "data.tokenize=sentencepiece", "data.pieces=50", f"data.alignment={links}"
    )
    return model, Translator.load(folder / "model", threads=1)


def test_the_page_shows_whole_words_and_no_pieces(raw):
    model, translator = raw
    best = translator.translate(["箱を買う。"], nbest=5)[0]
    assert len(best.derivations[0].words) > 4
    facts = Explainer(model)(best)
    assert facts.target == ["Purchase", "the", "wheelbarrow", "."]
    assert "".join(facts.source) == "箱を買う。"
    assert facts.trees[0].span == (0, len(facts.source))
    assert {j for _, j in facts.links} >= {0, 1, 2}
    assert sum(row.score for row in facts.features) == pytest.approx(best.score, abs=1e-3)
    text = Page(render_translation(model, "箱を買う。", best)).text
    assert "wheelbarrow" in text
    assert "▁" not in text


def test_pieces_are_joined_into_words(raw):
    japanese, english = raw[0].source_tokenizer, raw[0].target_tokenizer
    tokens = ["▁", "B", "uy", "▁it", ",", "▁c", "af", "é"]
    assert whole_words(tokens, english) == (["Buy", "it", ",", "café"], [0, 0, 0, 1, 2, 3, 3, 3])
    assert whole_words(["▁", "本", "を"], japanese) == (["本", "を"], [0, 0, 1])
    assert readable_side("[X,1] ing ▁th e [X,2] ▁", english) == "[X,1] ~ing the [X,2] ␣"
