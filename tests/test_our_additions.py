"""What btg's boundaries and dependency's subtrees learn, and when they are switched on."""

import random

import pytest
import torch
from support.models import decode, random_sentence, train_aligned
from support.plain_reordering import feature_of, parts_of

from tensor_hiero.commands.config import load_config
from tensor_hiero.corpus.sentence import Parse, Sentence
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.dependency.subtrees import find_parts
from tensor_hiero.training.choice import choose


def clause(subject, thing):
    """Subject, object and verb. In its translation the verb comes before the object."""
    words, last = [*subject, "ga", *thing, "wo", "miru"], len(subject) + len(thing) + 2
    heads, relations = [], []
    for nouns, role in (subject, "nsubj"), (thing, "obj"):
        head = len(heads) + len(nouns) - 1
        heads += [*[head] * (len(nouns) - 1), last, head]
        relations += [*["compound"] * (len(nouns) - 1), role, "case"]
    tags = [word if word in ("ga", "wo", "miru") else "N" for word in words]
    order = [*range(len(subject) + 1), last, *range(len(subject) + 1, last)]
    target = " ".join(words[word].upper() for word in order)
    links = [(word, place) for place, word in enumerate(order)]
    return Sentence(words, tags, Parse([*heads, -1], [*relations, "root"])), target, links


def clauses(seed):
    choice = random.Random(seed)
    return [
        clause(*(choice.choices("abcdef", k=choice.randint(1, 3)) for _ in range(2)))
        for _ in range(150)
    ]


def test_boundaries_learn_where_the_order_turns_and_where_blocks_start_and_end(tmp_path):
    model = train_aligned(tmp_path, clauses(0), "reordering=[btg]", "reordering.btg.epochs=8")
    batch = Decoder(model, HOST).make_batch([clause("a", "bc")[0]])  # a ga b c wo miru
    turns, starts, ends = feature_of(model, "btg_boundaries").prepare(batch)
    between = turns[0].diff(dim=0).diff(dim=1).diagonal(1)
    assert (between > 0).tolist() == [False, False, False, False, True]
    # No block of two words starts at "wo" or ends at "b": other words would stand within it.
    assert (starts[0, :5] > 0.5).tolist() == [True, True, True, True, False]
    assert (ends[0, 2:] > 0.5).tolist() == [True, False, True, True, True]


def test_subtrees_move_a_verb_past_an_object_wider_than_any_rule(tmp_path):
    source, target, _ = clause("ab", "abcdef" * 4)
    found = {}
    for subtrees in True, False:
        settings = "reordering=[dependency]", f"reordering.dependency.subtrees={subtrees}"
        ((best,),) = decode(train_aligned(tmp_path, clauses(1), *settings), [source], beam=50)
        found[subtrees] = " ".join(best.words)
    assert found[True] == target
    assert found[False] != target


@pytest.mark.parametrize("seed", range(5))
def test_two_parts_are_labelled_by_counting_their_word_pairs(seed):
    choice = random.Random(seed)
    sentences = [random_sentence(choice, length) for length in (1, 9, 4)]
    links = [[choice.randint(-1, 5) for _ in each.words] for each in sentences]
    blank = torch.zeros((3, 10), dtype=torch.int64)
    parts = find_parts(HOST, sentences, Vocabulary(), blank, blank)
    votes = parts.votes(Ragged.from_lists(links))
    expected = [
        [number, one.start, one.stop, other.start, other.stop, sum(
            (own[a] > own[b]) - (own[a] < own[b])
            for a in one for b in other if a < b and min(own[a], own[b]) >= 0
        )]
        for number, own in enumerate(links)
        for one, other in parts_of(sentences[number])
    ]  # fmt: skip
    found = torch.stack([parts.sentence, *parts.left, *parts.right, votes], 1)
    assert sorted(found.tolist()) == sorted(expected)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("reordering=[btg]", {"btg": 20, "btg_boundaries": None}),
        ("reordering=[btg,neural_order]", {"btg": 60, "neural_order": None}),
        ("system=ext_hpb", {"btg": 20}),
        ("reordering=[dependency]", {"dependency": None, "parse_subtrees": None, "swap_glue": 60}),
        ("reordering=[dependency] reordering.dependency.subtrees=false", {"dependency": None}),
        (
            "reordering=[dependency,swap_glue]",
            {"dependency": None, "parse_subtrees": None, "swap_glue": 20},
        ),
        (
            "reordering=[dependency,btg] reordering.btg.boundaries=false",
            {"dependency": None, "parse_subtrees": None, "btg": 60},
        ),
    ],
)
def test_which_models_are_trained_and_how_wide_their_glue_is(settings, expected):
    config = load_config("train", settings.split())
    _, chosen = choose(config["search"], config["reordering"])
    assert {each.kind: getattr(own, "max_span", None) for each, own in chosen.items()} == expected


def test_without_parses_an_optional_dependency_takes_its_additions_with_it(tmp_path):
    pairs = [(source.text, target, links) for source, target, links in clauses(2)[:5]]
    model = train_aligned(tmp_path, pairs, "reordering=[dependency_if_parsed]")
    assert len(model.features) == 1  # the language model


def test_sentences_of_one_word_give_no_examples_and_still_a_model(tmp_path):
    pairs = [(Sentence([word], ["N"], Parse([-1], ["root"])), word.upper(), "0-0") for word in "ab"]
    model = train_aligned(tmp_path, pairs, "reordering=[btg,dependency]")
    ((best,),) = decode(model, ["a b"], beam=10)
    assert best.words == ["A", "B"]
