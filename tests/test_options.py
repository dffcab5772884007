"""Settings that no default turns on, the summary of a model, and where the cache lies."""

import os
import random
import re
import shlex
import subprocess
import sys
from collections import Counter

import pytest
import torch
from support.models import TINY, conllu, random_pairs, train_aligned, train_model, write

from tensor_hiero.commands.demo import generate_pair
from tensor_hiero.learning.naive_bayes import cross_validate
from tensor_hiero.util.cache import cache_folder


def test_cross_validation_of_ten_examples_equals_leaving_each_out():
    def predicts_true(row, others):
        totals = Counter(label for _, label in others)
        odds = (totals[True] + 1) / (totals[False] + 1)
        for column in 1, 2:
            values = len({other[column] for other, _ in others})
            seen = Counter(label for other, label in others if other[column] == row[column])
            if seen:
                odds *= (seen[True] + 1) / (totals[True] + values)
                odds /= (seen[False] + 1) / (totals[False] + values)
        return odds > 1 + 1e-5

    for seed in range(10):
        choose = random.Random(seed)
        rows = [[0, choose.randint(10, 12), choose.randint(20, 23)] for _ in range(10)]
        labels = [choose.random() < 0.5 for _ in rows]
        pairs = list(zip(rows, labels, strict=True))
        right = sum(
            predicts_true(row, pairs[:n] + pairs[n + 1 :]) == label
            for n, (row, label) in enumerate(pairs)
        )
        assert cross_validate(torch.tensor(rows), torch.tensor(labels), seed) == right / 10


@pytest.mark.parametrize("asked", [True, False])
def test_cross_validate_puts_the_accuracy_in_the_summary(run, tmp_path, asked):
    sources = [source for source, _, _ in random_pairs(0, 20)]
    write(tmp_path / "all.s", (" ".join(source.words) for source in sources))
    write(tmp_path / "all.s.conllu", map(conllu, sources))
    write(tmp_path / "all.t", (" ".join(source.words).upper() for source in sources))
    links = write(
        tmp_path / "links", (" ".join(f"{i}-{i}" for i in range(len(s.words))) for s in sources)
    )
    _, out, err = run(
        "train", f"data.train={tmp_path / 'all'}", f"data.dev={tmp_path / 'all'}", "data.source=s",
        "data.target=t", "data.tokenize=none", f"data.alignment={links}", "tune.rounds=0",
        "reordering=[dependency]", f"reordering.dependency.cross_validate={asked}",
        f"out={tmp_path / 'model'}",
    )  # fmt: skip
    # No pair is ever swapped, so both classifiers are always right.
    assert (out + err).count("10-fold accuracy 100.00%") == (2 if asked else 0)
    assert "hd pairs, 0 of them swapped" in out + err


@pytest.mark.parametrize("metric", ["bleu", "chrf", "per", "nist", "meteor", "ribes"])
def test_lowercase_scores_as_if_both_files_were_in_lower_case(run, tmp_path, metric):
    def score(line, reference, *settings):
        hypothesis, reference = write(tmp_path / "h", [line]), write(tmp_path / "r", [reference])
        arguments = f"hypothesis={hypothesis}", f"reference={reference}", f"metrics=[{metric}]"
        return re.search(r"= ([\d.]+)", run("evaluate", *arguments, *settings)[1])[1]

    texts = "The Girl saw the old Map in a shop", "the girl saw the old map in the SHOP"
    assert score(*texts, "lowercase=true") == score(*map(str.lower, texts)) != score(*texts)


@pytest.mark.parametrize(
    ("setting", "tags"), [([], {"NN", "VERB"}), (["data.tag_column=upos"], {"NOUN", "VERB"})]
)
def test_tag_column_picks_the_tags_and_falls_back_on_the_other(tmp_path, setting, tags):
    write(tmp_path / "train.s", ["hon miru"])
    write(tmp_path / "train.t", ["see books"])
    rows = ["1 hon _ NOUN NN _ 2 obj _ _", "2 miru _ VERB _ _ 0 root _ _"]
    write(tmp_path / "train.s.conllu", [row.replace(" ", "\t") for row in rows])
    links = write(tmp_path / "links", ["0-1 1-0"])
    model = train_model(tmp_path, f"data.alignment={links}", "reordering=[linear_order]", *setting)
    assert set(model.tagger.names) == tags


def test_inspect_lists_the_joint_model_apart_from_reordering(run, tmp_path):
    train_aligned(
        tmp_path, TINY, "reordering=[lexicalized]", "rescore=joint", "rescore.hypotheses=7",
        "rescore.network.epochs=1",
    )  # fmt: skip
    lines = [
        " ".join(x.split()) for x in run("inspect", f"model={tmp_path / 'model'}")[1].split("\n")
    ]
    assert {"reordering lexicalized", "rescoring joint, of the best 7"} <= set(lines)


def test_the_helps_example_of_inspect_finds_rules_in_the_demos_corpus(run, tmp_path, monkeypatch):
    choose = random.Random(1)
    sources, targets = zip(*(generate_pair(choose) for _ in range(300)), strict=True)
    write(tmp_path / "train.s", sources)
    write(tmp_path / "train.t", targets)
    train_model(tmp_path, "data.tokenize=sentencepiece")
    monkeypatch.chdir(tmp_path)
    example = re.search("^tensor-hiero (inspect .*phrase=.*)", run("inspect", "--help")[1], re.M)
    *command, phrase = shlex.split(example[1])
    rules = run(*command, phrase)[1].splitlines()[1:]
    assert "[X,1] を [X,2] → " in rules[0]
    assert run(*command, phrase.replace(" ", ""))[1].splitlines()[1:] == rules


def test_importing_the_workspace_makes_no_folder(tmp_path):
    command = [sys.executable, "-c", "import tensor_hiero.shards.workspace"]
    subprocess.run(command, env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)}, check=True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other customs")
def test_the_cache_is_in_the_home_folder_unless_it_is_moved(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert cache_folder("stages") == tmp_path / ".cache" / "tensor-hiero" / "stages"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "other"))
    assert cache_folder("stages") == tmp_path / "other" / "tensor-hiero" / "stages"
