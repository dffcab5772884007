import json
import math
import random
from types import SimpleNamespace

import pytest
from nltk.translate.meteor_score import meteor_score
from nltk.translate.nist_score import corpus_nist
from support.models import conllu, random_pairs, write

from tensor_hiero import Translator
from tensor_hiero.commands.config import config_folder, load_config
from tensor_hiero.evaluate.significance import p_value, resampled_bleu
from tensor_hiero.evaluate.word_metrics import meteor, nist, per, ribes
from tensor_hiero.training.choice import choose


def random_corpus(seed, references):
    choose = random.Random(seed)
    sentences = [
        [choose.choices("abcde", k=choose.randint(5, 11 + n)) for n in range(references + 1)]
        for _ in range(30)
    ]
    return [(words, others) for words, *others in sentences]


@pytest.mark.parametrize("seed", range(3))
def test_nist_equals_nltks(seed):
    corpus = random_corpus(seed, 1)
    assert nist(corpus) == pytest.approx(
        corpus_nist([r for _, r in corpus], [words for words, _ in corpus])
    )


@pytest.mark.parametrize("references", [1, 3])
def test_meteor_equals_nltks_with_exact_matches(references):
    exact = {"stemmer": SimpleNamespace(stem=str), "wordnet": SimpleNamespace(synsets=lambda _: [])}
    corpus = random_corpus(0, references)
    assert meteor(corpus) == pytest.approx(
        sum(meteor_score(r, words, **exact) for words, r in corpus) / 0.3
    )


def test_ribes_counts_rising_pairs_and_tells_repeated_words_by_context():
    def score(words, reference):
        return ribes([(words.split(), [["other"], reference.split()])])

    assert score("Bob hit John yesterday", "John hit Bob yesterday") == pytest.approx(50)
    assert score("b a x a", "x a b a") == pytest.approx(100 * 2 / 6)
    assert score("a b z", "a b c d") == pytest.approx(100 * (2 / 3) ** 0.25 * math.exp(-1 / 30))


def test_per_ignores_order():
    assert per([(list("cbaxy"), [list("abcd"), list("qrst")]), (list("a"), [list("ab")] * 2)]) == 50


def test_the_bootstrap_tells_a_real_gain_from_none():
    texts = [[words for words, _ in random_corpus(seed, 1)] for seed in range(3)]
    perfect, one, other = (resampled_bleu([text], texts[:1]) for text in texts)
    assert p_value(perfect, one) < 0.01 < p_value(other, one) <= p_value(one, one) == 1


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in (config_folder() / "experiment").iterdir())
)
def test_every_system_of_every_experiment_is_a_distinct_valid_config(name):
    config = load_config("experiment", [f"experiment={name}"])
    systems, base = config["experiment"]["systems"], config["for_train"]
    configs = [load_config("train", base + system["settings"]) for system in systems.values()]
    chosen = {repr((choose(c["search"], c.get("reordering", {})), c["grammar"])) for c in configs}
    assert len(chosen) == len(systems) > 1


def test_an_experiment_shares_stages_reports_and_resumes(run, tmp_path):
    pairs = random_pairs(0, 60, longest=7)
    write(tmp_path / "all.s", (" ".join(source.words) for source, _, _ in pairs))
    write(tmp_path / "all.s.conllu", (conllu(source) for source, _, _ in pairs))
    write(tmp_path / "all.t", (target for _, target, _ in pairs))
    command = [
        "experiment",
        "experiment=kazemi",
        "only=[hiero,all_ws]",
        "seeds=[1,2]",
        f"out={tmp_path / 'runs'}",
        f"data.train={tmp_path / 'all'}",
        f"test={tmp_path / 'all'}",
        "data.source=s",
        "data.target=t",
        "data.tokenize=none",
        "tune.rounds=1",
        "search.beam=20",
    ]
    status, table, _ = run(*command)
    assert (status, len(list((tmp_path / "runs" / "stages").glob("grammar-*.json")))) == (0, 1)
    report = json.loads((tmp_path / "runs" / "report.json").read_text())["systems"]
    assert f"| all_ws | {report['all_ws']['bleu']['mean']:.2f} ± " in table
    assert (tmp_path / "runs" / "report.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "runs" / "all_ws" / "run-2.json").unlink()
    _, again, err = run(*command)
    assert (again, err.count("saving ...")) == (table, 1)


def test_the_help_names_every_experiment(run):
    named = run("experiment", "--help")[1].partition("is one of")[2].partition(".")[0]
    files = {path.stem for path in (config_folder() / "experiment").iterdir()}
    assert set(named.replace(",", " ").split()) - {"and"} == files


@pytest.fixture
def experiment(run, tiny, tmp_path):
    """Run Cao et al.'s table on the tiny corpus. Returns its report and how many were trained."""

    def experiment(*settings):
        status, _, err = run(
            "experiment", "experiment=cao", "seeds=[1]", "metrics=[bleu]", f"out={tmp_path}",
            f"data.train={tiny / 'train'}", f"data.dev={tiny / 'train'}", f"test={tiny / 'train'}",
            f"data.alignment={tiny / 'links'}", "data.source=s", "data.target=t",
            "data.tokenize=none", "tune.rounds=0", "threads=1", *settings,
        )  # fmt: skip
        assert status == 0, err
        report = json.loads((tmp_path / "report.json").read_text("utf-8"))
        return report["systems"], err.count("saving ...")

    return experiment


def test_the_first_of_only_is_the_baseline(experiment):
    usual, _ = experiment()
    assert (list(usual), usual["lexicalized"]["paper_gain"]) == (
        ["hiero", "lexicalized"], "+0.6 to +1.2",
    )  # fmt: skip
    turned, _ = experiment("only=[lexicalized,hiero]")
    assert (list(turned), turned["lexicalized"]["paper_gain"]) == (["lexicalized", "hiero"], "")


def test_a_run_is_reused_only_by_the_same_code(experiment, monkeypatch):
    assert [experiment("only=[hiero]")[1] for _ in range(2)] == [1, 0]
    monkeypatch.setattr("tensor_hiero.commands.experiment.code_digest", lambda: "changed")
    assert experiment("only=[hiero]")[1] == 1


def test_keep_models_leaves_a_model_that_translates(experiment, tmp_path):
    model = tmp_path / "hiero" / "model-1"
    experiment("only=[hiero]")
    assert not model.exists()
    experiment("only=[hiero]", "keep_models=true")
    assert Translator.load(model).translate(["hon wo miru"])[0].text == "see the book"
