import math
from collections import Counter, defaultdict

import pytest
from support.models import random_pairs, train_aligned
from support.plain_hiero import rule_occurrences, rules_of


@pytest.mark.parametrize(
    ("seed", "longest", "symbols", "phrases", "loose_holes"),
    [(1, 10, 5, "loose", False), (2, 10, 5, "tight", False), (3, 4, 3, "loose", True)],
)
def test_rules_and_counts_equal_plain_extraction(
    tmp_path, seed, longest, symbols, phrases, loose_holes
):
    pairs = random_pairs(seed, 60, longest=7)
    limits = (
        f"max_phrase={longest}",
        f"max_symbols={symbols}",
        f"phrases={phrases}",
        f"loose_holes={loose_holes}",
    )
    rules = rules_of(
        train_aligned(tmp_path, pairs, *(f"grammar.{each}" for each in limits))
    ).values()
    variants, by_source, by_target = defaultdict(Counter), Counter(), Counter()
    for rule, places in rule_occurrences(
        pairs, longest, symbols, phrases == "tight", not loose_holes
    ).items():
        variants[rule[:2]][rule.links] = len(places)
        by_source[rule.source] += len(places)
        by_target[rule.target] += len(places)

    assert sorted((rule[:2] for rule in rules), key=str) == sorted(variants, key=str)
    for rule in rules:
        counts, values = variants[rule[:2]], dict(rule.values)
        assert counts[rule.links] == max(counts.values())
        assert (values["SeenOnce"], values["SeenTwice"]) == (
            counts.total() == 1,
            counts.total() == 2,
        )
        assert math.exp(values["LogSourceCount"]) == pytest.approx(by_source[rule.source], rel=0.01)
        discounted = math.exp(values["TargetGivenSource"]) * by_source[rule.source]
        assert max(counts.total() - 3, 0) < discounted < counts.total()
        assert math.exp(values["SourceGivenTarget"]) * by_target[rule.target] == pytest.approx(
            discounted, rel=0.01
        )


def test_lexical_weights_average_over_links_and_use_null(tmp_path):
    pairs = [("a b", "x y", "0-0 1-0"), ("a", "z w", "0-0"), ("a c", "x", "0-0")]
    rules = {
        rule[:2]: dict(rule.values) for rule in rules_of(train_aligned(tmp_path, pairs)).values()
    }
    values = rules[("a", "b"), ("x", "y")]
    # w(x|a) = 2/3, w(x|b) = 1, w(y|null) = 1/2; w(a|x) = 2/3, w(b|x) = 1/3.
    assert values["LexicalTargetGivenSource"] == pytest.approx(math.log(5 / 6 / 2), abs=1e-3)
    assert values["LexicalSourceGivenTarget"] == pytest.approx(math.log(2 / 9), abs=1e-3)
    assert (values["UnalignedSource"], values["UnalignedTarget"]) == (0, 1)
    assert values["WordPenalty"] == pytest.approx(-2 / math.log(10))
