"""Shards, pruning and paging change the cost, and nothing else that they do not promise to."""

import math
import random
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial

import pytest
import torch
from safetensors.torch import load_file, save_file
from support.models import random_pairs, random_sentence, train_aligned, train_model
from support.plain_hiero import rule_occurrences, rules_of

from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.grammar.extraction.pruning import negative_log_p
from tensor_hiero.grammar.extraction.scores import RuleCounts
from tensor_hiero.kernels.backend import HOST, PLAIN
from tensor_hiero.kernels.coded_table import GROUP
from tensor_hiero.kernels.packed_column import PackedColumn
from tensor_hiero.shards import workspace
from tensor_hiero.shards.sorted_runs import Counts, add_up, write_run
from tensor_hiero.shards.workers import Workers
from tensor_hiero.shards.workspace import UNLIMITED
from tensor_hiero.training import steps
from tensor_hiero.util.tensor_files import map_tensors, save_tensors

PAIRS = random_pairs(0, 80, longest=7)
SENTENCES = [random_sentence(random.Random(length), length, "abcdefz") for length in range(1, 9)]


def translations(model, backend=HOST, paged=False, sentences=SENTENCES):
    found = Decoder(model, backend, paged=paged).decode(sentences, 4)
    return [[(d.words, d.score, d.values.tolist()) for d in each] for each in found]


@pytest.mark.parametrize("aligned", [True, False])
def test_many_small_shards_on_disk_give_the_model_that_one_gives(tmp_path, monkeypatch, aligned):
    def tensors(*settings):
        settings = "reordering=[lexicalized]", "lm.order=5", "grammar.prune.min_count=2", *settings
        train = (
            partial(train_aligned, tmp_path, PAIRS) if aligned else partial(train_model, tmp_path)
        )
        own = train(*settings).features[1]  # its rows are numbered as the shards find them
        saved = load_file(tmp_path / "model" / "tensors.safetensors").items()
        others = {name: each for name, each in saved if not name.startswith("features.1")}
        return others | {"orientations": own.table[own.rows[own.profile]]}

    train_aligned(tmp_path, PAIRS)
    whole, on_disk, real = tensors(), [], workspace.zeros_on_disk
    monkeypatch.setattr(
        steps, "Workspace", lambda folder, _, workers: workspace.Workspace(folder, 200_000, workers)
    )
    monkeypatch.setattr(workspace, "zeros_on_disk", lambda *a: on_disk.append(a) or real(*a))
    sharded = tensors("threads=2")
    assert on_disk
    assert [name for name in whole if not whole[name].equal(sharded[name])] == []


def test_counts_from_many_files_add_up(tmp_path):
    choose = random.Random(0)
    keys = [choose.getrandbits(64) - (1 << 63) for _ in range(300)]
    parts = [choose.choices(keys, k=200) for _ in range(5)]
    runs = [write_run(tmp_path, Counts.of(torch.tensor(part))) for part in parts]
    total = add_up(workspace.Workspace(tmp_path, 30_000, Workers(1)), runs, at_least=3).get()
    expected = Counter(key for part in parts for key in part)
    assert list(zip(total.keys.tolist(), total.counts.tolist(), strict=True)) == sorted(
        entry for entry in expected.items() if entry[1] >= 3
    )


def test_tensor_files_are_those_of_the_safetensors_library(tmp_path):
    tensors = {
        "flags": torch.tensor([True, False, True]),
        "halves": torch.rand(3, 5).half(),
        "none": torch.zeros((0, 2), dtype=torch.int32),
        "one": torch.tensor(-7),
    }
    for write, read in (save_tensors, load_file), (save_file, map_tensors):
        write(tensors, path := tmp_path / write.__name__)
        assert {
            name: (each.dtype, each.shape, each.tolist()) for name, each in read(path).items()
        } == {name: (each.dtype, each.shape, each.tolist()) for name, each in tensors.items()}


def fisher(seen, source, target, total):
    ways = sum(
        math.comb(source, k) * math.comb(total - source, target - k)
        for k in range(seen, min(source, target) + 1)
    )
    return math.log(math.comb(total, target)) - math.log(ways)


def test_surprise_is_fishers_exact_test():
    cases = [(1, 1, 1), (1, 30, 4), (2, 2, 9), (7, 40, 100), (50, 60, 50)]
    found = negative_log_p(RuleCounts(*torch.tensor(cases).T), 5000)
    assert found.tolist() == pytest.approx([fisher(*case, 5000) for case in cases], abs=1e-6)


@pytest.mark.parametrize("pruning", ["min_count=3", "table_limit=2", "significance=0.01"])
def test_pruning_keeps_the_rules_that_plain_counting_does_with_their_scores(tmp_path, pruning):
    seen, by_source, by_target = Counter(), Counter(), Counter()
    for rule, places in rule_occurrences(PAIRS, 10, 5, False, True).items():
        seen[rule[:2]] += len(places)
        by_source[rule.source] += len(places)
        by_target[rule.target] += len(places)
    whole, kept = (
        {rule[:2]: rule.values for rule in rules_of(train_aligned(tmp_path, PAIRS, *own)).values()}
        for own in ([], [f"grammar.prune.{pruning}"])
    )
    assert kept.items() < whole.items()

    def is_significant(source, target):
        counts = seen[source, target], by_source[source], by_target[target], seen.total()
        return len(source) == 1 or fisher(*counts) > math.log(seen.total()) + 0.01

    def top_counts(rules, limit):
        counts = defaultdict(list)
        for rule in rules:
            counts[rule[0]].append(seen[rule])
        return {source: sorted(own)[-limit:] for source, own in counts.items()}

    if pruning.startswith("table_limit"):
        assert top_counts(kept, 99) == top_counts(whole, 2)
    elif pruning.startswith("min_count"):
        assert set(kept) == {r for r in seen if seen[r] >= 3 or set(r[0]) <= set("abcdef")}
    else:
        assert set(kept) == {rule for rule in seen if is_significant(*rule)}


@pytest.mark.parametrize(
    "settings",
    [
        ["reordering=[lexicalized,linear_order,btg,dependency]", "search.table_limit=3"],
        ["search=left_to_right", "search.modules=[skip,hiero]", "search.orientation=true"],
    ],
)
def test_a_paged_model_translates_as_the_whole_does(tmp_path, settings):
    model = train_aligned(tmp_path, PAIRS, *settings, "search.beam=10")
    for backend in HOST, PLAIN:
        assert translations(model, backend, paged=True) == translations(model)


def test_rules_past_two_to_the_31st_translate(tmp_path):
    """2^31 of them are the same few rows again, and belong to a word that is not used."""
    pairs = [("unused", "x", "0-0"), *PAIRS]
    model = train_aligned(
        tmp_path,
        [(s if isinstance(s, str) else " ".join(s.words), t, links) for s, t, links in pairs],
        "search.beam=10",
        "grammar.quantize=true",
    )
    grammar, gap = model.grammar, 1 << 31
    side = grammar.first_rule + 1 + int(model.source.encode([["unused"]]).values)
    cut = int(grammar.side_offsets[side + 1])

    def start_of(groups):
        group, own = torch.arange(groups.start, groups.stop), cut // GROUP
        return starts[torch.where(group <= own, group, (group - gap // GROUP).clamp_(min=own))]

    starts, size = grammar.rows.starts.part(), len(grammar) + gap
    rows = grammar.rows._replace(
        starts=PackedColumn.made(-(-size // GROUP), start_of, UNLIMITED), size=size
    )
    offsets = grammar.side_starts.part() + gap * (torch.arange(grammar.side_starts.size) > side)
    sides = PackedColumn.of(offsets, UNLIMITED)
    large = replace(model, grammar=replace(grammar, rows=rows, side_starts=sides))
    for paged in True, False:
        assert translations(large, paged=paged) == translations(model)


def test_words_past_two_to_the_21st_train_and_translate(tmp_path, monkeypatch):
    settings = "reordering=[lexicalized]", "search.beam=10", "lm.order=3"
    expected = translations(train_aligned(tmp_path, PAIRS, *settings))
    real, unused = Vocabulary.__init__, [f"w{n}" for n in range(1 << 21)]
    monkeypatch.setattr(
        Vocabulary, "__init__", lambda self, words=None: real(self, words or unused)
    )
    model = train_aligned(tmp_path, PAIRS, *settings)
    for vocabulary, word in (model.source, "a"), (model.target, "A"):
        assert vocabulary.encode([[word]]).values > 1 << 21
    assert [each[0][0] for each in translations(model)] == [each[0][0] for each in expected]
