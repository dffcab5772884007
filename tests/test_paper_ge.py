"""The worked examples of Ge, Ittycheriah and Papineni. The paper counts words from 1."""

import math
from collections import Counter

import pytest
import torch
from support.models import decode, train_aligned, values, with_weights, write
from support.plain_reordering import feature_of

from tensor_hiero.corpus.formats.brackets import read_trees
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.tree import from_dependencies
from tensor_hiero.corpus.vocabulary import HOLE, RESERVED
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.reordering.modules.parse import TreeOrders
from tensor_hiero.reordering.modules.patterns import Patterns
from tensor_hiero.reordering.modules.skip import Skip
from tensor_hiero.reordering.modules.tree_rules import read_rules
from tensor_hiero.search.left_to_right.modules import Places


@pytest.mark.parametrize(
    ("covered", "expected"),
    [("00000", {1, 2, 3}), ("00100", {1, 2, 4}), ("00110", {1, 2, 5}), ("00111", {1, 2})],
)
def test_next_positions_for_skip_2_and_window_3(covered, expected):
    place = Places(*torch.tensor([[0], [0], [10], [int(covered[::-1], 2)], [0]]))
    # The first open word may always come next, so no module proposes it.
    assert {1, *(Skip(2, 3).jumps(None, None, place).start + 1).tolist()} == expected


def plans_of(model, kind, sentence):
    """Each plan as the paper writes ranges, and its probability."""
    batch = Decoder(model, HOST).make_batch([sentence])
    plans = feature_of(model, kind).likeliest_plans(batch, None, 1000)
    rows = zip(plans.starts.tolist(), plans.ends.tolist(), plans.values.tolist(), strict=True)
    return {
        tuple((a + 1, b) for a, b in zip(starts, ends, strict=True) if a < b): math.exp(value[0])
        for starts, ends, value in rows
    }


def test_ranges_of_the_australia_sentence(tmp_path):
    pairs = [
        ("澳大利亚 x", "Australia X", "0-0 1-1"),
        ("是 y 之一", "is one of Y", "0-0 1-3 2-1 2-2"),
    ]
    settings = "search.modules=[hiero]", "search.hiero.min_count=1", "search.hiero.monotone=true"
    model = train_aligned(
        tmp_path, [*pairs, ("是", "is", "0-0")], "search=left_to_right", *settings
    )
    sentence = Sentence(
        ["澳大利亚", "是", "与", "北韩", "有", "邦交", "的", "少数", "国家", "之一"]
    )
    plans = plans_of(model, "hiero", sentence)
    assert ((1, 1), (2, 10)) in plans
    assert ((2, 2), (10, 10), (3, 9)) in plans  # the paper's [4,9] drops word 3
    found = decode(with_weights(model, Distance=0), [sentence], beam=500)[0][0]
    assert found.words == ["Australia", "is", "one", "of", *sentence.words[2:9]]


def test_the_two_patterns_of_figure_3(tmp_path):
    # Words 3 to 8 go to target words 6 to 14, and the verb phrase after them to 2, 3 and 4.
    tags = ["NR", "P", "NN", "NN", "NN", "DEG", "NN", "NN", "V", "N"]
    source = Sentence(["w1", "对", "w3", "w4", "w5", "的", "w7", "w8", "w9", "w10"], tags)
    links = [
        (1, 1),
        (9, 2),
        (9, 3),
        (10, 4),
        (2, 5),
        (7, 6),
        (7, 7),
        (8, 8),
        (6, 9),
        (3, 10),
        (3, 11),
        (4, 12),
        (5, 13),
        (5, 14),
    ]
    pair = source, " ".join(f"t{n}" for n in range(14)), [(i - 1, j - 1) for i, j in links]
    model = train_aligned(
        tmp_path,
        [pair],
        "search=left_to_right",
        "search.modules=[pos]",
        "anchors@search.pos=ctb",
        "search.pos.min_count=1",
    )
    pos = feature_of(model, "pos")
    names = [*"    ", *model.tagger.names, *model.source.words]
    names[HOLE], found = "X", set()
    assert len(pos.symbols.keeps_word) == RESERVED + len(model.tagger.names)
    for order, ranges in enumerate(pos.patterns.bounds.tolist()):
        node = int(torch.searchsorted(pos.patterns.offsets, order, right=True)) - 1
        pattern = [names[symbol] for symbol in reversed(pos.patterns.trie.climb(node))]
        found.add((" ".join(pattern), tuple(place for a, b in ranges for place in range(a, b))))
    assert {("对 X V N", (2, 3, 0, 1)), ("X DEG X", (2, 1, 0))} <= found
    assert all("对" in pattern or "DEG" in pattern for pattern, _ in found)


def test_probabilities_of_table_1():
    x, deg, nn, by, because, vv = HOLE, *range(10, 15)
    rows = [
        ((x, deg, nn), "012", 861, 0.198),
        ((x, deg, nn), "021", 1322, 0.305),
        ((x, deg, nn), "210", 2070, 0.477),
        ((x, deg, nn), "201", 10, 0.002),
        ((x, deg, nn), "120", 52, 0.012),
        ((x, deg, nn), "102", 22, 0.005),
        ((by, x, vv), "012", 15, 0.118),
        ((by, x, vv), "201", 112, 0.882),
        ((because, x, vv), "201", 2, 0.041),
        ((because, x, vv), "012", 47, 0.959),
    ]
    counts = Counter(
        {
            (pattern, tuple((int(n), int(n) + 1) for n in order)): count
            for pattern, order, count, _ in rows
        }
    )
    found = Patterns.from_counts(counts, 10).probability.tolist()
    assert found == pytest.approx([row[3] for row in rows], abs=6e-4)


def parsed(tmp_path, brackets):
    (entry,) = read_trees(write(tmp_path / "tree", [brackets]), "utf-8")
    return Sentence(entry.words, tree=entry.tree)


def reorderings(sentence, rules):
    rules = read_rules(TreeOrders.Settings([rules], 0.9).read(), rules)
    orders = (
        order for node in sentence.tree.nodes() for rule in rules for order in rule.orders(node)
    )
    return [" ".join(word for a, b in order for word in sentence.words[a:b]) for order in orders]


@pytest.mark.parametrize(
    ("tree", "expected"),
    [
        ("(NP (CP (IP (VV i) (NN p)) (DEG de)) (NP (NN np2)))", "np2 de i p"),
        ("(VP (PP (P p) (NP (NN q))) (VP (VV vp2)))", "vp2 p q"),
        ("(PP (P p) (LCP (IP (VV l) (NN star)) (LC lc)))", "p lc l star"),
        ("(VP (BA ba) (IP (NP (NN np)) (VP (VV vp2))))", "vp2 np"),
    ],
)
def test_each_rule_of_figure_4(tmp_path, tree, expected):
    assert reorderings(parsed(tmp_path, tree), "chinese") == [expected]


def test_the_order_of_figure_5_and_nesting(tmp_path):
    tree = (
        "(NP (CP (IP (VP (AD 恶意) (VV 侵害) (NP (NN 消费者) (NN 利益)))) (DEG 的)) (NP (NN 案例)))"
    )
    sentence = parsed(tmp_path, tree)
    write(tmp_path / "train.s.tree", ["(X a)"])
    model = train_aligned(
        tmp_path, [("a", "A", "0-0")], "search=left_to_right", "search.modules=[parse]"
    )
    assert plans_of(model, "parse", sentence) == pytest.approx(
        {((6, 6), (5, 5), (1, 4)): 0.9, ((1, 4), (5, 5), (6, 6)): 0.1}
    )
    model = with_weights(model, Distance=0)
    assert " ".join(decode(model, [sentence])[0][0].words) == "案例 的 恶意 侵害 消费者 利益"

    nested = parsed(
        tmp_path, "(NP (CP (IP (VP (PP (P p) (NN q)) (VP (VV v)))) (DEG de)) (NP (NN n)))"
    )
    found = decode(model, [nested])[0][0]
    assert found.words == ["n", "de", "v", "p", "q"]
    assert values(model, found)["ParseOrder"] == pytest.approx(2 * math.log(0.9))


def test_head_final_rules_work_on_trees_derived_from_dependencies():
    words = ["彼", "は", "公園", "で", "本", "を", "読む"]
    tree = from_dependencies(
        [6, 0, 6, 2, 6, 4, -1], ["nsubj", "case", "obl", "case", "obj", "case", "root"]
    )
    assert {"読む 本 を 公園 で", "で 公園"} <= set(
        reorderings(Sentence(words, tree=tree), "head_final")
    )
