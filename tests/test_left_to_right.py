"""Left-to-right search against brute force, and against the chart."""

import math
import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise, product

import pytest
from support import plain_lm, plain_orders
from support.models import (
    KERNELS,
    decode,
    random_pairs,
    random_sentence,
    train_aligned,
    values,
    with_random_weights,
    write,
)
from support.plain_hiero import best_of_each_string, phrase_pairs, rules_of
from support.plain_reordering import feature_of, numbered

from tensor_hiero.corpus.tree import from_dependencies
from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import HOST, PLAIN
from tensor_hiero.lm.arpa import write_arpa

PAIRS = random_pairs(4, 12, longest=4)
MODULES = ["", "skip", "distortion", "hiero", "pos", "parse", "skip,distortion,hiero,pos,parse"]


def train(folder, modules, *more):
    rules = write(folder / "rules", ["(* *+? 1:* 2:head *+?) -> 2 1"])
    settings = [
        "search=left_to_right",
        f"search.modules=[{modules}]",
        "search.skip.words=1",
        "search.skip.window=2",
        "search.distortion.limit=3",
        "search.pos.anchors=[V]",
        "search.pos.keep_word=[P]",
        "search.pos.min_count=1",
        "search.hiero.min_count=1",
        "search.hiero.monotone=true",
        f"search.parse.rules=[{rules}]",
        "lm.order=3",
    ]
    return with_random_weights(train_aligned(folder, PAIRS, *settings, *more), 3)


def sentences(seed, lengths):
    choose = random.Random(seed)
    made = [random_sentence(choose, length, "aabbccddeeffz") for length in lengths]
    return [replace(each, tree=from_dependencies(*each.parse)) for each in made]


def probabilities_of(patterns):
    found = {}
    for node, (first, last) in enumerate(pairwise(patterns.offsets.tolist())):
        pattern = tuple(None if s == HOLE else s for s in reversed(patterns.trie.climb(node)))
        for order in range(first, last):
            ranges = tuple((a, b) for a, b in patterns.bounds[order].tolist() if a < b)
            found[pattern, ranges] = float(patterns.probability[order])
    return found


def plans_for(model, modules, sentence):
    plans = []
    if "hiero" in modules:
        words = model.source.encode([sentence.words]).values.tolist()
        table = probabilities_of(feature_of(model, "hiero").patterns)
        plans += plain_orders.pattern_plans(table, words, ("HieroOrder", "HieroRules"))
    if "pos" in modules:
        pos, rows = (
            feature_of(model, "pos"),
            zip(*numbered(model, sentence), sentence.tags, strict=True),
        )
        symbols = [
            word + len(pos.symbols.keeps_word) if name == "P" else tag for word, tag, name in rows
        ]
        plans += plain_orders.pattern_plans(
            probabilities_of(pos.patterns), symbols, ("PosOrder", "PosPatterns")
        )
    for node in sentence.tree.nodes() if "parse" in modules else ():
        for left, right in pairwise(node.children):
            if right.label == "head":
                parts = [range(left.start, left.end), range(right.start, right.end)]
                for order, chance in (parts, 0.1), (parts[::-1], 0.9):
                    plans.append((order, {"ParseOrder": math.log(chance), "ParseRules": 1}))
    return plans


def orientation_values(rules, spans):
    """Counted afresh from the corpus's phrase pairs, for Tillmann's three orientations."""
    counts = Counter()
    for source, target, links in PAIRS:
        words = source.words, target.split()
        boxes = [
            (s.start, s.stop, t.start, t.stop) for s, t in phrase_pairs(*words, links, 10, False)
        ]
        marks = [(-1, 0, -1, 0), (len(words[0]), 99, len(words[1]), 99)]
        for start, end, top, bottom in boxes:
            key = tuple(words[0][start:end]), tuple(words[1][top:bottom])
            before, after = (
                [b for b in boxes + marks if b[n] == at] for n, at in ((3, top), (2, bottom))
            )
            counts[
                key,
                "Previous",
                turn(any(b[1] == start for b in before), any(b[0] == end for b in before)),
            ] += 1
            counts[
                key,
                "Next",
                turn(any(b[0] == end for b in after), any(b[1] == start for b in after)),
            ] += 1
    found, length = Counter(), max(end for _, end in spans)
    for (one, a), (other, b) in pairwise(
        [(None, (-1, 0)), *zip(rules, spans, strict=True), (None, (length, 99))]
    ):
        how = turn(a[1] == b[0], b[1] == a[0])
        for side, rule in ("Next", one), ("Previous", other):
            if rule:
                seen = {
                    o: counts[rule[:2], side, o] + 0.5
                    for o in ("Monotone", "Swap", "Discontinuous")
                }
                found[f"Orientation{side}{how}"] += math.log(seen[how] / sum(seen.values()))
    return found


def turn(monotone, swapped):
    return "Monotone" if monotone else "Swap" if swapped else "Discontinuous"


@pytest.mark.parametrize("modules", MODULES)
def test_unlimited_search_equals_brute_force(tmp_path, modules):
    model = train(tmp_path, modules)
    write_arpa(tmp_path / "lm", model.features[0].table, model.target)
    language_model, rules = plain_lm.read_model(tmp_path / "lm"), list(rules_of(model).values())
    jumps = [plain_orders.skip(1, 2)] * ("skip" in modules) + [plain_orders.distortion(3)] * (
        "distortion" in modules
    )
    inputs, reordered = sentences(5, [1, 2, 3, 3, 4, 4, 4] + [5] * ("," not in modules)), False

    def weigh(found):
        return sum(model.weights[name] * value for name, value in dict(found).items())

    searched = zip(
        *(decode(model, inputs, 60, kernels=kernels) for kernels in KERNELS), strict=True
    )
    for sentence, lists in zip(inputs, searched, strict=True):
        table, best_orders, scored = plain_orders.phrase_table(rules, sentence.words), {}, []
        plans = plans_for(model, modules, sentence)
        for spans, own in plain_orders.all_orders(len(sentence.words), table, jumps, plans):
            best_orders[spans] = max(weigh(own), best_orders.get(spans, -math.inf))
        reordered |= any(list(spans) != sorted(spans) for spans in best_orders)
        for spans, score in best_orders.items():
            for chosen in product(*map(table.get, spans)):
                words = [word for rule in chosen for word in rule.target]
                others = {
                    "Glue": len(spans) - 1,
                    "LanguageModel": plain_lm.sentence_score(language_model, words),
                }
                scored.append(
                    (words, score + weigh(others) + sum(weigh(rule.values) for rule in chosen))
                )
        expected = best_of_each_string(scored)
        for found in lists:
            assert [d.score for d in found] == pytest.approx(list(expected.values())[:60], abs=1e-3)
            for derivation in found:
                assert derivation.score == pytest.approx(
                    expected[" ".join(derivation.words)], abs=1e-3
                )
                assert derivation.score == pytest.approx(weigh(values(model, derivation)), abs=1e-3)
    assert reordered == bool(modules)


def test_orientation_values_equal_plain_recomputation(tmp_path):
    model = train(tmp_path, "distortion", "search.orientation=true")
    rules, inputs = rules_of(model), sentences(6, [1, 4, 7])
    for sentence, found in zip(inputs, decode(model, inputs, 15, beam=50), strict=True):
        for derivation in found:
            steps = [step for step in derivation.steps() if step.rule > 2]
            used = [rules.get(s.rule) or ((sentence.words[s.span.start],), ()) for s in steps]
            expected = orientation_values(used, [(s.span.start, s.span.stop) for s in steps])
            own = {
                name: v
                for name, v in values(model, derivation).items()
                if name.startswith("Orientation")
            }
            assert own == pytest.approx({name: expected[name] for name in own}, abs=1e-4)


@pytest.mark.parametrize(
    "settings", [["search.modules=[]"], ["search.modules=[skip]", "search.skip.words=0"]]
)
def test_monotone_search_equals_the_chart_with_glue_only(tmp_path, settings):
    model, inputs = train(tmp_path, "", *settings), sentences(7, [1, 3, 6, 9])
    chart = replace(
        model, search=replace(model.search, method="chart"), features=model.features[:1]
    )
    for ours, theirs in zip(decode(model, inputs, 20), decode(chart, inputs, 20), strict=True):
        assert [d.score for d in ours] == [d.score for d in theirs]
        assert ours[0].words == theirs[0].words


@pytest.mark.parametrize("beam", [1, 12])
def test_long_sentences_finish_and_are_the_same_in_any_batch(tmp_path, beam):
    model, inputs = (
        train(tmp_path, MODULES[-1], "search.orientation=true"),
        sentences(8, [2, 9, 30, 70, 130]),
    )

    def results(sentences, **how):
        return [
            [(d.words, d.score) for d in each] for each in decode(model, sentences, 3, beam, **how)
        ]

    for sentence, found in zip(inputs, decode(model, inputs, beam=beam), strict=True):
        covered = [word for step in found[0].steps() if step.rule > 2 for word in step.span]
        assert sorted(covered) == list(range(len(sentence.words)))
    alone = [results([sentence])[0] for sentence in inputs]
    assert alone == results(inputs, threads=2) == results(inputs, kernels="torch")


@pytest.mark.parametrize("backend", [HOST, PLAIN])
def test_a_stretch_keeps_its_likeliest_plans(tmp_path, backend):
    model = train(tmp_path, "pos", "search.pos.monotone=true")
    batch = Decoder(model, backend).make_batch(sentences(2, [9, 3, 7]))

    def by_stretch(most):
        plans, found = feature_of(model, "pos").likeliest_plans(batch, None, most), {}
        for sentence, starts, ends, (likelihood, _) in zip(
            *(c.tolist() for c in plans), strict=True
        ):
            words = frozenset(n for a, b in zip(starts, ends, strict=True) for n in range(a, b))
            found.setdefault((sentence, words), []).append(likelihood)
        return {stretch: sorted(each, reverse=True) for stretch, each in found.items()}

    every = by_stretch(1000)
    assert max(map(len, every.values())) > 2
    assert by_stretch(2) == {stretch: each[:2] for stretch, each in every.items()}
