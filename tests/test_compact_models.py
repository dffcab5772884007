"""What makes a model small and quick to open: pruning, rounding, packing and converting."""

import json
import random
from collections import Counter, defaultdict
from dataclasses import fields
from operator import attrgetter
from pathlib import Path

import pytest
import torch
from support.models import decode, random_pairs, random_sentence, train_aligned
from support.plain_hiero import rule_occurrences, rules_of

from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.grammar.spelling import own_rules
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import HOST, PLAIN
from tensor_hiero.kernels.compact_trie import CompactTrie
from tensor_hiero.kernels.packed_column import PackedColumn
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.learning.hashed_weights import HashedWeights
from tensor_hiero.model.directory import FORMAT_VERSION, load_model
from tensor_hiero.model.packing import Recipe, pack, unpack
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.linear_order.pair_features import Templates
from tensor_hiero.search import ranking
from tensor_hiero.search.match import match_sources
from tensor_hiero.shards.workspace import UNLIMITED
from tensor_hiero.util.tensor_files import map_tensors
from tensor_hiero.util.typed import from_plain

PAIRS = random_pairs(0, 80, longest=7)
SENTENCES = [random_sentence(random.Random(length), length, "abcdefz") for length in range(1, 9)]
SMALL = "reordering.neural_order.width=8", "reordering.neural_order.epochs=1"
FORMAT_1 = Path(__file__).with_name("format_1")


def loose_words(rule):
    """The unaligned symbols at the four edges of a rule."""
    total = 0
    for side, symbols in enumerate(rule[:2]):
        holes = [place for place, symbol in enumerate(symbols) if symbol in (1, 2)]
        aligned = holes + [link[side] for link in rule.links]
        total += min(aligned) + len(symbols) - 1 - max(aligned)
    return total


def test_phrases_may_have_only_so_many_loose_words(tmp_path):
    whole = rule_occurrences(PAIRS, 10, 5, False, True)
    expected = {rule[:2] for rule in whole if loose_words(rule) <= 1}
    kept = rules_of(train_aligned(tmp_path, PAIRS, "grammar.max_loose_words=1")).values()
    assert {rule[:2] for rule in kept} == expected
    assert len(expected) < len({rule[:2] for rule in whole})


def test_rules_seen_once_go_if_they_are_long_or_rank_low(tmp_path):
    seen = Counter()
    for rule, places in rule_occurrences(PAIRS, 10, 5, False, True).items():
        seen[rule[:2]] += len(places)
    whole, short, first_two = (
        rules_of(train_aligned(tmp_path, PAIRS, *settings)).values()
        for settings in (
            [],
            ["grammar.prune.seen_once_symbols=3"],
            ["grammar.prune.seen_once_limit=2"],
        )
    )
    stays = {r[:2] for r in whole if seen[r[:2]] > 1 or 1 not in r.source or len(r.source) <= 3}
    assert {rule[:2] for rule in short} == stays
    assert len(stays) < len(whole)

    def counts_by_side(rules):
        counts = defaultdict(list)
        for rule in rules:
            counts[rule.source].append(seen[rule[:2]])
        return {source: sorted(own, reverse=True) for source, own in counts.items()}

    assert counts_by_side(first_two) == {
        source: [count for rank, count in enumerate(own) if count > 1 or rank < 2]
        for source, own in counts_by_side(whole).items()
    }


def test_long_patterns_go_if_even_their_source_side_was_seen_once(tmp_path):
    seen = Counter()
    for rule, places in rule_occurrences(PAIRS, 10, 5, False, True).items():
        seen[rule.source] += len(places)
    whole, kept = (
        rules_of(train_aligned(tmp_path, PAIRS, f"grammar.prune.side_once_symbols={most}")).values()
        for most in (0, 3)
    )
    stays = {r[:2] for r in whole if seen[r.source] > 1 or 1 not in r.source or len(r.source) <= 3}
    assert {rule[:2] for rule in kept} == stays
    assert len(stays) < len(whole)


def test_search_unpacks_no_whole_column(tmp_path):
    model = train_aligned(tmp_path, PAIRS, "preset=standard", "grammar.quantize=true", *SMALL)
    assert all(decode(model, SENTENCES, 3, beam=10))
    assert vars(model.grammar).keys() == {field.name for field in fields(Grammar)}


@pytest.mark.parametrize("folder", ["format_1", "format_4"])
def test_plugins_find_the_columns_that_an_older_model_stored(folder):
    path = FORMAT_1.with_name(folder) / "chart"
    recipes = json.loads((path / "manifest.json").read_text("utf-8"))["parts"].get("packed", {})
    stored, grammar = map_tensors(path / "tensors.safetensors"), load_model(path).grammar
    unpack(stored, from_plain(dict[str, Recipe], recipes))
    for name in "rule_runs", "rule_shape", "rule_values", "side_offsets", "runs.keys":
        assert attrgetter(name)(grammar).tolist() == stored[f"grammar.{name}"].tolist()


def test_rounded_values_stay_near_the_exact_ones(tmp_path):
    exact, rounded = (
        train_aligned(tmp_path, PAIRS, f"grammar.quantize={on}").grammar for on in (False, True)
    )
    rules = torch.arange(len(exact))
    expected, error = exact.values_of(rules), rounded.values_of(rules) - exact.values_of(rules)
    assert rounded.rule_values[0].nbytes == 6
    for name, wanted, off in zip(exact.names, expected.T, error.abs().T, strict=True):
        if "Given" in name:
            assert (off <= 0.03 + 0.007 * wanted.abs()).all(), name
        elif name in ("Dropped", "Added"):  # in steps of a half, up to a limit
            assert off[wanted <= 3.5].max() <= 0.25, name
        else:
            assert off.max() <= 0.101 * (name == "LogSourceCount"), name


def test_packed_tensors_come_back_the_same():
    torch.manual_seed(0)
    tensors = {
        "bytes": torch.randint(-128, 128, (5000,)),
        "wide": torch.randint(-(1 << 40), 1 << 40, (5000,)),
        "full": torch.randint(-(1 << 31), 1 << 31, (3000, 2), dtype=torch.int32),
        "rising": torch.randint(5, (9000,)).cumsum(0).int() - 7,
        "mixed": torch.randint(1 << 32, (2000, 3)).remainder(torch.tensor([1, 9, 3000])).short(),
        "repeated": torch.rand(7, 9)[torch.randint(7, (3000,))],
        "halves": torch.rand(4000).half().float(),
        "on a grid": torch.randint(-200, 200, (70, 50)) / 128,
        "exact": torch.rand(4000),
    }
    packed = dict(tensors)
    recipes = pack(packed)
    assert set(recipes) == tensors.keys() - {"full", "exact"}
    assert sum(t.nbytes for t in packed.values()) < sum(t.nbytes for t in tensors.values()) * 0.6
    unpack(packed, recipes)
    assert {n: (t.dtype, t.tolist()) for n, t in packed.items()} == {
        n: (t.dtype, t.tolist()) for n, t in tensors.items()
    }


@pytest.mark.parametrize("seed", range(3))
def test_both_matchers_find_what_brute_force_does_in_one_order(seed):
    choose, hole = random.Random(seed), 3
    sides = {tuple(choose.choices([hole, 4, 5, 6], k=choose.randint(1, 4))) for _ in range(60)}
    sides = sorted(side for side in sides if side.count(hole) <= 2)
    rows = Ragged.from_lists(sides)
    trie, nodes = Trie.build(rows.values, rows.starts, rows.sizes)
    offsets = torch.nn.functional.pad(torch.bincount(nodes, minlength=len(trie)).cumsum(0), (1, 0))
    words = choose.choices([4, 5, 6, 7], k=12)

    def ways(side, at, limit, holes=()):
        if not side:
            yield at, (*holes, 0, 0)[:2]
        elif side[0] == hole:
            for end in range(at + 1, limit + 1):
                yield from ways(side[1:], end, limit, (*holes, (end - at) * 12 + at))
        elif at < limit and words[at] == side[0]:
            yield from ways(side[1:], at + 1, limit, holes)

    expected = sorted(
        (node, (end - start) * 12 + start, *holes)
        for side, node in zip(sides, nodes.tolist(), strict=True)
        for start in range(12)
        for end, holes in ways(side, start, min(start + 6, 12))
    )
    compact, reach = CompactTrie.of(trie, 7, UNLIMITED), (torch.arange(12) + 6).clamp(max=12)
    starts = PackedColumn.of(offsets, UNLIMITED)
    grammar = Grammar(compact, starts, *[None] * 6, first_rule=0, max_span=6, pass_through="none")
    fused, plain = (
        torch.stack(match_sources(backend, grammar, torch.tensor(words), reach), 1).tolist()
        for backend in (HOST, PLAIN)
    )
    assert sorted(map(tuple, fused)) == expected
    assert sorted(fused, key=lambda match: match[1]) == sorted(plain, key=lambda match: match[1])
    assert compact.parents_of(torch.arange(len(trie))).equal(trie.parents)


def test_hashed_pair_weights_add_up_alike_in_both_versions():
    torch.manual_seed(0)
    words, tags = torch.randint(4, 9, (2, 3, 14))
    pairs = Templates(True, True, True, 11).features(words, tags, torch.tensor([13, 2, 7]))
    exact = torch.randn(1 << 12) ** 3
    weights = HashedWeights.rounded(exact)
    assert pairs.score(HOST, weights).equal(pairs.score(PLAIN, weights))
    assert (pairs.score(HOST, weights) / (1 << 20) - pairs.sums(PLAIN, exact)).abs().max() < 1
    assert pairs.sums(HOST, exact).allclose(pairs.sums(PLAIN, exact), atol=1e-3)
    amounts, (fused, plain) = torch.rand(len(pairs.left)), torch.zeros(2, len(exact))
    pairs.spread(HOST, amounts, fused)
    pairs.spread(PLAIN, amounts, plain)
    assert fused.allclose(plain, atol=1e-3)


def test_translations_do_not_depend_on_which_rules_have_been_unpacked(tmp_path, monkeypatch):
    def translations():
        model = load_model(tmp_path / "model")
        decoder = Decoder(model, HOST)
        return [[(d.words, d.score) for d in decoder.decode([s], 4)[0]] for s in SENTENCES]

    train_aligned(tmp_path, PAIRS, "search.beam=10")
    expected = translations()
    monkeypatch.setattr(ranking, "_RULES_AT_ONCE", 7)
    monkeypatch.setattr(ranking, "_MOST_ENTRIES", 10)
    assert translations() == expected


@pytest.mark.parametrize("name", ["chart", "imported", "left_to_right", "preorder"])
def test_converting_format_1_keeps_every_rule_and_if_asked_every_score(run, tmp_path, name):
    old = load_model(FORMAT_1 / name)
    for quantize in False, True:
        out = tmp_path / str(quantize)
        status, *_ = run(
            "convert", f"model={FORMAT_1 / name}", f"out={out}", f"quantize={quantize}"
        )
        version = json.loads((out / "manifest.json").read_text("utf-8"))["format_version"]
        new, rules = load_model(out), own_rules(old.grammar)
        assert (status, version, len(new.grammar)) == (0, FORMAT_VERSION, len(old.grammar))
        is_exact = new.grammar.values_of(rules).equal(old.grammar.values_of(rules))
        assert is_exact == (not quantize or name == "imported")
        before, after = (decode(model, SENTENCES) for model in (old, new))
        assert [d.score for (d,) in after] == pytest.approx(
            [d.score for (d,) in before], abs=0 if is_exact else 0.3
        )


def test_converting_keeps_the_network_of_format_2(run, tmp_path):
    old = FORMAT_1.with_name("format_2") / "chart"
    assert run("convert", f"model={old}", f"out={tmp_path / 'new'}", "quantize=false")[0] == 0
    before, after = (
        run("decode", f"model={model}", f"input={old.with_name('input')}", "format=jsonl")[1]
        for model in (old, tmp_path / "new")
    )
    assert '"NeuralOrder"' in before
    assert after == before


def test_convert_does_not_write_over_its_input(refused, tiny):
    model = tiny / "model"
    assert "is read" in refused("convert", f"model={model}", f"out={model}", "overwrite=true")
