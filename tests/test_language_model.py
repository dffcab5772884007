import random
from collections import Counter

import pytest
import torch
from support import plain_lm
from support.models import decode, train_model, values, write

from tensor_hiero.corpus.text import split_tokens
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.kernels.backend import HOST, PLAIN
from tensor_hiero.kernels.ngrams import Joiner
from tensor_hiero.lm import kneser_ney
from tensor_hiero.lm.arpa import read_arpa, write_arpa


def estimated(path, lines, order, prune_from=0):
    vocabulary = Vocabulary()
    table = kneser_ney.estimate(
        vocabulary.learn(map(split_tokens, lines)), order, prune_from=prune_from
    )
    write_arpa(path, table, vocabulary)
    return path


def random_text(seed, count):
    choose = random.Random(seed)
    return [
        " ".join(choose.choices("abcdefgh", range(8, 0, -1), k=choose.randint(1, 9)))
        for _ in range(count)
    ]


@pytest.mark.parametrize("order", [2, 3, 4, 6])
def test_scores_in_search_equal_kenlms(kenlm, tmp_path, order):
    lines = random_text(order, 150)
    write(tmp_path / "train.s", (" ".join(reversed(line.upper().split())) for line in lines))
    write(tmp_path / "train.t", lines)
    other = estimated(tmp_path / "other.arpa", [*random_text(0, 50), "new words"], 3)
    extra = write(tmp_path / "extra", random_text(1, 30))
    model = train_model(tmp_path, f"lm.order={order}", f"lm.arpa=[{other}]", f"lm.text={extra}")
    own = estimated(tmp_path / "own.arpa", lines + random_text(1, 30), order)
    judges = {"LanguageModel": kenlm.Model(str(own)), "LanguageModel2": kenlm.Model(str(other))}
    inputs = [f"{line.upper()} new unseen A" for line in random_text(9, 10)]
    found = [derivation for each in decode(model, inputs, 20, beam=50) for derivation in each]
    assert len(found) > 100
    for derivation in found:
        for name, judge in judges.items():
            expected = judge.score(" ".join(derivation.words))
            assert values(model, derivation)[name] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("lines", [["a"], ["a a", "a a"], ["a b", "c"], random_text(3, 400)])
@pytest.mark.parametrize(("order", "prune_from"), [(1, 0), (3, 0), (5, 0), (5, 3), (3, 2)])
def test_every_context_has_a_proper_distribution(tmp_path, lines, order, prune_from):
    model = plain_lm.read_model(estimated(tmp_path / "lm.arpa", lines, order, prune_from))
    words = [gram[0] for gram in model if len(gram) == 1 and gram != ("<s>",)]
    for context in [(), *(gram for gram in list(model)[::7] if len(gram) < order)]:
        total = sum(10 ** plain_lm.word_score(model, context, word) for word in words)
        assert total == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("corpus", "kenlms"), [("tanaka", 21.62), ("kftt", 451.6)])
def test_perplexity_is_within_one_percent_of_kenlms_estimate(
    kenlm, shared, tmp_path, corpus, kenlms
):
    train, test = (
        (shared / "data" / corpus / f"{split}.en").read_text("utf-8").splitlines()
        for split in ("train", "test")
    )
    judge = kenlm.Model(str(estimated(tmp_path / "lm.arpa", train, 4)))
    scores = [score for line in test for score, *_ in judge.full_scores(line)]
    assert 10 ** (-sum(scores) / len(scores)) == pytest.approx(kenlms, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_pruned_arpa_file_keeps_its_scores_when_read_and_written(kenlm, tmp_path, seed):
    model, vocabulary = (
        plain_lm.random_model(random.Random(seed), list("abc"), seed + 2),
        Vocabulary(),
    )
    table = read_arpa(write(tmp_path / "in.arpa", plain_lm.arpa_lines(model)), vocabulary)
    write_arpa(tmp_path / "out.arpa", table, vocabulary)
    judge = kenlm.Model(str(tmp_path / "out.arpa"))
    for line in random_text(seed, 50):
        assert judge.score(line) == pytest.approx(
            plain_lm.sentence_score(model, line.split()), abs=1e-4
        )


def test_pruning_leaves_out_just_the_long_ngrams_seen_once(tmp_path):
    lines = random_text(5, 300)
    seen = Counter(
        tuple(words[start:end])
        for words in (["<s>", *line.split(), "</s>"] for line in lines)
        for start in range(len(words))
        for end in range(start + 1, min(start + 6, len(words)) + 1)
    )
    kept = plain_lm.read_model(estimated(tmp_path / "lm.arpa", lines, 6, prune_from=4))
    expected = {gram for gram, count in seen.items() if count > 1 or len(gram) < 4}
    assert len(expected) < len(seen) / 2
    assert set(kept) == expected | {("<unk>",)}


def test_the_fused_join_equals_torch_when_its_recent_boundaries_are_overwritten(tmp_path):
    choose, words = random.Random(0), [f"w{number}" for number in range(40)]
    lines = [" ".join(choose.choices(words, range(1, 41), k=8)) for _ in range(400)]
    write(tmp_path / "train.s", map(str.upper, lines))
    write(tmp_path / "train.t", lines)
    model = train_model(tmp_path, "lm.order=5", "grammar.max_holes=0")
    joiner, seed = Joiner(model.features[0].ngrams), torch.Generator().manual_seed(0)
    rules = model.grammar.phrases, model.grammar.rule_runs.T.contiguous(), 10
    scored = joiner.score_runs(PLAIN, *rules)
    for _ in range(2):  # the second time, every run is known
        assert all(map(torch.equal, scored, joiner.score_runs(HOST, *rules)))
    states = scored[2].unique()
    # Each call meets several times the boundaries that are kept, and the second meets them again.
    runs = states[torch.randint(len(states), (3000, 3), generator=seed)]
    runs *= torch.rand(runs.shape, generator=seed) < 0.6
    edge = torch.randint(len(runs), (30_000,), generator=seed).sort().values
    first, second = torch.randint(len(states), (2, len(edge)), generator=seed)
    arguments = runs, edge, states, first, second
    expected = joiner.join(PLAIN, *arguments)
    for _ in range(2):
        assert all(map(torch.equal, joiner.join(HOST, *arguments), expected))


@pytest.mark.parametrize("order", [1, 3, 6])
def test_a_rounded_model_scores_as_kenlm_does_its_export_and_stays_near_the_exact(
    kenlm, tmp_path, order
):
    lines = random_text(order, 150)
    write(tmp_path / "train.s", map(str.upper, lines))
    write(tmp_path / "train.t", lines)
    exact = train_model(tmp_path, f"lm.order={order}").features[0].table
    model = train_model(tmp_path, f"lm.order={order}", "lm.quantize=true")
    table = model.features[0].table
    assert table.trie.keys.equal(exact.trie.keys)
    for name in "log_probability", "backoff":
        assert (getattr(table, name) - getattr(exact, name)).abs().max() <= 1 / 256
    assert not table.log_probability.equal(exact.log_probability)
    if order > 1:  # KenLM has no unigram models
        write_arpa(tmp_path / "lm.arpa", table, model.target)
        judge = kenlm.Model(str(tmp_path / "lm.arpa"))
        for found in decode(model, [line.upper() for line in random_text(9, 5)], 10, beam=30):
            for each in found:
                expected = judge.score(" ".join(each.words))
                assert values(model, each)["LanguageModel"] == pytest.approx(expected, abs=1e-4)
