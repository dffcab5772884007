"""neural_order's examples, arithmetic and learning. test_reordering_search has its search."""

import random
from collections import Counter
from itertools import combinations, pairwise

import pytest
import torch
from support.models import decode, random_pairs, train_aligned, with_weights

from tensor_hiero.commands.config import load_config
from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.reordering.common.grid import ACTIVATION, as_they_are, rounded, squashed
from tensor_hiero.reordering.common.order_examples import NO_SUCCESSOR, Links
from tensor_hiero.reordering.neural_order import reading
from tensor_hiero.reordering.neural_order.network import OrderNetwork
from tensor_hiero.reordering.neural_order.word_examples import NOISE, Translations
from tensor_hiero.training.choice import choose


@pytest.mark.parametrize("window", [1, 3, 30])
def test_the_examples_are_those_that_the_links_define(window):
    sources, targets, links = zip(*random_pairs(window, 40, longest=9), strict=True)
    links = [[], *links[1:]]
    sides = [each.words for each in sources], [each.split() for each in targets]
    bitext = Bitext.from_lists(*(Vocabulary().learn(side) for side in sides), links)
    rows = random.Random(0).sample(range(40), 40)
    found = Links(bitext).examples(torch.tensor(rows), window)
    stride, pairs, spans = found.aligned.shape[1], {}, {}
    for number, row in enumerate(rows):
        size, origin = len(sources[row].words), number * stride
        first = dict(sorted(links[row], reverse=True))
        for a, b in combinations(range(size + 1), 2):
            own = [j for i, j in links[row] if a <= i < b]
            arriving = [i for i, j in links[row] if own and min(own) <= j <= max(own)]
            if b - a <= window:
                spans[origin + a, origin + b] = all(a <= i < b for i in arriving)
                if a in first and b in first:
                    pairs[origin + a, origin + b] = first[b] < first[a]
        path = [-1, *sorted(first, key=lambda word: (first[word], word)), size]
        successors = {a + 1: b + 1 for a, b in pairwise(path)}
        assert found.successors[number].tolist() == [
            successors.get(place, NO_SUCCESSOR) for place in range(stride + 1)
        ]
        assert found.aligned[number].tolist() == [word in first for word in range(stride)]
    for expected, columns in (pairs, found.pairs), (spans, found.spans):
        ours = zip(*(column.tolist() for column in columns), strict=True)
        assert {(a, b): answer for a, b, answer in ours} == expected
        assert set(expected.values()) == {False, True}


def test_each_position_is_set_against_other_occurrences_of_its_word():
    sources, targets = Vocabulary(), Vocabulary()
    bitext = Bitext.from_lists(
        sources.learn([["a", "b"], ["c", "a"], ["b"]]),
        targets.learn([["the", "B", "A", "too"], ["Z", "C"], ["the", "B"]]),
        [[(0, 2), (1, 1), (1, 2)], [(0, 1), (1, 0)], [(0, 1)]],
    )
    found = Translations(bitext).choices(torch.tensor([1, 0]), 3, torch.manual_seed(0))
    here, elsewhere = Counter(), Counter()
    for position, word, is_inserted, own, others in zip(*(c.tolist() for c in found), strict=True):
        key = position, targets.words[word], is_inserted
        here[key], elsewhere[key] = own, others
    assert +here == {
        (0, "C", 0): 1,
        (1, "Z", 0): 1,
        (3, "A", 0): 1,
        (4, "B", 0): 1,
        (4, "the", 1): 1,
    }
    assert [elsewhere[key] for key in [(0, "C", 0), (4, "B", 0), (4, "the", 1)]] == [NOISE] * 3
    for position in 1, 3:
        assert 0 < elsewhere[position, "A", 0] == NOISE - elsewhere[position, "Z", 0] < NOISE


def test_word_choice_learns_a_sense_from_a_word_that_no_rule_or_ngram_reaches(tmp_path):
    choose, pairs = random.Random(0), []
    for _ in range(400):
        cue, sense = choose.choice([("river", "SHORE"), ("money", "BANK"), ("money", "BANK")])
        words = [cue, *choose.choices("abc", k=choose.randint(2, 4)), "bank"]
        target = " ".join([*map(str.upper, words[:-1]), sense])
        pairs.append((" ".join(words), target, [(n, n) for n in range(len(words))]))
    settings = (
        "reordering.neural_order.width=32", "reordering.neural_order.epochs=30",
        "grammar.max_symbols=1", "lm.order=1",
    )  # fmt: skip
    model = train_aligned(tmp_path, pairs, "reordering=[neural_choice]", *settings)
    for weight, expected in (0, ["BANK", "BANK"]), (1, ["SHORE", "BANK"]):
        found = decode(
            with_weights(model, NeuralWords=weight), ["river a c b bank", "money b b bank"]
        )
        assert [each[0].words[-1] for each in found] == expected


def test_search_reads_a_sentence_as_torchs_lstm_did_in_training():
    generator = torch.Generator().manual_seed(0)
    encoder = OrderNetwork.made(
        lambda shape, spread: 2 * spread * torch.randn(shape, generator=generator), 9, 9, 32, 5
    ).encoder
    words, lengths = torch.randint(9, (3, 41), generator=generator), torch.tensor([40, 7, 1])
    exact = encoder.encode(words, words, lengths, rounded)
    trained = encoder.encode(words, words, lengths, as_they_are)
    errors = (exact - trained).abs() / trained.std()
    assert (errors.mean() < 0.03, errors.max() < 0.2) == (True, True)
    short = words[1:2, :8]
    assert encoder.encode(short, short, lengths[1:2], rounded)[0].equal(exact[1, :9])


@pytest.mark.parametrize("function", [torch.sigmoid, torch.tanh])
def test_a_devices_last_bits_cannot_change_a_gate(function):
    points = torch.arange(-9, 9, ACTIVATION.step)
    for error in -5e-7, 5e-7:
        nearly = squashed(lambda values, error=error: function(values) + error, points)
        assert nearly.equal(squashed(function, points))


@pytest.fixture(scope="module")
def verb_first(tmp_path_factory):
    """The verb moves to the front, x is never translated, and the rest stay."""
    choose, pairs = random.Random(0), []
    for _ in range(400):
        words = [*choose.choices("abcx", k=choose.randint(1, 5)), "v"]
        order = [len(words) - 1, *(n for n, word in enumerate(words[:-1]) if word != "x")]
        target = " ".join(words[n].upper() for n in order)
        pairs.append((" ".join(words), target, [(n, place) for place, n in enumerate(order)]))
    settings = (
        "reordering=[neural_choice,swap_glue]", "reordering.swap_glue.straight=true",
        "reordering.neural_order.epochs=10", "reordering.neural_order.width=32",
        "grammar.max_symbols=1", "lm.order=1",
    )  # fmt: skip
    return train_aligned(tmp_path_factory.mktemp("verb"), pairs, *settings)


@pytest.mark.parametrize("head", ["NeuralOrder", "NeuralSuccessor"])
def test_pairs_alone_and_successors_alone_learn_the_order(verb_first, head):
    silent = {name: 0 for name in verb_first.weights if name.startswith("Neural")}
    for weight, expected in (0, ["CABAV", "BV"]), (1, ["VCABA", "VB"]):
        model = with_weights(verb_first, **silent | {head: weight, "InvertedGlue": -1})
        found = decode(model, ["c a b a v", "b v"], beam=30)
        assert ["".join(each[0].words) for each in found] == expected


def test_it_learns_which_words_are_translated_and_which_spans_are_blocks(verb_first):
    batch = Decoder(verb_first, HOST).make_batch([Sentence(list("axbv"))])
    tables = verb_first.features[1].prepare(batch).order
    assert (tables.aligned[0, :4] > 0).tolist() == [True, False, True, True]
    assert tables.spans[0, 0, 3] > 0 > tables.spans[0, 2, 4]  # "a x b" is one, and "b v" is not


@pytest.mark.parametrize("places", [1, 9, 1200])
def test_its_scores_are_the_same_in_any_batch(verb_first, monkeypatch, places):
    lines = ["c a b a v", "b v", " ".join("abc" * 12)]
    alone = [decode(verb_first, [line], beam=30)[0][0].score for line in lines]
    monkeypatch.setattr(reading, "_PLACES_AT_ONCE", places)
    assert [found[0].score for found in decode(verb_first, lines, beam=30)] == alone


@pytest.mark.parametrize(
    ("settings", "span"),
    [
        (["reordering=[btg,neural_order]"], 60),
        (["reordering=[btg]"], 20),
        (["reordering.btg.max_span=9"], 9),
    ],
)
def test_glue_is_wide_only_beside_it(settings, span):
    config = load_config("train", settings)
    chosen = choose(config["search"], config["reordering"])[1]
    assert [own.max_span for method, own in chosen.items() if method.kind == "btg"] == [span]
