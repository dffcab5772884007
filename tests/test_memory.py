"""A model gives back what was approved, and learns new pairs at once."""

import json
import random
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
import torch
from support.models import decode, random_pairs, train_aligned, values
from support.teaching import NOUNS, train_labels

from tensor_hiero import InputError, Translator
from tensor_hiero.corpus.sentence import Offer
from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.simulation.device import SimulatedDevice
from tensor_hiero.memory.aligner import _UNLINKED, _jumps, _posteriors
from tensor_hiero.memory.fuzzy import GramIndex, most_alike
from tensor_hiero.memory.stored import StoredPairs, TextPair
from tensor_hiero.model.directory import load_model

APPROVED = [
    ("Open the file", "Ábreo xa"),
    *[("Close it", "Péchao")] * 2,
    ("Close it", "Pechar"),
    ("_Quit", "_Saír"),
    ("Tom has 12 files in %s", "Tom ten 12 ficheiros en %s"),
    ("Ask Tom first", "Pregúntelle antes a Tom"),
]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return train_labels(tmp_path_factory.mktemp("memory"), APPROVED)


@pytest.fixture
def translator(model):
    return Translator.load(model, threads=1)


def said(translator, *lines):
    return [(each.text, each.origin) for each in translator.translate(lines)]


def texts(translator, *lines):
    return [each.text for each in translator.translate(lines)]


def test_a_stored_source_comes_back_as_it_was_most_often_translated(translator):
    assert said(translator, "  Open  the file", "Close it", "_Quit") == [
        ("  Ábreo xa", "memory"),
        ("Péchao", "memory"),
        ("_Saír", "memory"),
    ]
    assert said(translator, "Open the user") == [("Abrir o usuario", "search")]


def test_a_stored_sentence_comes_back_inside_a_line_too(translator):
    translator.learn([("Stop now.", "Alto aí.")])
    assert said(translator, "<b>Close it</b>", "Stop now. Open the user") == [
        ("<b>Péchao</b>", "memory"),
        ("Alto aí. Abrir o usuario", "search"),
    ]


def test_pairs_that_were_split_off_for_tuning_are_kept(tmp_path):
    pairs = [(f"word {a}{b}", f"{b}{a} palabra") for a in "abcdef" for b in "ghijkl"]
    translator = Translator.load(train_labels(tmp_path, pairs, "data.dev=null"), threads=1)
    assert said(translator, *dict(pairs)) == [(target, "memory") for _, target in pairs]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("Tom has 345 files in %s", "Tom ten 345 ficheiros en %s"),
        ("Zoltan has 12 files in {path}", "Zoltan ten 12 ficheiros en {path}"),
        ("Ask Zoltan first", "Pregúntelle antes a Zoltan"),
        ("Tom has 1 files in %s", None),
        ("Ask Users first", None),
        ("Zoltan Tom first", None),
    ],
)
def test_a_number_a_name_or_a_placeholder_is_put_right(translator, line, expected):
    ((text, origin),) = said(translator, line)
    assert (text, origin) == (expected, "memory") if expected else origin == "search"


def test_a_recalled_line_keeps_the_meaning_of_its_other_fields(run, model, tmp_path):
    recalled, searched = (
        Translator.load(model, use_memory=on).translate(["Open the file"], nbest=3)[0]
        for on in (True, False)
    )
    assert (searched.text, searched.origin, searched.match) == ("Abrir o ficheiro", "search", None)
    assert (recalled.score, recalled.features) == (searched.score, searched.features)
    assert recalled.alternatives[0].text == searched.text
    assert [word.text for word in recalled.alignment.target] == ["Ábreo", "xa"]
    (tmp_path / "in").write_text("Open the file\n")
    arguments = "decode", f"model={model}", f"input={tmp_path / 'in'}"
    record = json.loads(run(*arguments, "format=jsonl", "details=[alignment]")[1])
    assert (record["origin"], record["confidence"]) == ("memory", 1)
    assert record["target_tokens"] == ["▁Ábreo", "▁xa"]
    assert run(*arguments, "use_memory=false")[1] == "Abrir o ficheiro\n"


def test_the_most_alike_pair_is_offered_beside_a_translation(translator):
    near, far = translator.translate(["Ask Tom again first", "zzz qqq"])
    assert near.match == ("Ask Tom first", "Pregúntelle antes a Tom", pytest.approx(6 / 7, 1e-3))
    assert far.match is None
    translator.learn([("Ask Tom again", "Insista")])
    assert translator.translate(["Ask Tom again first"])[0].match.target == "Insista"


def test_the_index_finds_what_comparing_with_every_source_finds():
    choose = random.Random(0)
    words = ["".join(choose.choices("abcdefghij", k=5)) for _ in range(300)]
    sources = [" ".join(choose.choices(words, k=8)) for _ in range(400)]
    index = GramIndex(sources)
    for source in sources[:40]:
        line = " ".join(w if choose.random() < 0.8 else "new" for w in source.split())
        assert most_alike(line, index.candidates(line)) == most_alike(line, sources)


def test_stored_pairs_equal_a_dictionary():
    choose = random.Random(1)
    pairs = [
        TextPair(f"s {choose.randrange(300)}", f"t\n{choose.randrange(3)}") for _ in range(999)
    ]
    stored = StoredPairs.build(pairs)
    for source in map("s {}".format, range(310)):
        own = [target.replace("\n", " ") for each, target in pairs if each == source]
        assert stored.translation(source) == max(own, key=own.count, default=None)


def test_a_model_without_its_pairs_still_learns(tmp_path):
    model = train_labels(tmp_path, APPROVED, "data.keep_pairs=false")
    assert load_model(model).memory.pairs is None
    translator = Translator.load(model, threads=1)
    assert said(translator, "Open the file") == [("Abrir o ficheiro", "search")]
    translator.learn([("Open the gizmo", "Abrir o trebello")])
    assert texts(translator, "Delete the gizmo") == ["Eliminar o trebello"]


def test_new_words_serve_the_very_next_sentence_of_this_translator_alone(model, translator):
    translator.learn([("Unpublish the gizmo", "Despublicar o trebello")])
    lines = "Edit the new gizmo", "Unpublish the user", "Delete gizmos", "Unpublish gizmo"
    assert texts(translator, *lines) == [
        "Editar o trebello novo",
        "Despublicar o usuario",
        "Eliminar trebellos",
        "Despublicar trebello",
    ]
    assert translator.translate(lines)[0].unknown == []
    assert texts(Translator.load(model), "Edit the gizmo") == ["Editar o gizmo"]


def test_the_latest_correction_wins_and_spares_other_sentences(translator):
    others = [f"Edit the new {noun}" for noun in NOUNS if noun != "file"]
    before = texts(translator, *others)
    for word in "arquivo", "documento":
        translator.learn([("Open the file", f"Abrir o {word}")])
        assert said(translator, "Open the file", "Please edit the file now") == [
            (f"Abrir o {word}", "memory"),
            (texts(translator, "Please edit the user now")[0].replace("usuario", word), "search"),
        ]
    assert texts(translator, *others) == before


def test_workers_have_what_was_learnt_after_they_started(model, monkeypatch):
    monkeypatch.setattr("tensor_hiero.decoding.pipeline.workers.WORTH_FORKING", 0)
    monkeypatch.setattr("tensor_hiero.decoding.chunks.WORTH_A_CORE", 0)
    translator, lines = Translator.load(model, threads=2), ["Edit the gizmo"] * 400
    assert set(texts(translator, *lines)) == {"Editar o gizmo"}
    translator.learn([("Open the gizmo", "Abrir o trebello")])
    assert set(texts(translator, *lines)) == {"Editar o trebello"}


@pytest.mark.parametrize("pair", ["ab", ("a",), ("a", 1), ("a", " "), ("a\0", "b")])
def test_a_bad_pair_is_named_and_nothing_is_learnt(translator, pair):
    with pytest.raises(InputError, match=r"pairs\[1\]"):
        translator.learn([("Open the file", "Non"), pair])
    assert texts(translator, "Open the file") == ["Ábreo xa"]


def test_posteriors_equal_a_sum_over_all_alignments():
    emissions = np.random.default_rng(0).random((4, 4))  # three words and none, for four words
    jumps, expected, total = _jumps(3), np.zeros((3, 4)), 0.0
    for choices in np.ndindex(*[4] * 4):
        chance, at = 1.0, 0
        for word, given in enumerate(choices):
            step = (1 - _UNLINKED) * jumps[at, given] if given else _UNLINKED
            chance, at = chance * step * emissions[given, word], given or at
        chance *= jumps[at, -2:].sum()  # the sentence ends near the other's end
        total += chance
        for word, given in enumerate(choices):
            if given:
                expected[given - 1, word] += chance
    assert _posteriors(emissions) == pytest.approx(expected / total)


@pytest.mark.parametrize(
    "system",
    [
        ["reordering=[lexicalized,btg,neural_choice]", "reordering.neural_order.epochs=1"],
        ["search=left_to_right"],
    ],
    ids=["chart", "left_to_right"],
)
def test_an_offer_is_searched_as_the_rule_that_it_equals(tmp_path, system):
    """With a bonus, so that it wins. On any path, all values but that are the rule's."""
    pairs = random_pairs(5, 80)
    model = train_aligned(tmp_path, pairs, *system)
    sentences = [source for source, _, _ in pairs if len(source.words) == 3][:3]
    best = [own[0] for own in decode(model, sentences)]
    column, offering = model.feature_names.index("LanguageModel"), []
    for sentence, derivation in zip(sentences, best, strict=True):
        step = next(s for s in derivation.steps() if not s.holes)
        rows = model.grammar.read(torch.tensor([step.rule]))
        own = np.zeros(len(model.feature_names), np.float32)
        own[: len(model.grammar.names)], own[column] = rows.values[0], 2**-6
        words = tuple(model.target.words[word] for word in rows.targets.values)
        offer = Offer(step.span.start, step.span.stop, words, step.rule, own)
        offering.append(replace(sentence, offers=[offer]))
    exact = replace(model, search=replace(model.search, beam=0, table_limit=0))
    for device, kernels, paged in [
        ("cpu", "auto", True),
        ("cpu", "torch", False),
        ("meta", "torch", True),
        ("meta", "auto", False),
    ]:
        with SimulatedDevice(kernels == "auto") if device == "meta" else nullcontext():
            found = Decoder(exact, Backend.choose(device, kernels, 1), paged=paged).decode(offering)
        for (ours,), theirs in zip(found, best, strict=True):
            expected = values(model, theirs)
            expected["LanguageModel"] += 2**-6
            assert (ours.words, ours.steps()) == (theirs.words, theirs.steps())
            assert values(model, ours) == pytest.approx(expected, abs=1e-4)
            assert ours.score == pytest.approx(theirs.score + 2**-6, abs=1e-4)
