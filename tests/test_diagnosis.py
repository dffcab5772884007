"""An experiment's diagnosis, on a language whose order is known: the verb moves to the front."""

import random

import pytest
from support.models import train_aligned, with_weights

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.sentence import Parse, Sentence
from tensor_hiero.evaluate.metrics import Metrics
from tensor_hiero.training.diagnosis.held_out import HeldOut
from tensor_hiero.training.diagnosis.measures import Accuracy, diagnose

METRICS = Metrics(["bleu"], "none", lowercase=False)
DEV = ["a b c a v", "c c b v"]  # 10 + 6 pairs of words, of which 4 + 3 swap


def pair(line):
    words = line.split()
    last = len(words) - 1
    parse = Parse([last] * last + [-1], ["obj"] * last + ["root"])
    source = Sentence(words, ["N"] * last + ["V"], parse)
    return source, f"V {line[:-2].upper()}", [(n, (n + 1) % len(words)) for n in range(len(words))]


def diagnosed(folder, *settings, **weights):
    choose = random.Random(0)
    lines = [" ".join(choose.choices("abc", k=choose.randint(1, 5))) + " v" for _ in range(300)]
    model = train_aligned(
        folder, list(map(pair, lines)), "grammar.max_symbols=1", "lm.order=1", *settings
    )
    sources, targets, links = zip(*map(pair, DEV), strict=True)
    numbered = (
        model.source.encode(source.words for source in sources),
        model.target.encode(map(str.split, targets)),
    )
    dev = HeldOut(list(sources), [targets], Bitext.from_lists(*numbered, links))
    return diagnose(with_weights(model, **weights), dev, METRICS, threads=1)


def test_a_system_that_cannot_reorder_has_no_headroom(tmp_path):
    found = diagnosed(tmp_path)
    assert found.oracle_scores == found.scores
    assert found.order == {"1 to 15": Accuracy(100 * 9 / 16, 100 * 9 / 16, 16)}


def test_the_oracle_finds_an_order_that_is_within_reach(tmp_path):
    glue = "reordering=[swap_glue]", "reordering.swap_glue.straight=true"
    found = diagnosed(tmp_path, *glue, InvertedGlue=-1)
    assert found.order["1 to 15"].right == 100 * 9 / 16
    assert found.scores["bleu"] < found.oracle_scores["bleu"] == pytest.approx(100)
    assert found.classifiers == {}


def test_each_classifier_is_judged_against_guessing_straight(tmp_path):
    found = diagnosed(tmp_path, "reordering=[lexicalized,linear_order,btg,dependency]").classifiers
    assert found["linear_order"] == Accuracy(100, 100 * 9 / 16, 16)
    # The 7 nouns swap with their head, and their 9 pairs stay.
    assert found["dependency"] == Accuracy(100, 100 * 9 / 16, 16)
    # The nouns' 10 + 4 pairs of neighbouring blocks stay; each sentence swaps as a whole.
    assert found["btg"] == Accuracy(100, 100 * 14 / 16, 16)
    # Each of the 9 words has two neighbours, and 5 pairs of nouns are monotone from both sides.
    assert (found["lexicalized"].examples, found["lexicalized"].straight) == (18, 100 * 10 / 18)
    assert found["lexicalized"].right > found["lexicalized"].straight
