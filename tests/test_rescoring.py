"""The joint model, and the presets that use it."""

import random
from dataclasses import replace

import pytest
import torch
from support.models import (
    decode,
    random_pairs,
    random_sentence,
    train_aligned,
    values,
    with_weights,
)

from tensor_hiero.commands.config import load_config
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.ragged import Ragged
from tensor_hiero.rescore.loss import References, losses
from tensor_hiero.rescore.network import JointNetwork
from tensor_hiero.rescore.prefixes import Prefixes, lay_out, share_prefixes
from tensor_hiero.search.features import Hypotheses

SENTENCES = [random_sentence(random.Random(length), length, "abcdefz") for length in range(1, 10)]
SMALL = "rescore.network.width=32", "rescore.hypotheses=8", "rescore.margin=0", "search.beam=30"


def reversed_pairs(count):
    sources = [random_sentence(random.Random(n), 2 + n % 4).words for n in range(count)]
    return [
        (" ".join(s), " ".join(reversed(s)).upper(), [(i, len(s) - 1 - i) for i in range(len(s))])
        for s in sources
    ]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("joint")
    return train_aligned(
        folder, reversed_pairs(200), "rescore=both_ways", *SMALL, "rescore.network.epochs=3"
    )


def read(model, source, *hypotheses):
    """hypotheses: lists of (word, source position). Returns the networks' log probabilities."""
    given = Hypotheses(
        torch.zeros(len(hypotheses), dtype=torch.int64),
        model.target.encode([word for word, _ in each] for each in hypotheses),
        torch.tensor([place for each in hypotheses for _, place in each]),
    )
    batch = Decoder(model, HOST).make_batch([Sentence(source.split())])
    return model.features[-1].rescore(batch, given)[:, :4]


def test_it_learns_words_and_order(model):
    right, wrong_word, wrong_order = read(
        model,
        "a b c",
        *(
            list(zip(*each, strict=True))
            for each in [("CBA", (2, 1, 0)), ("CDA", (2, 1, 0)), ("ABC", (0, 1, 2))]
        ),
    )
    assert (right > -1.5).all()
    assert (wrong_word[::2] < right[::2] - 2).all()
    assert (wrong_order[1::2] < right[1::2] - 2).all()


def test_the_next_word_and_the_next_place_are_distributions():
    words = 1500  # enough for groups of rare words
    network = JointNetwork.random(9, words, 32, torch.Generator().manual_seed(0)).finished()
    for word, position, column in (torch.arange(words), 1, 0), (5, torch.arange(4), 1):
        word, position = torch.broadcast_tensors(torch.as_tensor(word), torch.as_tensor(position))
        zero = torch.zeros(len(word) + 1, dtype=torch.int64)
        nodes = Prefixes(
            zero, zero, torch.cat([zero[:1] + START, word]), torch.cat([zero[:1] + 3, position])
        )
        source = torch.tensor([[5, 6, 7, END, END]])
        scores = network.log_probabilities(source, torch.tensor([3]), nodes, [1, len(word)])
        assert float(scores[1:, column].exp().sum()) == pytest.approx(1, abs=1e-4)


def test_training_computes_the_function_that_search_does():
    network = JointNetwork.random(9, 1500, 32, torch.Generator().manual_seed(1)).finished()
    source, lengths = torch.tensor([[5, 6, 7, 8, END], [8, 4, END, END, END]]), torch.tensor([4, 2])
    targets = Ragged.from_lists([[7, 450, 9], [1400, 8, 8, 1300, 5]])
    hypotheses = Hypotheses(torch.arange(2), targets, torch.tensor([3, -1, 0, 1, 1, -1, 0, -1]))
    prefixes, sizes, _ = share_prefixes(hypotheses, lengths, backward=False)
    words, places = lay_out(hypotheses, lengths, backward=False)
    real = torch.tensor([0, 1, 2, 3, 6, 7, 8, 9, 10, 11])
    references = References(
        source, lengths, words.padded(END), Ragged(places, words.offsets).padded(), real
    )
    searched = network.log_probabilities(source, lengths, prefixes, sizes)[2:]
    trained = losses(network, references, lambda values: values)
    assert (-searched.mean(0)).tolist() == pytest.approx(trained[:2].tolist(), abs=2e-3)


def test_a_self_normalized_network_scores_words_much_as_its_softmax_would(model):
    joint = model.features[-1]
    summing = [replace(r, network=replace(r.network, self_normalized=False)) for r in joint.readers]
    exact = replace(model, features=[*model.features[:-1], replace(joint, readers=summing)])
    hypothesis = list(zip("DCBA", (3, 2, 1, 0), strict=True))
    found, expected = (read(each, "a b c d", hypothesis)[0] for each in (model, exact))
    assert found.tolist() != expected.tolist()
    assert found.tolist() == pytest.approx(expected.tolist(), abs=1)


def test_training_stops_once_held_out_pairs_no_longer_gain(tmp_path):
    choose = random.Random(0)
    noise = [" ".join(choose.choices("abcdefghijklmnopqrst", k=4)) for _ in range(800)]
    pairs = [(s, t, "0-0 1-1 2-2 3-3") for s, t in zip(noise[:400], noise[400:], strict=True)]
    reader = train_aligned(tmp_path, pairs, "rescore=joint", *SMALL, "rescore.network.epochs=40")
    fresh = [(choose.choice("abcdefghijklmnopqrst"), place) for place in range(4)]
    learned = list(zip(pairs[0][1].split(), range(4), strict=True))
    scores = read(reader, pairs[0][0], fresh, learned)[:, 0]
    assert abs(scores[0] - scores[1]) < 4  # forty epochs would have learned the noise by heart


def test_prefixes_are_shared_and_an_unaligned_word_goes_with_the_next():
    hypotheses = Hypotheses(
        torch.tensor([0, 0]),
        Ragged.from_lists([[7, 8, 9], [7, 8]]),
        torch.tensor([-1, 1, -1, -1, 1]),
    )
    prefixes, sizes, paths = share_prefixes(hypotheses, torch.tensor([2]), backward=False)
    assert sizes == [1, 1, 1, 2, 1]
    assert [
        list(zip(prefixes.word[path].tolist(), prefixes.position[path].tolist(), strict=True))[1:]
        for path in paths.to_lists()
    ] == [[(7, 1), (8, 1), (9, 2), (END, 2)], [(7, 1), (8, 1), (END, 2)]]


def test_search_gives_the_networks_each_words_source(model):
    found = decode(model, ["a b c d e"], 8, 30)[0]
    assert len(found) > 3
    for each in found:
        alone = read(
            model, "a b c d e", [(word, "abcde".index(word.lower())) for word in each.words]
        )
        assert each.values[-6:-2].tolist() == alone[0].tolist()


def test_the_first_is_the_best_of_the_searchs_list_under_all_the_weights(model):
    joint = model.features[-1]
    off = with_weights(model, **dict.fromkeys(joint.names, 0.0))
    model, changed = with_weights(model, **dict.fromkeys(joint.names[:4], -3.0)), 0
    for listed, (first,) in zip(
        decode(off, SENTENCES, 8, 30), decode(model, SENTENCES, 1, 30), strict=True
    ):
        scores = [sum(model.weights[n] * v for n, v in values(model, d).items()) for d in listed]
        assert first.score == pytest.approx(max(scores), abs=0.01)
        changed += first.words != listed[0].words
    assert changed


def test_only_translations_within_the_margin_compete(model):
    joint = model.features[-1]
    off = with_weights(model, **dict.fromkeys(joint.names, 0.0))
    model = with_weights(model, **dict.fromkeys(joint.names[:4], -3.0))
    narrow = replace(model, features=[*model.features[:-1], replace(joint, margin=1.5)])
    left_out = 0
    lists = (decode(each, SENTENCES, k, 30) for each, k in [(off, 8), (narrow, 1), (narrow, 9)])
    for listed, (first,), longer in zip(*lists, strict=True):
        near = [d for d in listed if listed[0].score - d.score <= 1.5]  # the largest weight is 1
        scores = [sum(model.weights[n] * v for n, v in values(model, d).items()) for d in near]
        assert first.score == longer[0].score == pytest.approx(max(scores), abs=0.01)
        left_out += len(listed) - len(near)
    assert left_out


def test_a_translation_depends_on_neither_its_batch_nor_nbest(model):
    together = [(each[0].words, each[0].score) for each in decode(model, SENTENCES, 1, 30)]
    for k, kernels in (1, "torch"), (50, "auto"):
        alone = [decode(model, [sentence], k, 30, kernels)[0][0] for sentence in SENTENCES]
        assert [(each.words, each.score) for each in alone] == together


def test_naming_methods_gives_those_alone_unless_a_preset_is_named_too():
    def chosen(*settings):
        config = load_config("train", settings)
        return set(config.get("reordering", ())), bool(config["rescore"]), config["lm"]["order"]

    assert chosen() == ({"swap_glue", "neural_order"}, False, 6)
    assert chosen("reordering=[btg]") == ({"btg"}, False, 4)
    assert chosen("reordering=[btg]", "preset=best", "lm.order=3") == ({"btg"}, True, 3)


@pytest.mark.parametrize(
    ("setting", "name"),
    [
        ("optimizer@rescore.network.optimizer=sgd", "SGD"),
        ("optimizer@rescore.network.optimizer=adagrad", "Adagrad"),
        ("rescore.network.optimizer.name=RAdam", "RAdam"),
    ],
)
def test_the_joint_model_trains_with_any_optimizer(tmp_path, setting, name):
    settings = "rescore=joint", *SMALL, "rescore.network.epochs=1", setting
    model = train_aligned(tmp_path, random_pairs(0, 12), *settings)
    assert model.config["rescore"]["network"]["optimizer"]["name"] == name
    assert model.features[-1].kind == "joint"


@pytest.mark.parametrize("parsed", [True, False])
def test_the_best_preset_uses_parses_where_there_are_any(tmp_path, parsed):
    pairs = [
        (replace(s, parse=s.parse if parsed else None), *rest) for s, *rest in random_pairs(0, 12)
    ]
    settings = "preset=best", *SMALL, "rescore.network.epochs=1", "tune.rounds=1"
    kinds = [feature.kind for feature in train_aligned(tmp_path, pairs, *settings).features]
    assert ("dependency" in kinds, kinds[-1]) == (parsed, "joint")
