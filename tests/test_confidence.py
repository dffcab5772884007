"""How far to trust a translation, and the faults that `evaluate` counts."""

import json
import pickle
import random
from pathlib import Path
from statistics import fmean

import numpy as np
import pytest
from sacrebleu import sentence_chrf
from support.models import train_model, write

from tensor_hiero import Translator
from tensor_hiero.learning.regression import Regression

SURE = {f"{a}{b}t": f"{b}{a}lo" for a in "bdfg" for b in "aeiou"}
VAGUE = {"set": ["grupo", "poner", "fijar", "juego"], "run": ["correr", "serie", "tirada", "usar"]}


def random_pairs(seed, count):
    """Some words have one translation, and some have one of four by chance."""
    choose, words = random.Random(seed), {word: [own] for word, own in SURE.items()} | VAGUE
    sources = [choose.choices([*SURE, *VAGUE, *VAGUE, *VAGUE], k=4) for _ in range(count)]
    return [(" ".join(s), " ".join(choose.choice(words[w]) for w in s)) for s in sources]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("confidence")
    for name, seed, count in ("train", 0, 600), ("dev", 1, 200):
        for suffix, lines in zip("st", zip(*random_pairs(seed, count), strict=True), strict=True):
            write(folder / f"{name}.{suffix}", lines)
    train_model(folder, f"data.dev={folder / 'dev'}", "data.tokenize=sentencepiece")
    return folder / "model"


def test_confidence_is_calibrated_and_finds_the_worst_lines(model):
    sources, references = zip(*random_pairs(2, 300), strict=True)
    found = Translator.load(model, threads=1).translate(sources)
    rows = sorted(
        (each.confidence, sentence_chrf(each.text, [reference]).score / 100)
        for each, reference in zip(found, references, strict=True)
    )
    thirds = [np.mean(rows[start : start + 100], 0) for start in (0, 100, 200)]
    assert [said for said, _ in thirds] == pytest.approx([real for _, real in thirds], abs=0.1)
    assert thirds[0][1] + 0.2 < thirds[2][1]

    chances = {True: [], False: []}
    for each in found:
        for word, chance in zip(each.alignment.target, each.word_confidences, strict=True):
            chances[word.text in SURE.values()].append(chance)
    assert fmean(chances[True]) > 0.9 > 0.6 > fmean(chances[False])


def test_confidence_does_not_depend_on_the_other_lines_or_on_nbest(model):
    translator, lines = Translator.load(model, threads=1), [s for s, _ in random_pairs(3, 5)]
    alone = [translator.translate([line])[0].confidence for line in lines]
    assert [each.confidence for each in translator.translate(["", *lines], nbest=3)] == [1, *alone]


def test_an_unknown_word_is_named_in_python_jsonl_and_explain(run, model, tmp_path):
    line = "bat quuxish det"
    (found,) = Translator.load(model, threads=1).translate([line])
    found = pickle.loads(pickle.dumps(found))
    assert found.text == "ablo quuxish edlo"
    assert [line[word.start : word.end] for word in found.unknown] == ["quuxish"]
    arguments = f"model={model}", f"input={write(tmp_path / 'in', [line])}"
    record = json.loads(run("decode", *arguments, "format=jsonl")[1])
    assert (record["confidence"], record["unknown"]) == (found.confidence, ["quuxish"])
    assert [word for word, _ in record["word_confidences"]] == found.text.split()
    run("explain", *arguments, f"output={tmp_path / 'page.html'}")
    assert f"{found.confidence:.2f}" in (tmp_path / "page.html").read_text("utf-8")


def test_a_word_that_was_left_out_is_named(tmp_path):
    nouns = "abcdefgh"
    write(tmp_path / "train.s", [*(f"{noun} nai" for noun in nouns), "nai yoi"])
    write(tmp_path / "train.t", [*(f"{noun.upper()} not" for noun in nouns), "bad"])
    links = write(tmp_path / "links", ["0-0 1-1"] * len(nouns) + ["1-0"])
    train_model(tmp_path, f"data.alignment={links}")
    weights = tmp_path / "model" / "weights.txt"
    rows = [row for row in weights.read_text().splitlines() if not row.startswith("Dropped")]
    write(weights, [*rows, "Dropped 9"])
    dropping, whole = Translator.load(tmp_path / "model").translate(["nai yoi", "a nai"])
    assert (dropping.text, [word.text for word in dropping.left_out]) == ("bad", ["nai"])
    assert whole.left_out == []


def test_an_older_model_gives_what_it_can():
    (found,) = Translator.load(Path(__file__).with_name("format_5") / "exact").translate(["a z"])
    assert (found.confidence, found.word_confidences) == (None, None)
    assert [word.text for word in found.unknown] == ["z"]


def test_a_regression_recovers_known_odds_and_ignores_noise():
    choose = np.random.default_rng(0)
    signal, noise = choose.normal(size=(2, 5000))
    outcomes = choose.random(5000) < 1 / (1 + np.exp(1 - 2 * signal))
    found = Regression.fit({"signal": signal, "noise": noise}, outcomes * 1.0)
    weights = found.bias, found.terms["signal"].weight, found.terms["noise"].weight
    assert weights == pytest.approx((-1, 2, 0), abs=0.15)


def test_evaluate_counts_faults_without_a_word_list(run, refused, model, tmp_path):
    rows = [
        (f"{word}{' nicht' * (n % 3 == 0)}", f"{'the ' * (n % 2)}{own}{' not' * (n % 3 == 0)}")
        for n, (word, own) in enumerate([*SURE.items()] * 2)
    ]
    rows += [("bat (PDF)", "ablo (PDF)")] * 2
    sources, references = zip(*rows, strict=True)
    outputs = [line.removeprefix("the ") for line in references]  # which is no fault
    outputs[0], outputs[1] = outputs[0].removesuffix(" not"), outputs[1] + " not"
    outputs[2], outputs[-2], outputs[-1] = "iblolish", "ablo ()", "ablo (PDF"
    files = [
        f"{name}={write(tmp_path / name, lines)}"
        for name, lines in dict(hypothesis=outputs, reference=references, source=sources).items()
    ]
    assert run("evaluate", *files, "metrics=[faults]", f"model={model}")[1].splitlines() == [
        "Lines with a word added without cause = 1  not (line 2)",
        "Lines with a word lost = 1  not (line 1)",
        "Lines with a word that no text has = 1  iblolish (line 3)",
        "Lines with an acronym, number or placeholder lost = 1  PDF (line 41)",
        "Lines with unbalanced brackets or quotes = 1  () (line 42)",
    ]
    assert "add source=FILE" in refused("evaluate", *files[:2], "metrics=[faults]")
