"""The chart's reordering models inside search, against plain recomputation and brute force."""

import random
from collections import Counter

import pytest
from support import plain_lm
from support import plain_reordering as plain
from support.models import (
    KERNELS,
    decode,
    random_pairs,
    random_sentence,
    train_aligned,
    values,
    with_random_weights,
)
from support.plain_hiero import (
    GLUE,
    INVERTED,
    all_derivations,
    best_of_each_string,
    rules_of,
    tree_of,
)

from tensor_hiero.lm.arpa import write_arpa

ALL = "reordering=[lexicalized,linear_order,btg,dependency,neural_choice]"
VARIANTS = {
    "defaults": [],
    "others": [
        "linear_order.unaligned=move_to_front", "linear_order.placement=naive",
        "linear_order.loss=perceptron", "linear_order.context=false", "btg.target_words=false",
        "btg.scores=log_probability", "dependency.pairs=hd", "dependency.scores=probability",
        "linear_order.examples=all", "neural_order.unaligned=move_to_front",
        "neural_order.window=2",
    ],
    "yet others": [
        "btg.source_words=false", "btg.examples=corners", "btg.scores=probability",
        "dependency.pairs=dd", "dependency.word_forms=false", "dependency.scores=log_probability",
    ],
}  # fmt: skip


@pytest.fixture(scope="module", params=VARIANTS)
def system(request, tmp_path_factory):
    """A model, its rules, and a function from a finished derivation to all its feature values."""
    folder, pairs = tmp_path_factory.mktemp("all"), random_pairs(len(request.param), 25)
    changes = (f"reordering.{each}" for each in ["btg.boundaries=true", *VARIANTS[request.param]])
    settings = ALL, "lm.order=3", "reordering.neural_order.width=7"
    model = with_random_weights(train_aligned(folder, pairs, *settings, *changes), 1)
    chosen = model.config["reordering"]
    kinds, forms, scores = (chosen["dependency"][key] for key in ("pairs", "word_forms", "scores"))
    write_arpa(folder / "lm.arpa", model.features[0].table, model.target)
    language_model = plain_lm.read_model(folder / "lm.arpa")
    features = [
        plain.Lexicalized(pairs),
        plain.LinearOrder(model, chosen["linear_order"]["unaligned"]),
        plain.Btg(model),
        plain.Boundaries(model),
        plain.Subtrees(model),
        plain.NeuralOrder(model, chosen["neural_order"]["unaligned"]),
        plain.Dependency(
            pairs, ("hd", "dd") if kinds == "all" else (kinds,), forms, scores != "probability"
        ),
    ]

    def recompute(tree, sentence):
        found = Counter(LanguageModel=plain_lm.sentence_score(language_model, tree.words()))
        for part in tree.rule_values(), *(feature(tree, sentence) for feature in features):
            found.update(part)
        return {name: found[name] for name in model.feature_names}

    return model, rules_of(model), recompute


def sentences(seed, lengths):
    choose = random.Random(seed)
    return [random_sentence(choose, length, "aabbccddeeffz") for length in lengths]


LONG = sentences(1, [1, 2, 5, 6, 7, 9, 12, 40])
SHORT = sentences(2, [1, 2, 2, 2, 3, 3, 3, 3])


@pytest.mark.parametrize("kernels", KERNELS)
def test_values_of_every_derivation_equal_plain_recomputation(system, kernels):
    model, rules, recompute = system
    lists = decode(model, LONG, 30, beam=40, kernels=kernels)
    assert sum(map(len, lists)) > 150
    for sentence, derivations in zip(LONG, lists, strict=True):
        for derivation in derivations:
            tree = tree_of(rules, derivation)
            expected = recompute(tree, sentence)
            assert derivation.words == tree.words()
            assert values(model, derivation) == pytest.approx(expected, abs=1e-3)
            weighted = sum(model.weights[name] * value for name, value in expected.items())
            assert derivation.score == pytest.approx(weighted, abs=2e-3)


def test_unlimited_search_equals_brute_force(system):
    model, rules, recompute = system
    searched = zip(*(decode(model, SHORT, 40, kernels=kernels) for kernels in KERNELS), strict=True)
    for sentence, lists in zip(SHORT, searched, strict=True):
        trees = all_derivations(list(rules.values()), sentence.words, 15, x_glue=(GLUE, INVERTED))
        expected = best_of_each_string(
            (tree.words(), sum(model.weights[n] * v for n, v in recompute(tree, sentence).items()))
            for tree in trees
        )
        for found in lists:
            assert [d.score for d in found] == pytest.approx(list(expected.values())[:40], abs=1e-3)


def test_pruned_search_is_the_same_in_any_batch_and_with_any_kernels(system):
    def results(sentences, **how):
        return [
            [(d.words, d.score) for d in each] for each in decode(system[0], sentences, 4, 9, **how)
        ]

    alone = [results([sentence])[0] for sentence in LONG]
    assert alone == results(LONG) == results(LONG, threads=2) == results(LONG, kernels="torch")
