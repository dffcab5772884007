"""A model with correct checksums and wrong tables is refused, or else it is safe to search.

For a longer hunt, with kernels that check every index:

    FORGERIES=2000 NUMBA_BOUNDSCHECK=1 XDG_CACHE_HOME=$(mktemp -d) pytest -k forgery
"""

import os
import random
import re
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from support.forgery import Forger, numbers_in
from support.models import decode, random_pairs, train_aligned, with_weights

from tensor_hiero import InputError
from tensor_hiero.corpus.sentence import Parse, Sentence
from tensor_hiero.corpus.tree import ROOT, from_dependencies
from tensor_hiero.corpus.vocabulary import HOLE, RESERVED
from tensor_hiero.grammar.building import RuleTable
from tensor_hiero.model import checked, directory
from tensor_hiero.model.directory import load_model, save_model
from tensor_hiero.search.component import Component
from tensor_hiero.validation import tables

FROZEN = {f"format_1/{p.name}": p for p in Path(__file__).with_name("format_1").glob("*/")}
FROZEN = {name: path for name, path in sorted(FROZEN.items()) if path.is_dir()}
TRAINED = {
    "chart": [
        "reordering=[lexicalized,linear_order,btg,dependency,neural_choice]", "rescore=joint",
        "reordering.neural_order.width=8", "reordering.neural_order.epochs=1",
        "rescore.network.width=32", "rescore.network.epochs=1", "reordering.btg.boundaries=true",
    ],
    "transformer": ["rescore=transformer", "rescore.transformer.width=8", "rescore.steps=1",
                    "rescore.transformer.encoder_layers=1", "rescore.transformer.decoder_layers=1"],
    "preorder": [
        "reordering=[preorder,swap_glue]", "grammar.quantize=true", "data.tokenize=sentencepiece",
    ],
    "left_to_right": [
        "search=left_to_right", "search.modules=[skip,distortion,hiero,pos,parse]",
        "search.orientation=true", "search.pos.min_count=1", "search.hiero.min_count=1",
    ],
}  # fmt: skip
# Any number of rows will do in these, and any values in those: scores, keys and text.
ANY_SIZE = r"by_tag|encoder\.tags|tokenizer\.|stand_ins"
ANY_VALUE = (
    r"by_(word|tag|target)|weights\.|shape_values|\.(ranks|places)$|tokenizer\.|entries\.values"
    r"|\.(turns|starts|ends)\.values|links\.(counts|\w+_totals)"
    r"|\.(words|bits|pilots|listed|blocks)$|network\."  # a wrong one may be some other right one
)
# Formats 1 to 4 kept these, which today's search works out for itself.
UNREAD = r"run_(states|scores|ends)|ngrams\.(prefixes|last_words|rest)"
SCORES = r"by_(word|tag|target)|weights\.|ngrams|\.(turns|starts|ends)\."


@pytest.fixture(scope="module", params=[*TRAINED, *FROZEN])
def original(request, tmp_path_factory):
    if request.param in FROZEN:
        return FROZEN[request.param]
    folder = tmp_path_factory.mktemp("original")
    train_aligned(folder, random_pairs(0, 12), *TRAINED[request.param])
    return folder / "model"


@pytest.fixture
def forger(original, tmp_path):
    return Forger(original, tmp_path / "forged")


def opened(folder):
    try:
        return load_model(folder)
    except InputError as error:
        assert not re.search("has been (cut|changed)", str(error))  # the checksums are right
        return None


def changed(table, place, value):
    table = table.clone()
    table.view(-1)[place] = value
    return table


def test_every_table_of_the_wrong_size_or_with_a_wild_index_is_refused(forger):
    choose, passed = random.Random(0), []
    assert opened(forger.forge())
    for name, table in forger.tensors.items():
        if re.search(UNREAD, name):
            continue
        wrong = [table[:-1]] if len(table) and not re.search(ANY_SIZE, name) else []
        if table.numel() and table.dtype in (torch.int8, torch.int16, torch.int32, torch.int64):
            limits = torch.iinfo(table.dtype)
            wild = choose.choice([limits.min + 2, limits.max])
            if not re.search(ANY_VALUE, name):
                wrong.append(changed(table, choose.randrange(table.numel()), wild))
        passed += [name for each in wrong if opened(forger.forge({name: each}))]
    assert passed == []


def test_a_forgery_that_opens_is_searched_as_bounds_checked_torch_searches_it(forger, original):
    choose, model = random.Random(1), load_model(original)
    words = choose.choices(model.source.words[4:], k=5)
    if original not in FROZEN.values() and model.source_tokenizer.pieces is None:
        words = random_pairs(0, 12)[0][0].words + words[:2]
    parse = Parse([ROOT, *range(len(words) - 1)], ["x"] * len(words))
    sentence = Sentence(words, ["N"] * len(words), parse, from_dependencies(*parse))
    names = [name for name, table in forger.tensors.items() if table.numel()]
    settings, searched = list(numbers_in(forger.parts)), 0
    count = int(os.environ.get("FORGERIES", 16))
    for _ in range(count):
        name = choose.choice(names)
        if choose.random() < 0.1:
            value = choose.choice([-1, 0, 1, 3, 70, 1 << 33, 1 << 70])
            forged = opened(forger.forge(settings={choose.choice(settings): value}))
        else:
            forged = opened(forger.forge({name: nearly(forger.tensors[name], choose)}))
        if forged:
            searched += 1
            with suppress(InputError):  # its scores may overflow
                fused, plain = (
                    [each.words for each in decode(forged, [sentence], 3, 6, kernels)[0]]
                    for kernels in ("auto", "torch")
                )
                # The two may round nonsense differently, and stop early at different n-grams.
                is_scores = forger.tensors[name].is_floating_point() or re.search(SCORES, name)
                assert is_scores or fused == plain, name
    assert 0 < searched < count


def nearly(table, choose):
    """With a few numbers changed to ones that look right."""
    flat = table.view(-1)
    for _ in range(choose.choice([1, 1, 3])):
        place = choose.randrange(len(flat))
        values = [choose.choice(flat), 0]
        if table.is_floating_point():
            values += [float("nan"), float("inf"), -6e4]
        elif table.dtype != torch.bool:
            bit = 1 << choose.randrange(8 * table.itemsize - 1)
            values += [flat[place] + 1, flat[place] - 1, flat[place] ^ bit, flat.max() + 1]
        table = changed(table, place, choose.choice(values))
    return table


def test_every_kind_of_feature_has_its_own_check():
    ours = [
        kind for kind in Component.kinds.values() if kind.__module__.startswith("tensor_hiero.")
    ]
    unchecked = [k for k in ours if k.check_tables is Component.check_tables]
    assert {kind.kind for kind in unchecked} == {"distance", "whole_sentence"}  # they have no field


def test_tables_are_checked_across_their_blocks(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_ROWS_AT_ONCE", 5)
    forger = Forger(tiny / "model", tmp_path / "forged")
    assert opened(forger.forge())
    model = load_model(tiny / "model")
    table = RuleTable.of(model.grammar)
    for place in range(len(model.grammar) - 6, len(model.grammar)):
        wrong = replace(table, rule_shape=changed(table.rule_shape, place, 1))
        save_model(replace(model, grammar=wrong.packed()), tmp_path / str(place))
        assert not opened(tmp_path / str(place))


def test_indices_within_bounds_that_do_not_fit_each_other_are_refused(refused, tmp_path):
    forger = Forger(FROZEN["format_1/chart"], tmp_path / "forged")
    shapes, runs = "grammar.rule_shape", "grammar.rule_runs"
    for name, place, value, message in [
        (shapes, -1, 0, "does not fit its source side"),
        (runs, -1, len(forger.tensors["grammar.runs.keys"]) - 1, "do not fit its shape"),
        (
            runs,
            forger.tensors[runs]
            .view(-1)
            .tolist()
            .index(RESERVED + 1, 3 * forger.parts["grammar"]["first_rule"]),
            HOLE + 1,
            "a hole",
        ),
        ("grammar.runs.keys", -1, 1 << 60, "a node before its parent"),
    ]:
        folder = forger.forge({name: changed(forger.tensors[name], place, value)})
        assert message in refused("inspect", f"model={folder}")
    folder = forger.forge(settings={("search", "method"): "left_to_right"})
    assert "cannot use it" in refused("inspect", f"model={folder}")


def test_a_tokenizer_with_a_character_map_is_refused(tmp_path):
    train_aligned(tmp_path, random_pairs(0, 12), "data.tokenize=sentencepiece")
    forger, name = Forger(tmp_path / "model", tmp_path / "forged"), "source_tokenizer.pieces"
    normalizer = torch.tensor([3 << 3 | 2, 3, 2 << 3 | 2, 1, 7], dtype=torch.uint8)
    with pytest.raises(InputError, match="character map"):
        load_model(forger.forge({name: torch.cat([forger.tensors[name], normalizer])}))


def test_scores_that_overflow_stop_the_search(tiny):
    model = with_weights(load_model(tiny / "model"), LanguageModel=1e6)
    ngrams = model.features[0].ngrams._replace(least_weight=-(1 << 40), weight_step=1 << 22)
    model = replace(model, features=[replace(model.features[0], ngrams=ngrams)])
    with pytest.raises(InputError, match="too large to add up"):
        decode(model, ["hon wo miru kagi wo kau"], 1, 50)


@pytest.fixture
def counted(tiny, tmp_path, monkeypatch):
    """A model, and a function that opens it and says how many checks and checksums that took."""
    folder, calls = shutil.copytree(tiny / "model", tmp_path / "model"), []
    monkeypatch.setattr(checked, "cache_folder", lambda name: tmp_path)
    monkeypatch.setattr(checked, "_FINE_TICK", -1)
    monkeypatch.setattr(checked, "_COARSE_TICK", -1)
    monkeypatch.setattr(
        directory, "checksum", lambda p, f=directory.checksum: calls.append(p) or f(p)
    )

    def sums():
        calls.clear()
        load_model(folder)
        return len(calls)

    return folder, sums


@pytest.mark.parametrize("system", ["posix", "windows"])
def test_a_model_is_checked_once_and_again_after_any_change(counted, monkeypatch, system):
    folder, sums = counted
    if system == "windows":
        real = checked.Stamp._read_state
        monkeypatch.setattr(checked, "_KEEPS_CHANGE_TIME", False)
        monkeypatch.setattr(checked.Stamp, "_read_state", lambda s: [(*e[:4], 0) for e in real(s)])
    assert [sums(), sums()] == [2, 0]
    (folder / "weights.txt").write_text((folder / "weights.txt").read_text() + "# edited\n")
    assert sums() == 0
    path = folder / "tensors.safetensors"
    before = path.stat()
    with open(path, "r+b") as file:  # the same file, size and time of writing
        file.seek(-1, os.SEEK_END)
        file.write(b"\x7f")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    for _ in range(2):
        with pytest.raises(InputError, match="damaged"):
            sums()


def test_files_that_have_only_just_been_written_are_not_remembered(counted, monkeypatch):
    monkeypatch.setattr(checked, "_FINE_TICK", 10**12)
    monkeypatch.setattr(checked, "_COARSE_TICK", 10**12)
    assert [counted[1](), counted[1]()] == [2, 2]


def test_a_cache_that_cannot_be_written_costs_only_the_check(counted, monkeypatch):
    monkeypatch.setattr(checked, "cache_folder", lambda name: counted[0] / "weights.txt")
    assert [counted[1](), counted[1]()] == [2, 2]
