"""Training names what is wrong with a corpus, and says nothing against a clean one."""

import logging
import random
import re

import pytest
from support.corpora import data
from support.models import write

from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.parallel import read_corpus
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.shards.workers import Workers
from tensor_hiero.shards.workspace import Workspace
from tensor_hiero.training.inputs import LanguageModelSettings, read_inputs

QUICK = "preset=plain", "tune.rounds=0", "threads=1"


def invented(count, seed=0):
    """Pairs of two languages with Zipf's frequencies. Each side has words that the other lacks."""
    choose, weights = random.Random(seed), [1 / rank for rank in range(1, 400)]

    def side(prefix, words):
        kept = [f"{prefix}{word}" for word in words if choose.random() < 0.85]
        return " ".join([*choose.sample(kept, len(kept)), f"{prefix}."])

    meanings = (choose.choices(range(399), weights, k=choose.randint(3, 14)) for _ in range(count))
    return [(side("s", words), side("t", words)) for words in meanings]


def learned(path, *settings):
    """The training and dev pairs together, and the notes."""
    train, dev = read_corpus(data(path, *settings), Needs(), notes := [])
    pairs = sorted([*train.pairs(), *dev], key=lambda pair: pair.row)
    assert train.size == len(pairs) - len(dev)
    return [(pair.source.text, *pair.targets) for pair in pairs], "\n".join(notes)


def tsv(tmp_path, pairs):
    return write(tmp_path / "a.tsv", map("\t".join, pairs))


def test_faulty_rows_are_skipped_and_named(tmp_path, caplog):
    good = [*invented(40), ("Tom", "Tom"), ("1984", "1984")]
    bad = [("Open the door.", "Open the  door."), ("Step one:", "lock it.", "Schritt eins")]
    rows = [("source", "target"), *good[:2], *bad, ("a" * 5_000_000, "b"), *good[2:]]
    assert learned(tsv(tmp_path, rows))[0] == good
    assert "line 4: skipped 1 row left untranslated" in caplog.text
    assert "line 5: skipped 1 row with a stray tab" in caplog.text
    assert "line 6: skipped 1 row longer than 100,000 characters" in caplog.text
    assert bad[0] in learned(tmp_path / "a.tsv", "data.keep_copies=true")[0]


def test_short_copies_are_skipped_when_they_are_many_but_not_all(tmp_path, caplog):
    copies = [(word, word) for word in ("Save", "Open", "Save as", "Quit")]
    assert learned(tsv(tmp_path, [*invented(20), *copies]))[0] == invented(20)
    assert "lines 21, 22, 23, 24: skipped 4 rows" in caplog.text
    assert learned(tsv(tmp_path, copies))[0] == copies
    assert "in every row" in caplog.text


def test_a_rare_oddity_is_a_note_and_no_warning(tmp_path, caplog):
    _, notes = learned(tsv(tmp_path, [*invented(900), ("Gone with the Wind",) * 2]))
    assert ("line 901: skipped 1 row" in notes, caplog.text) == (True, "")


def test_moses_escapes_are_named_or_undone(tmp_path, caplog):
    path = tsv(tmp_path, [("Ich kann.", "I can."), ("Ich kann nicht.", "I can&apos;t.")])
    assert learned(path, "data.unescape=true")[0][1][1] == "I can't."
    assert caplog.text == ""
    assert learned(path)[0][1][1] == "I can&apos;t."
    assert "line 2: 1 row with Moses's escapes" in caplog.text


def test_skipped_rows_keep_their_links_in_step(tmp_path):
    path = tsv(tmp_path, [("a b c", "a b c"), ("a b", "x y")])
    links = write(tmp_path / "links", ["0-0", "1-0"])
    train, _ = read_corpus(data(path, f"data.alignment={links}"), Needs(), [])
    assert [pair.links for pair in train.pairs()] == [[(1, 0)]]


def test_a_huge_line_never_reaches_the_tokenizer(run, tmp_path, monkeypatch):
    lengths, read, train = [], Tokenizer.read, Tokenizer.train
    monkeypatch.setattr(Tokenizer, "read", lambda *a: lengths.append(len(a[1])) or read(*a))
    monkeypatch.setattr(
        Tokenizer, "train", lambda *a, **k: lengths.extend(map(len, a[0])) or train(*a, **k)
    )
    huge = "word " * 1_000_000
    path = write(tmp_path / "a.csv", [*map(",".join, invented(20)), f"{huge},x", f"x,{huge}"])
    more = f"data.dev={path}", f"lm.text={write(tmp_path / 'text', [huge])}"
    assert run("train", f"data.train={path}", *more, f"out={tmp_path}/m", *QUICK)[0] == 0
    assert 0 < max(lengths) < 100


def test_several_corpora_of_different_forms(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    write(tmp_path / "two.de", ["Ja."]), write(tmp_path / "two.en", ["Yes."])
    write(tmp_path / "a.csv", ["English,German", "No.,Nein."])
    write(tmp_path / "a.po", ['msgid ""', r'msgstr "Language: de\n"', 'msgid "Go"', 'msgstr "Geh"'])
    names = f"[{tmp_path}/two,{tmp_path}/a.csv,{tmp_path}/a.po]"
    pairs, _ = learned(names, "data.source=de", "data.target=en")
    assert pairs == [("Ja.", "Yes."), ("Nein.", "No."), ("Geh", "Go")]
    assert "a.csv: Nein. => No." in caplog.text


def slips_in(tmp_path, caplog, sources, targets):
    path = tsv(tmp_path, [("source", "target"), *zip(sources, targets, strict=True)])
    settings = data(path, "data.tokenize=none"), LanguageModelSettings(2, [], [])
    read_inputs(Workspace(tmp_path, 1e9, Workers(1)), *settings, {}, [])
    return [record.getMessage() for record in caplog.records]


@pytest.mark.parametrize(
    ("first", "last", "lost", "how"),
    [(100, 990, 1, "1 row below"), (700, 600, 1, "1 row above"), (400, 900, 9, "9 rows below")],
)
def test_sides_that_slip_apart_are_found(tmp_path, caplog, first, last, lost, how):
    sources, targets = map(list, zip(*invented(1000), strict=True))
    del sources[first : first + lost], targets[last : last + lost]
    (message,) = slips_in(tmp_path, caplog, sources, targets)
    line = int(re.search(r"stop matching near line (\d+)", message)[1])
    assert (abs(line - min(first, last)) < 15, how in message) == (True, True)


def test_a_shuffled_part_is_found(tmp_path, caplog):
    sources, targets = zip(*invented(1500), strict=True)
    shuffled = targets[:1000] + tuple(random.Random(0).sample(targets[1000:], 500))
    (message,) = slips_in(tmp_path, caplog, sources, shuffled)
    assert abs(int(re.search(r"near line (\d+)", message)[1]) - 1000) < 15


@pytest.mark.parametrize("seed", range(3))
def test_a_clean_corpus_gets_no_warning_even_if_sorted_or_mixed(tmp_path, caplog, seed):
    other_field = [(s.replace("s", "u"), t.replace("t", "v")) for s, t in invented(150, seed + 9)]
    pairs = [*invented(500, seed), *other_field, *sorted(invented(500, seed + 5))]
    assert slips_in(tmp_path, caplog, *zip(*pairs, strict=True)) == []


def test_a_word_list_translates_what_the_corpus_lacks(run, tmp_path):
    nouns = {"猫": "cat", "狗": "dog", "鱼": "fish", "马": "horse", "鸟": "bird"}
    verbs = {"我喜欢": "I like the", "我看见": "I see the", "他有": "He has the"}
    pairs = [(f"{v}{n}。", f"{verbs[v]} {nouns[n]}.") for v in verbs for n in nouns]
    words = write(
        tmp_path / "words.csv", ["English,Chinese", "giraffe,长颈鹿", "rabbit,兔子；家兔"]
    )
    status, _, err = run(
        "train", f"data.train={tsv(tmp_path, pairs * 4)}", f"data.dictionary={words}",
        "data.source=zh", "data.target=en", "data.pieces=1", f"out={tmp_path}/m", *QUICK,
    )  # fmt: skip
    assert (status, "3 word pairs" in err, "this corpus is small" in err) == (0, True, True)
    text = write(tmp_path / "in", ["我看见长颈鹿。", "他有家兔。"])
    out = run("decode", f"model={tmp_path}/m", f"input={text}")[1]
    assert out == "I see the giraffe.\nHe has the rabbit.\n"
