"""The Transformer that rescores: its scores, its training, and its place in a model."""

import json
import math
import random
from dataclasses import replace

import pytest
import torch
from support.audit import Audit, unsupported
from support.models import decode, random_pairs, train_aligned, values, with_weights
from torch import nn

from tensor_hiero import InputError
from tensor_hiero.commands.config import load_config
from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.vocabulary import END, RESERVED, START, UNKNOWN, Vocabulary
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.scores import TICKS, to_ticks
from tensor_hiero.kernels.simulation.device import SimulatedDevice
from tensor_hiero.ragged import Ragged
from tensor_hiero.rescore.transformer import network, training
from tensor_hiero.rescore.transformer.agreement import agreement
from tensor_hiero.rescore.transformer.examples import UNLINKED, Examples
from tensor_hiero.rescore.transformer.muon import orthogonalized
from tensor_hiero.rescore.transformer.network import Decoded
from tensor_hiero.rescore.transformer.rows import Rows
from tensor_hiero.rescore.transformer.schedule import Schedule
from tensor_hiero.rescore.transformer.subwords import cut, learn_subwords

PAIRS = random_pairs(0, 60)
SENTENCES = [source.text for source, _, _ in random_pairs(1, 6)] + ["a new b"]
SMALL = [
    "rescore=transformer", "rescore.transformer.width=16", "rescore.transformer.encoder_layers=1",
    "rescore.transformer.decoder_layers=2", "rescore.transformer.precision=float32",
    "rescore.hypotheses=8", "search.beam=20",
]  # fmt: skip
ALL_TASKS = "rescore.transformer.tasks=[forward,backward,reverse]"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("transformer")
    return train_aligned(folder, PAIRS, *SMALL, ALL_TASKS, "rescore.steps=40")


def torchs_own(net, given, wanted, task):
    """The log probability by torch's own layers, with our weights, one sentence at a time."""
    width, heads = net.width, network.HEADS
    options = {"dropout": 0, "norm_first": True, "batch_first": True}

    def copy_attention(theirs, into, out):
        theirs.in_proj_weight.data, theirs.out_proj.weight.data = into, out.weight
        theirs.in_proj_bias.data.zero_(), theirs.out_proj.bias.data.zero_()

    def layer(kind, attention, forward):
        made = kind(width, heads, forward.into.out_features, **options)
        copy_attention(made.self_attn, attention.into.weight, attention.out)
        made.norm1, made.linear1, made.linear2 = attention.norm, forward.into, forward.out
        return made

    def embedded(words, side):
        rates = [1000 ** (-n / (width // 2)) for n in range(width // 2)]
        waves = [[f(p * r) for f in (math.sin, math.cos) for r in rates] for p in range(len(words))]
        return (net.embeddings[side][words] * width**0.5 + torch.tensor(waves))[None]

    def mask(size, bias):
        places = range(size)
        return torch.tensor(
            [[[bias(h, k - q) for k in places] for q in places] for h in range(heads)]
        )

    side = 0 if task == "reverse" else 1
    given, wanted = [*given, END], wanted[::-1] if task == "backward" else wanted
    states = embedded(given, 1 - side)
    near = mask(len(given), lambda h, d: -(1, 1, 0.1, 0)[h] * abs(d - (-1, 1, 0, 0)[h]))
    for attention, forward in zip(net.encoder_attention, net.encoder_forward, strict=True):
        made = layer(nn.TransformerEncoderLayer, attention, forward)
        made.norm2 = forward.norm
        states = made(states, near)
    memory = net.encoder_norm(states)
    states = embedded([START, *wanted], side) + net.tasks[network.TASKS.index(task)]
    past = mask(len(wanted) + 1, lambda h, d: -math.inf if d > 0 else (1, 0.4, 0.1, 0)[h] * d)
    for attention, cross, forward in zip(
        net.decoder_attention, net.cross_attention, net.decoder_forward, strict=True
    ):
        made = layer(nn.TransformerDecoderLayer, attention, forward)
        made.norm2, made.norm3 = cross.norm, forward.norm
        both = torch.cat([cross.into.weight, cross.memory.weight])
        copy_attention(made.multihead_attn, both, cross.out)
        states = made(states, memory, past)
    table = (net.decoder_norm(states[0]) @ net.embeddings[side].T + net.biases[side]).log_softmax(1)
    return sum(table[place, word].item() for place, word in enumerate([*wanted, END]))


def test_the_values_are_those_of_torchs_own_transformer_layers(model):
    own = model.features[-1]
    for line, found in zip(SENTENCES[-3:], decode(model, SENTENCES[-3:], 3, 20), strict=True):
        source = cut(model.source.encode([line.split()]), own.source_subwords).values.tolist()
        for each in found:
            target = cut(model.target.encode([each.words]), own.target_subwords).values.tolist()
            got = values(model, each)
            for task in own.tasks:
                sides = (target, source) if task == "reverse" else (source, target)
                expected = torchs_own(own.module, *sides, task)
                assert got[f"Transformer{task.title()}"] == pytest.approx(expected, abs=2e-3)
            counts = got["TransformerLength"], got["TransformerUnknown"]
            assert counts == (len(each.words), each.words.count("new"))
            total = sum(model.weights[name] * value for name, value in got.items())
            assert each.score == pytest.approx(total, abs=0.01)


def test_it_picks_the_best_of_searchs_list(model):
    searched = replace(model, features=model.features[:-1])
    model, changed = with_weights(model, TransformerForward=5), 0
    lists = zip(decode(searched, SENTENCES, 8, 20), decode(model, SENTENCES, 8, 20), strict=True)
    for before, after in lists:
        assert sorted(each.words for each in after) == sorted(each.words for each in before)
        assert [each.score for each in after] == sorted((e.score for e in after), reverse=True)
        changed += after[0].words != before[0].words
    assert changed


def test_a_translation_depends_on_neither_its_batch_nor_nbest(model):
    together = [(each[0].words, each[0].score) for each in decode(model, SENTENCES, 1, 20)]
    for k, kernels in (1, "torch"), (30, "auto"):
        alone = [decode(model, [sentence], k, 20, kernels)[0][0] for sentence in SENTENCES]
        assert [(each.words, each.score) for each in alone] == together


def test_it_trains_and_rescores_on_a_device_as_on_the_host(model, tmp_path):
    expected, audit = decode(model, SENTENCES, 3, 20), Audit()
    with SimulatedDevice(False, lambda: audit):
        found = Decoder(model, Backend.choose("meta")).decode([e[0].source for e in expected], 3)
    for ours, hosts in zip(found, expected, strict=True):
        assert [each.words for each in ours] == [each.words for each in hosts]
        assert [each.score for each in ours] == pytest.approx([e.score for e in hosts], abs=1e-3)

    settings = *SMALL, "rescore.steps=3", "rescore.transformer.optimizer.options.fused=false"
    on_host = train_aligned(tmp_path, PAIRS, *settings).features[-1]
    with SimulatedDevice(False, lambda: audit) as device:
        there = train_aligned(tmp_path, PAIRS, *settings, "device=meta").features[-1]
    assert device.launches["baddbmm"] > 0  # Muon's
    for ours, hosts in zip(there.network, on_host.network, strict=True):
        assert ours.allclose(hosts, atol=1e-3)
    assert unsupported(audit.seen) == set()


def test_agreement_is_the_sum_over_ngrams_of_their_chances_less_a_half():
    choose = random.Random(0)
    lists = [choose.choices([4, 5, 6], k=choose.randint(0, 7)) for _ in range(30)]
    scores = [choose.randint(-200, 0) / 16 for _ in lists]
    sentence, has_a_say = torch.arange(30) // 10, torch.arange(30) % 10 < 7
    found = agreement(sentence, Ragged.from_lists(lists), to_ticks(torch.tensor(scores)), has_a_say)
    ngrams = [
        {(*w[i:j],) for j in range(len(w) + 1) for i in range(max(j - 4, 0), j)} for w in lists
    ]
    for row, own in enumerate(ngrams):
        odds = {n: math.exp(scores[n] / 2) for n in range(row // 10 * 10, row // 10 * 10 + 7)}
        chances = (sum(odds[n] for n in odds if g in ngrams[n]) / sum(odds.values()) for g in own)
        assert found[row] / TICKS == pytest.approx(sum(c - 0.5 for c in chances), abs=1e-3)


def test_shared_prefixes_are_just_the_distinct_ones():
    choose = random.Random(0)
    lists = [choose.choices([4, 5, 6], k=choose.randint(1, 5)) for _ in range(80)]
    group, words = torch.arange(80) // 20, Ragged.from_lists(lists)
    rows = Rows.sharing_prefixes(words.padded(), words.sizes, group)
    prefixes = {}
    for row, own in enumerate(lists):
        for place in range(len(own)):
            prefix = row // 20, *own[: place + 1]
            assert prefixes.setdefault(int(rows.node[row, place]), prefix) == prefix
    assert len(set(prefixes.values())) == len(prefixes) == len(rows.first)


def test_it_learns_to_prefer_the_true_order(tmp_path):
    choose = random.Random(0)
    lines = [choose.sample("abcdefgh", 4) for _ in range(300)]
    pairs = [(" ".join(s), " ".join(s[::-1]).upper(), "0-3 1-2 2-1 3-0") for s in lines[20:]]
    larger = "rescore.transformer.width=32", "rescore.transformer.dropout=0", "rescore.steps=200"
    model = train_aligned(tmp_path, pairs, *SMALL, *larger, "grammar.max_phrase=1")
    own, right = model.features[-1], 0
    for line in lines[:20]:
        orders = [[w.upper() for w in order] for order in (line[::-1], line, line[1:] + line[:1])]
        source = cut(model.source.encode([line]), own.source_subwords)
        targets = cut(model.target.encode(orders), own.target_subwords)
        scores = own.log_probabilities(source, torch.zeros(3, dtype=torch.int64), targets)
        right += scores.argmax(0).tolist() == [0, 0]
    assert right >= 19


def tensors_of(folder):
    return (folder / "model" / "tensors.safetensors").read_bytes()


def test_a_run_against_the_clock_is_repeated_by_its_steps(tmp_path, monkeypatch):
    ticks = iter(range(1 << 30))
    monkeypatch.setattr(training, "time", type("Clock", (), {"perf_counter": lambda: next(ticks)}))
    timed = train_aligned(tmp_path, PAIRS, *SMALL, "rescore.minutes=0.5")
    first, steps = tensors_of(tmp_path), timed.config["rescore"]["steps"]
    assert steps in (30, 31)  # each takes a second
    train_aligned(tmp_path, PAIRS, *SMALL, f"rescore.steps={steps}")
    assert tensors_of(tmp_path) == first


@pytest.mark.parametrize("more", [[], ["rescore.transformer.muon_rate=0", ALL_TASKS]])
def test_a_killed_run_goes_on_to_the_same_weights(tmp_path, monkeypatch, more):
    settings = *SMALL, "rescore.steps=30", *more
    train_aligned(tmp_path, PAIRS, *settings)
    unbroken, step, taken = tensors_of(tmp_path), training._Trainer.step, []

    def step_until_killed(self, *batch):
        taken.append(self.run.schedule.step)
        if len(taken) == 24:
            raise KeyboardInterrupt
        step(self, *batch)

    monkeypatch.setattr(training, "_SAVE_EVERY", 0)
    monkeypatch.setattr(training._Trainer, "step", step_until_killed)
    with pytest.raises(KeyboardInterrupt):
        train_aligned(tmp_path, PAIRS, *settings)
    train_aligned(tmp_path, PAIRS, *settings)
    assert taken == [*range(24), *range(23, 30)]
    assert tensors_of(tmp_path) == unbroken


def test_the_gradient_is_that_of_torchs_smoothed_cross_entropy():
    answers = torch.tensor([[3, 1, 0], [4, 2, 5]])
    rows = Rows.apart(answers, torch.tensor([2, 3]))
    scores = torch.randn((5, 7), generator=torch.Generator().manual_seed(1), requires_grad=True)
    real = torch.tensor([3, 1, 4, 2, 5])
    torch.nn.functional.cross_entropy(scores, real, reduction="sum", label_smoothing=0.1).backward()
    found = training.smoothed_gradient(Decoded(rows, answers, scores, None, None))
    torch.testing.assert_close(found, scores.grad)


def test_training_winds_down_when_the_dev_set_stops_gaining():
    schedule, rates = Schedule(check_every=100), []
    while not schedule.is_finished:
        rates.append(schedule.rate)
        schedule.step += 1
        if schedule.is_check_due:
            schedule.is_best(max(3 - schedule.step / 400, 2))
        schedule.plan(budget=math.inf)
    assert schedule.total in (1750, 1751)  # its last gain was at 400, and the rate fell from 700 on
    assert rates[100:700] == [1] * 600
    assert rates[1225] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("name", ["sgd", "adagrad"])
def test_it_trains_with_the_configured_optimizer(tmp_path, monkeypatch, name):
    built, build = [], training._optimizers
    monkeypatch.setattr(training, "_optimizers", lambda *a: built.extend(build(*a)) or built)
    own = f"optimizer@rescore.transformer.optimizer={name}", "rescore.transformer.muon_rate=0"
    train_aligned(tmp_path, PAIRS, *SMALL, "rescore.steps=3", *own)
    assert [type(each).__name__.lower() for each in built] == [name]


def test_a_rate_that_is_too_high_is_named(tmp_path):
    with pytest.raises(InputError, match="diverged: lower"):
        rate = "rescore.transformer.optimizer.options.lr=1e6"
        train_aligned(tmp_path, PAIRS, *SMALL, "rescore.steps=20", rate)


def test_learning_the_dev_set_takes_as_many_steps_again(tmp_path, monkeypatch):
    asked, train = [], training._Trainer.__init__
    monkeypatch.setattr(
        training._Trainer, "__init__", lambda *a: asked.append(a[-1].steps) or train(*a)
    )
    lines = [f"{source.text}\t{target}" for source, target, _ in PAIRS]
    (tmp_path / "all.tsv").write_text("\n".join(lines), "utf-8")
    more = f"data.train={tmp_path / 'all.tsv'}", "data.dev=null", "data.alignment=null"
    model = train_aligned(
        tmp_path, PAIRS, *SMALL, "rescore.minutes=0", "data.learn_dev=true", *more
    )
    assert asked == [0, model.features[-1].steps]


def test_muons_step_has_the_singular_vectors_of_the_gradient():
    matrices = torch.randn(2, 48, 16, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    values = left.mT @ orthogonalized(matrices, torch.float32) @ right.mT
    diagonal = values.diagonal(dim1=1, dim2=2)
    assert (values - diagonal.diag_embed()).abs().max() < 1e-3
    assert 0.6 < diagonal.min() < diagonal.max() < 1.25


def test_any_token_is_cut_into_subwords():
    tokens = Vocabulary(["▁walk", "▁walked", "▁talked", "\t", "x" * 500, "▁talk", "語"])
    table = learn_subwords(tokens.words, Ragged.from_lists([[4, 5, 6, 7, 8] * 3]), 5).to_lists()
    assert table[:RESERVED] == [[n] for n in range(RESERVED)]
    assert min(min(row) for row in table[RESERVED:-1]) >= RESERVED
    assert table[-1] == [UNKNOWN]


def test_examples_keep_linked_words_together_however_they_are_changed():
    """Word n is translated as n, and has n % 3 + 1 subwords that all have its number."""
    choose = random.Random(0)
    rows = [choose.sample(range(4, 30), choose.randint(1, 6)) for _ in range(50)]
    links = [[(i, len(row) - i) for i in range(len(row))] for row in rows]
    sides = Ragged.from_lists(rows), Ragged.from_lists([[30, *row[::-1]] for row in rows])
    subwords = Ragged.from_lists([[n] * (n % 3 + 1) for n in range(31)])
    examples = Examples(Bitext.from_lists(*sides, links), (subwords, subwords), replace=0.5)
    seen = []
    for source, target in examples.epoch(40, torch.Generator().manual_seed(0)):
        for own, other in (source, target), (target, source):
            for words, places, theirs in zip(
                *(each.to_lists() for each in (*own, other.subwords)), strict=True
            ):
                assert words == [30 if at == UNLINKED else theirs[at] for at in places]
        seen += source.subwords.to_lists()
    unchanged = cut(sides[0], subwords).to_lists()
    assert len(seen) == 50
    assert 0 < sum(row in unchanged for row in seen) < 25


def test_the_best_preset_has_it_and_the_joint_models_keys_still_work(run):
    assert load_config("train", ["preset=best"])["rescore"]["method"] == "transformer"
    own = load_config("train", ["preset=best", "rescore.hypotheses=7"])["rescore"]
    assert (own["method"], own["hypotheses"]) == ("transformer", 7)
    for key in "rescore.order=false", "rescore.network.epochs=2":
        former = load_config("train", ["preset=best", key])["rescore"]
        assert (former["directions"], former["hypotheses"]) == (["forward", "backward"], 50)


def test_a_glossary_and_learnt_pairs_work_beside_it(run, tmp_path):
    pairs = [(source.text, *rest) for source, *rest in PAIRS]
    train_aligned(tmp_path, pairs, *SMALL, "rescore.steps=5")
    (tmp_path / "terms.tsv").write_text("b\tFORCED\n", "utf-8")
    (tmp_path / "new.tsv").write_text("a gizmo\tA WIDGET\n", "utf-8")
    (tmp_path / "in").write_text("a b c\nc gizmo d\n", "utf-8")
    model = f"model={tmp_path / 'model'}"
    assert run("learn", model, f"input={tmp_path / 'new.tsv'}", "header=false")[0] == 0
    more = f"glossary={tmp_path / 'terms.tsv'}", "format=jsonl", "details=[alignment]"
    forced, learnt = map(
        json.loads, run("decode", model, f"input={tmp_path / 'in'}", *more)[1].splitlines()
    )
    assert ("FORCED" in forced["translation"], "WIDGET" in learnt["translation"]) == (True, True)
    assert forced["alignment"] and forced["features"]["TransformerForward"] < 0
