"""A translation's alignment in words."""

import pickle

from support.models import TINY, train_aligned

from tensor_hiero import Translator
from tensor_hiero.decoding.alignment import Side, group_words
from tensor_hiero.text.offsets import locate


def linked(translation):
    source, target, links = translation.alignment
    return [(source[i].text, target[j].text) for i, j in links]


def test_links_are_the_training_links_and_words_know_their_characters(tiny):
    line = "  hon  wo miru"
    (result,) = Translator.load(tiny / "model", threads=1).translate([line])
    copy = pickle.loads(pickle.dumps(result))
    assert linked(result) == linked(copy) == [("hon", "book"), ("wo", "the"), ("miru", "see")]
    assert [line[word.start : word.end] for word in result.alignment.source] == line.split()
    assert [word[1:] for word in result.alignment.target] == [(0, 3), (4, 7), (8, 12)]


def test_links_point_at_the_line_as_given_after_preordering(tmp_path):
    train_aligned(tmp_path, TINY * 5, "reordering=preorder")
    (result,) = Translator.load(tmp_path / "model", threads=1).translate(["hon wo miru"])
    assert result.derivations[0].source.words == ["miru", "wo", "hon"]
    assert linked(result) == [("hon", "book"), ("wo", "the"), ("miru", "see")]


def test_pieces_are_grouped_into_words():
    text, tokens = "STRASSE, can’t 猫が", ["▁Stra", "ße", ",", "▁can", "'", "t", "▁", "猫", "が"]
    words, _ = group_words(Side(text, locate(tokens, text), in_pieces=True))
    assert [word.text for word in words] == ["STRASSE", ",", "can’t", "猫", "が"]
