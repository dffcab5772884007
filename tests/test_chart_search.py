"""The chart decoder against brute force, on random grammars and language models."""

import math
import random

import pytest
from support import plain_lm
from support.models import KERNELS, decode, imported, train_aligned, values, write
from support.plain_hiero import Rule, all_derivations, best_of_each_string

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import PLAIN, Backend
from tensor_hiero.kernels.simulation.device import SimulatedDevice
from tensor_hiero.search.match import match_grammar

SIDES = ["w", "w", "w", "ww", "w1", "1w", "w1w", "1w2", "w1w2", "12"]


def random_rule(choose):
    source = [int(s) if s.isdigit() else choose.choice("abc") for s in choose.choice(SIDES)]
    target = [s for s in source if s in (1, 2)] + choose.choices("ABCa", k=choose.randint(0, 2))
    choose.shuffle(target)
    words = sum(isinstance(symbol, str) for symbol in target)
    values = ("One", round(choose.uniform(-2, 0), 3)), ("WordPenalty", -words / math.log(10))
    return Rule(tuple(source), tuple(target), (), values)


def random_system(folder, seed):
    """A model, and a function that scores all the derivations of a sentence without it."""
    choose = random.Random(seed)
    rules = [random_rule(choose) for _ in range(14)]
    max_span, copying = choose.randint(2, 5), seed % 4 > 0
    orders = [seed % 6 + 1, 2][: seed % 3]
    models = {
        f"Lm{n}": plain_lm.random_model(choose, list("ABC"), order)
        for n, order in enumerate(orders)
    }
    names = ["One", "WordPenalty", "Glue", *["PassThrough"] * copying, *models]
    weights = {name: round(choose.uniform(-0.5, 1), 3) for name in names}

    def side(symbols):
        return " ".join(f"[X,{s}]" if s in (1, 2) else s for s in symbols)

    write(
        folder / "rules",
        (f"[X] ||| {side(r.source)} ||| {side(r.target)} ||| One={r.values[0][1]}" for r in rules),
    )
    write(folder / "weights", (f"{name} {weight}" for name, weight in weights.items()))
    for name, model in models.items():
        write(folder / name, plain_lm.arpa_lines(model))
    config = write(folder / "cdec.ini", [
        "formalism=scfg", "grammar=rules", f"scfg_max_span_limit={max_span}",
        f"add_pass_through_rules={str(copying).lower()}", "feature_function=WordPenalty",
        *(f"feature_function=KLanguageModel -n {name} {name}" for name in models),
    ])  # fmt: skip

    def brute_force(line):
        for tree in all_derivations(rules, line.split(), max_span, copying):
            found = dict(tree.rule_values()) | {
                n: plain_lm.sentence_score(m, tree.words()) for n, m in models.items()
            }
            yield tree.words(), sum(weights[name] * value for name, value in found.items())

    return imported(config, folder / "model"), brute_force


def random_lines(seed, count, longest):
    choose = random.Random(seed)
    return [" ".join(choose.choices("aabbccz", k=choose.randint(1, longest))) for _ in range(count)]


@pytest.mark.parametrize("kernels", KERNELS)
@pytest.mark.parametrize("seed", range(18))
def test_k_best_lists_equal_brute_force(tmp_path, seed, kernels):
    model, brute_force = random_system(tmp_path, seed)
    lines = random_lines(seed, 8, 4)
    best = decode(model, lines, kernels=kernels)
    for line, first, found in zip(
        lines, best, decode(model, lines, 25, kernels=kernels), strict=True
    ):
        expected = best_of_each_string(brute_force(line))
        assert [d.score for d in found] == pytest.approx(list(expected.values())[:25], abs=1e-3)
        assert [d.words for d in first] == [d.words for d in found[:1]]
        assert len({tuple(d.words) for d in found}) == len(found)
        for derivation in found:
            assert derivation.score == pytest.approx(expected[" ".join(derivation.words)], abs=1e-3)
            weighted = sum(model.weights[name] * v for name, v in values(model, derivation).items())
            assert weighted == pytest.approx(derivation.score, abs=1e-3)


@pytest.mark.parametrize("seed", [1, 2, 5, 11])
@pytest.mark.parametrize("beam", [1, 7])
def test_pruned_search_is_the_same_in_any_batch_and_with_any_kernels(tmp_path, seed, beam):
    model, _ = random_system(tmp_path, seed)
    lines = random_lines(seed, 12, 14)

    def results(lines, **how):
        found = decode(model, lines, 5, beam, **how)
        return [[(d.words, d.score, d.values.tolist()) for d in each] for each in found]

    together = results(lines)
    assert all(together)
    assert together == [results([line])[0] for line in lines]
    assert together == results(lines, threads=3) == results(lines, kernels="torch")


def test_table_limit_keeps_each_sides_best_rules(tmp_path):
    write(tmp_path / "rules", (f"[X] ||| a ||| w{n} ||| {n}" for n in (2, 4, 1, 3)))
    write(tmp_path / "weights", ["PhraseModel_0 1", "Glue 0"])
    model = imported(write(tmp_path / "cdec.ini", ["grammar=rules"]), tmp_path / "model")
    assert [d.words for d in decode(model, ["a"], 9, table_limit=2)[0]] == [["w4"], ["w3"]]


def test_matching_one_short_sentence_stays_within_its_stack(tmp_path):
    """A hole may follow each of a rule's words. The simulated device checks every index."""
    words = " ".join("a" * 9)
    model = train_aligned(tmp_path, [(words, words.upper(), [(n, n) for n in range(9)])])
    sentences = [Sentence(list("a" * 13))]
    with SimulatedDevice():
        found = match_grammar(Decoder(model, Backend.choose("meta")).make_batch(sentences))
        found = sorted(zip(*(column.tolist() for column in found), strict=True))
    expected = match_grammar(Decoder(model, PLAIN).make_batch(sentences))
    assert found == sorted(zip(*(column.tolist() for column in expected), strict=True))
