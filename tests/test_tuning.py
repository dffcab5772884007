import math
import random
from types import SimpleNamespace

import numpy as np
import pytest
import sacrebleu
import torch
from support.models import decode, train_aligned, train_model

from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.evaluate.bleu import bleu, bleu_counts
from tensor_hiero.evaluate.chrf import characters, chrf, chrf_counts
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.training.tune.expected_bleu import ExpectedBleu
from tensor_hiero.training.tune.length import fit_word_penalty
from tensor_hiero.training.tune.mert import Mert, line_search
from tensor_hiero.training.tune.metric import smooth_log
from tensor_hiero.training.tune.pool import Pool


def random_lines(choose, count):
    return [" ".join(choose.choices("abc", k=choose.randint(1, 9))) for _ in range(count)]


def counts_of(hypotheses, sentence, references):
    words = Vocabulary()
    numbered = [words.learn(line.split() for line in lines) for lines in (hypotheses, *references)]
    return bleu_counts(numbered[0], sentence, numbered[1:])


@pytest.mark.parametrize("seed", range(8))
def test_bleu_equals_sacrebleus_with_several_references(seed):
    choose = random.Random(seed)
    hypotheses, *references = (random_lines(choose, 6) for _ in range(2 + seed % 3))
    found = bleu(counts_of(hypotheses, torch.arange(6), references).sum(0).numpy())
    assert found == pytest.approx(sacrebleu.corpus_bleu(hypotheses, references).score)


@pytest.mark.parametrize("seed", range(5))
def test_line_search_finds_the_best_of_all_steps(seed):
    choose, _ = random.Random(seed), torch.manual_seed(seed)
    counts = counts_of(random_lines(choose, 30), torch.arange(30) // 6, [random_lines(choose, 5)])
    scores, slopes = torch.randn(2, 30)

    def bleu_at(step):
        best = (scores.double() + step * slopes.double()).view(5, 6).argmax(1) + 6 * torch.arange(5)
        return bleu(counts[best].sum(0).numpy())

    crossings = ((scores[:, None] - scores) / (slopes - slopes[:, None])).nan_to_num().unique()
    step, value = line_search(scores, slopes, torch.arange(0, 31, 6), counts)
    assert value == pytest.approx(bleu_at(step))
    assert value == pytest.approx(
        max(bleu_at(x + side) for x in crossings.tolist() for side in (-1e-4, 1e-4))
    )


def test_expected_bleu_stays_nearer_its_first_weights_where_few_long_ngrams_match(monkeypatch):
    def moved():
        reference = list("abcdefghijklmnopqrstuvwx")
        pool = Pool([[reference]], 2, list)
        hypotheses = [
            SimpleNamespace(words=reference[:right] + ["?"] * (24 - right), values=np.array(values))
            for right, values in [(4, [1.0, 0.0]), (5, [0.9, 1.0])]
        ]
        pool.add([hypotheses])
        first = torch.tensor([1.0, 0.0])
        return ExpectedBleu("expected_bleu", 1, 2, 2, 0, 1).optimize(pool, first, first, HOST, 1)[1]

    cautious = moved()
    monkeypatch.setattr("tensor_hiero.training.tune.expected_bleu._MOST_CAUTION", 1)
    assert 0 < cautious < moved() / 5


@pytest.mark.parametrize("tuner", ["mert", "expected_bleu"])
def test_tuning_moves_translations_towards_the_references(tmp_path, tuner):
    choose = random.Random(0)
    lines = [" ".join(choose.choices("abcd", k=6)) for _ in range(60)]
    monotone = " ".join(f"{n}-{n}" for n in range(6))
    # Training mostly gives capitals. The second reference set has only small letters.
    pairs = [
        (line, line.upper() if n % 3 else " ".join(f"{w}2" for w in line.split()), monotone)
        for n, line in enumerate(lines)
    ]
    dev = [" ".join(choose.choices("abcd", k=6)) for _ in range(30)]
    wanted = [" ".join(f"{word}2" for word in line.split()) for line in dev]
    for name, text in ("dev.s", dev), ("dev.t", ["x x x x x x"] * 30), ("more", wanted):
        (tmp_path / name).write_text("\n".join(text))
    settings = (
        f"data.dev={tmp_path / 'dev'}",
        f"data.dev_references={tmp_path / 'more'}",
        f"tune={tuner}",
    )

    def score(rounds):
        model = train_aligned(tmp_path, pairs, *settings, f"tune.rounds={rounds}", "search.beam=50")
        found = [" ".join(each[0].words) for each in decode(model, dev, beam=50)]
        return sacrebleu.corpus_bleu(found, [wanted]).score

    assert score(6) > score(0) + 30


@pytest.mark.parametrize("seed", range(8))
def test_chrf_equals_sacrebleus_with_several_references(seed):
    choose = random.Random(seed)
    hypotheses, *references = (
        [line.replace("c", "ᏣᎳ𐍈") for line in random_lines(choose, 6)] for _ in range(2 + seed % 3)
    )
    hypotheses[seed % 6] = ""
    texts = [characters(line.split() for line in lines) for lines in (hypotheses, *references)]
    found = chrf(chrf_counts(texts[0], torch.arange(6), texts[1:]).sum(0).numpy())
    assert found == pytest.approx(sacrebleu.corpus_chrf(hypotheses, references).score)


def pool_of(metric, reference, *hypotheses):
    """One sentence, whose nth hypothesis has only the nth feature."""
    pool = Pool([[reference.split()]], len(hypotheses), list, metric)
    values = np.eye(len(hypotheses))
    pool.add(
        [[SimpleNamespace(words=h.split(), values=values[n]) for n, h in enumerate(hypotheses)]]
    )
    return pool


@pytest.mark.parametrize(
    "tuner",
    [Mert("mert", 1, 3, 1), ExpectedBleu("expected_bleu", 1, 3, 4, 0, 0)],
    ids=["mert", "xb"],
)
@pytest.mark.parametrize(("metric", "best"), [("bleu", 1), ("chrf", 2)])
def test_each_metric_prefers_its_own_hypothesis(tuner, metric, best):
    """One has the short words right, and the other the stems of the long ones."""
    reference = "a b c d nitlahtoznequi timoquetzaznequi"
    pool = pool_of(metric, reference, "x x", "a b c d x y", "x y z w nitlahtozneq timoquetzazneq")
    first = torch.tensor([1.0, 0.9, 0.9])
    assert tuner.optimize(pool, first, first, HOST, 1).argmax() == best


def test_the_mix_is_the_mean_and_its_smooth_form_is_near_it():
    reference, hypothesis = "the cat sat on the mat " * 9, "the cat sat on a hat " * 9
    pool = pool_of("mix", reference, hypothesis)
    scores = sacrebleu.corpus_bleu, sacrebleu.corpus_chrf
    mean = sum(score([hypothesis], [[reference]]).score for score in scores) / 2
    assert pool.score_under(torch.ones(1)).value == pytest.approx(mean)
    assert 100 * smooth_log(pool.counts[0].float(), 0.5).exp() == pytest.approx(mean, rel=0.02)


@pytest.mark.parametrize(
    ("stem", "right", "wrong", "metric"),
    [
        ("w", 5, 0, "bleu"),  # only too short
        ("w", 2, 38, "mix"),
        ("w", 5, 35, "bleu"),  # a BLEU of 9
        ("longword", 5, 35, "mix"),
        ("longword", 20, 20, "bleu"),
    ],
)
def test_auto_leaves_bleu_only_where_words_hardly_match(stem, right, wrong, metric):
    words = [f"{stem}{n}" for n in range(40)]
    assert (
        pool_of("auto", " ".join(words), " ".join(words[:right] + ["?"] * wrong)).metric == metric
    )


def test_chrf_is_not_raised_by_padding():
    reference, short, padded = (
        "abcdefgh ijklmnop",
        "abcdefgh qrstuvwx",
        "abcdefgh ijklm " + "z" * 20,
    )
    assert sacrebleu.sentence_chrf(padded, [reference]).score > (
        sacrebleu.sentence_chrf(short, [reference]).score
    )
    pool, first = pool_of("chrf", reference, short, padded), torch.tensor([0.9, 1.0])
    for tuner in Mert("mert", 1, 2, 1), ExpectedBleu("expected_bleu", 1, 2, 4, 0, 0):
        assert tuner.optimize(pool, first, first, HOST, 1).argmax() == 0


@pytest.mark.parametrize("named", [True, False], ids=["a dev file", "split off"])
def test_learn_dev_learns_the_dev_pairs_and_keeps_the_weights_tuned_without_them(tmp_path, named):
    lines = [f"a b c s{n}" for n in range(20)]
    for name, own in ("train", lines[:18] if named else lines), ("dev", lines[18:]):
        (tmp_path / f"{name}.s").write_text("\n".join(own))
        (tmp_path / f"{name}.t").write_text("\n".join(own).upper().replace("S", "T"))
    dev = tmp_path / "dev" if named else "null"
    joint = "rescore=joint", "rescore.network.width=32"
    settings = f"data.dev={dev}", "tune.rounds=1", "search.beam=10", *joint[: 2 * named]
    without, learned = (
        train_model(tmp_path, *settings, f"data.learn_dev={flag}") for flag in ("false", "true")
    )
    unknown = [sum(f"T{n}" not in model.target for n in range(20)) for model in (without, learned)]
    assert unknown == [2, 0]
    assert learned.weights == without.weights
    assert decode(learned, lines[19:])[0][0].words == ["A", "B", "C", "T19"]


@pytest.mark.parametrize(("slope", "right"), [(-0.15, -2.0), (-0.4, -1.3), (-0.9, -0.7)])
def test_the_word_penalty_is_fitted_to_the_references_length(slope, right):
    found = fit_word_penalty(lambda weight: math.exp(slope * (weight - right)), -1.3)
    assert found == pytest.approx(right, abs=0.02)


def test_the_word_penalty_stays_where_it_cannot_change_the_length():
    assert fit_word_penalty(lambda weight: 0.5, -1.3) == -1.3


def test_lengths_are_compared_with_the_same_sentences_mean_references():
    references = [[["a"] * size for size in sizes] for sizes in ([2, 50, 6], [4, 50, 8])]
    sample = [SimpleNamespace(words=["b"] * size) for size in (1, 4)]
    assert Pool(references, 1, list).length_ratio(sample, every=2) == 0.5
