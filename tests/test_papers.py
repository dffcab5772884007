"""The worked examples of the four chart papers. Read each beside its paper."""

import math
from dataclasses import replace

import pytest
import torch
from support import plain_reordering as plain
from support.models import decode, train_aligned, values, with_weights
from support.plain_hiero import INVERTED, rules_of, tree_of

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.sentence import Parse, Sentence
from tensor_hiero.grammar.shapes import Shape
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.common.orientations import DISCONTINUOUS, MONOTONE, SWAP
from tensor_hiero.reordering.common.target_order import symbol_order
from tensor_hiero.reordering.dependency.pairs import collapse_prepositions, find_pairs
from tensor_hiero.reordering.lexicalized.model import word_orientations
from tensor_hiero.reordering.linear_order.preorder import best_orders
from tensor_hiero.search.statistics import RuleStatistics


def orientations(source_words, target_words, links):
    sides = (Ragged.from_lists([[9] * size]) for size in (source_words, target_words))
    return [each.tolist() for each in word_orientations(Bitext.from_lists(*sides, [links]))]


def test_cao_fangzhi_has_probabilities_for_each_of_its_two_target_phrases(tmp_path):
    source, target = (
        "jingcha fangzhi daozei jinru",
        "the policeman prevent the thieves from breaking in",
    )
    pairs = [(source, target, "0-0 0-1 1-2 1-5 2-3 2-4 3-6 3-7")]
    model = train_aligned(tmp_path, pairs, "reordering=[lexicalized]")
    rule = next(
        n for n, r in rules_of(model).items() if r[:2] == (("fangzhi", 1), ("prevent", 1, "from"))
    )
    feature = plain.feature_of(model, "lexicalized")
    learned = feature.table[feature.rows[feature.profile[rule]].long(), 0].exp()
    # One count and add-0.5 smoothing give 0.6. "from" follows "thieves" swapped, and section 4.3
    # has it discontinuous to "breaking".
    assert learned[:2].argmax(2).tolist() == [[MONOTONE, MONOTONE], [SWAP, DISCONTINUOUS]]
    assert learned[:2].amax(2).flatten().tolist() == pytest.approx([0.6] * 4)

    found = next(d for d in decode(model, [source], 50)[0] if d.words == target.split())
    sentence = Sentence(source.split())
    expected = plain.Lexicalized(
        [(sentence, target, [(0, 0), (0, 1), (1, 2), (1, 5), (2, 3), (2, 4), (3, 6), (3, 7)])]
    )
    for name, value in expected(tree_of(rules_of(model), found), sentence).items():
        assert values(model, found)[name] == pytest.approx(value)
        assert value <= math.log(0.6) + 1e-6


def test_cao_skips_unaligned_target_words():
    # fangzhi daozei / prevent the thieves, with "the" unaligned.
    assert orientations(2, 3, [(0, 0), (1, 2)])[1][0] == MONOTONE
    # huanghe xiayou / the lower reach of the yellow river, with "of" and "the" unaligned.
    assert orientations(2, 7, [(1, 2), (0, 5)])[1][0] == SWAP


def test_cao_extends_over_unaligned_source_words():
    # Figure 6: the second and third words of each side are unaligned.
    assert orientations(4, 4, [(0, 0), (3, 3)]) == [[MONOTONE, MONOTONE]] * 2
    assert orientations(4, 4, [(0, 0), (3, 1), (1, 3)])[1][0] == DISCONTINUOUS


@pytest.mark.parametrize(
    ("unaligned", "expected"),
    [("move_to_front", "wa X1 da X2 no jinsei"), ("attach", "X1 wa da X2 no jinsei")],
)
def test_hayashi_table_1(tmp_path, unaligned, expected):
    source, targets = (
        ["X1", "wa", "jinsei", "no", "X2", "da"],
        [0, None, 4, 3, 2, 1],
    )  # X1 is X2 of life
    shape = Shape((0, 4), tuple(0 if place is None else 1 << place for place in targets), 5)
    assert [source[symbol] for symbol in symbol_order(shape, unaligned)] == expected.split()

    pairs = [(" ".join(source), "X1 is X2 of life", "0-0 2-4 3-3 4-2 5-1")]
    settings = "reordering=[linear_order]", f"reordering.linear_order.unaligned={unaligned}"
    model = train_aligned(tmp_path, pairs, *settings, "grammar.max_symbols=6")
    found = decode(with_weights(model, RulePenalty=-50, PassThrough=-500), [pairs[0][0]])[0][0]
    assert model.features[-1].describe(model.grammar, found) == {"reordered_source": expected}


def test_hayashi_baseline_translates_a_reordered_source(tmp_path):
    lines = [f"{s} {o} {v}" for s in ("s1", "s2") for o in ("o1", "o2") for v in ("v1", "v2")]
    pairs = [
        (line, " ".join(line.upper().split()[n] for n in (0, 2, 1)), "0-0 1-2 2-1")
        for line in lines[1:]
    ]
    model = train_aligned(
        tmp_path, pairs * 3, "reordering=[preorder]", "grammar.max_holes=0", "grammar.max_symbols=1"
    )
    found = decode(model, lines[:1])[0][0]
    assert (found.source.text, found.words) == ("s1 v1 o1", ["S1", "V1", "O1"])


@pytest.mark.parametrize("seed", range(5))
def test_preorder_finds_the_best_of_all_nested_swaps(seed):
    swap = torch.randint(-9, 10, (5, 5), generator=torch.Generator().manual_seed(seed)).triu(1)

    def orders(words):
        splits = (
            (a, b)
            for cut in range(1, len(words))
            for a in orders(words[:cut])
            for b in orders(words[cut:])
        )
        return [order for a, b in splits for order in (a + b, b + a)] or [words]

    def score(order):
        return sum(int(swap[b, a]) for n, a in enumerate(order) for b in order[n:])

    prefix = torch.nn.functional.pad(swap, (1, 0, 1, 0)).cumsum(0).cumsum(1)
    assert score(best_orders(prefix[None], [5])[0]) == max(map(score, orders([0, 1, 2, 3, 4])))


@pytest.mark.parametrize("system", ["hpb", "mebtg", "hpb_btg", "ext_hpb", "hpb_swap_glue"])
def test_he_figure_3_inverts_the_two_middle_spans_that_no_rule_covers(tmp_path, system):
    # Training shows A C B D as text, and "b c" inverted, but never a rule with both.
    pairs = [("a", "A", "0-0"), ("b", "B", "0-0"), ("c", "C", "0-0"), ("d", "D", "0-0")]
    pairs += [("whole", "A C B D", "0-0 0-1 0-2 0-3"), ("b c", "C B", "0-1 1-0")] * 9
    model = train_aligned(tmp_path, pairs, f"system={system}", "grammar.max_symbols=1")
    found = decode(model, ["a b c d"])[0][0]
    assert found.words == list("ABCD" if system == "hpb" else "ACBD")
    if system != "hpb":
        inverted = [
            node for node in tree_of(rules_of(model), found).nodes() if node.rule == INVERTED
        ]
        assert [(node.start, node.end) for node in inverted] == [(1, 3)]
        assert (values(model, found)["Glue"], values(model, found)["InvertedGlue"]) == (2, 1)
        (statistics := RuleStatistics()).add(found)
        shares = {"phrasal": 4 / 7, "hierarchical": 0, "straight": 2 / 7, "inverted": 1 / 7}
        assert statistics.report()["share"] == pytest.approx(shares)


# Figure 1, without the words that the paper's collapsed parse leaves out.
KAZEMI = Sentence(
    ["He", "bought", "camels", "a", "tent", "a", "wife", "wandered", "tribes"],
    parse=Parse(
        [1, -1, 1, 4, 1, 6, 1, 1, 7],
        ["nsubj", "root", "dobj", "det", "conj", "det", "conj", "conj", "prep_with"],
    ),
)


def kazemi_pairs(with_heads):
    pairs = find_pairs(torch.tensor(KAZEMI.parse.heads), with_heads, not with_heads)
    columns = (pairs.head, pairs.first) if with_heads else (pairs.first, pairs.second)
    return sorted(f"{KAZEMI.words[a]} {KAZEMI.words[b]}" for a, b in zip(*columns, strict=True))


def test_kazemi_table_2():
    # The paper prints the last pair the other way up.
    table = (
        "bought He, bought camels, bought tent, bought wife, bought wandered, wife a, tent a, "
        "wandered tribes"
    )
    assert kazemi_pairs(with_heads=True) == sorted(table.split(", "))


def test_kazemi_table_3():
    table = (
        "He camels, He tent, He wife, He wandered, camels tent, camels wife, camels wandered, "
        "tent wife, tent wandered, wife wandered"
    )
    assert kazemi_pairs(with_heads=False) == sorted(table.split(", "))


@pytest.mark.parametrize(("links", "swapped"), [("0-0 1-1 1-3 2-2", 1), ("0-0 1-1 2-2 2-3", 0)])
def test_kazemi_orients_by_the_last_aligned_word(tmp_path, links, swapped):
    sentence = replace(KAZEMI.select(range(3)), tags=["X"] * 3)
    model = train_aligned(
        tmp_path,
        [(sentence, "w x y z", links)],
        "reordering=[dependency]",
        "reordering.dependency.pairs=hd",
    )
    found = decode(
        with_weights(model, RulePenalty=-50, PassThrough=-500, WordPenalty=-50), [sentence]
    )[0][0]
    assert found.words == ["w", "x", "y", "z"]
    assert (values(model, found)["DependencySwap"] != 0) == swapped


@pytest.mark.parametrize(
    ("parse", "relation"),
    [
        (Parse([-1, 0, 1], ["root", "prep", "pobj"]), "prep_with"),
        (Parse([-1, 2, 0], ["root", "case", "obl"]), "obl_with"),
    ],
)
def test_kazemi_collapses_prepositions_in_both_schemes(parse, relation):
    heads, relations = collapse_prepositions(["wandered", "with", "tribes"], parse)
    assert (heads, relations[2]) == ([-1, -1, 0], relation)
