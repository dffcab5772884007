"""A dev set that is split off shares no pair with what training learns from."""

from support.corpora import data
from support.models import write

from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.parallel import read_corpus

LINES = [f"word {n}\tWort {n}" for n in range(50)]


def split(path, *settings):
    train, dev = read_corpus(data(path, *settings), Needs(), notes := [])
    return list(train.texts()), [(pair.source.text, *pair.targets) for pair in dev], notes


def test_duplicates_and_blank_rows_do_not_change_the_dev_set(tmp_path):
    train, dev, _ = split(write(tmp_path / "once.tsv", LINES))
    again = [line.upper().replace(" ", "  ") for line in LINES]
    both = write(tmp_path / "a.tsv", [""] * 100 + LINES), write(tmp_path / "b.tsv", again)
    twice, own, notes = split("[{},{}]".format(*both))
    assert (own, len(dev)) == (dev, 5)
    assert [" ".join(pair[0].lower().split()) for pair in twice if pair[0]] == [
        s for s, _ in train
    ] * 2
    assert notes == ["50 duplicates of earlier pairs; left out the 5 that repeat dev pairs"]


def test_a_word_lists_entries_are_not_split_off(tmp_path):
    words = write(tmp_path / "words.tsv", LINES[:40])
    train, dev, _ = split(write(tmp_path / "a.tsv", LINES), f"data.dictionary={words}")
    assert (len(dev), set(dev) & set(train)) == (1, set())


def test_a_given_dev_set_that_overlaps_training_is_noted(tmp_path):
    given = write(tmp_path / "dev.tsv", [*LINES[:3], "new\tneu"])
    train, dev, notes = split(write(tmp_path / "a.tsv", LINES), f"data.dev={given}")
    assert (len(train), len(dev)) == (50, 4)
    assert notes == ["3 of the dev pairs are also training pairs, which raises dev scores"]
