"""Text as people have it gives what a clean file gives, or a message that says why not."""

import bz2
import csv
import gzip
import io
import lzma
import random
import unicodedata
from xml.sax.saxutils import escape

import pytest
from support.corpora import data, pairs_in
from support.models import write

from tensor_hiero.corpus.annotations import Needs, annotate, make_sentence
from tensor_hiero.corpus.formats.alignments import read_alignments
from tensor_hiero.corpus.parallel import read_corpus
from tensor_hiero.corpus.text import read_lines
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.lm.arpa import read_arpa
from tensor_hiero.reordering.modules.tree_rules import read_rules
from tensor_hiero.util.errors import InputError

TEXT = "café 猫\none\u2028two\x85three\x0cfour\rfive\n\nlast\n"
SAVED = {
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz of utf-16": lzma.compress(TEXT.encode("utf-16")),
    "mark": TEXT.encode("utf-8-sig"),
    "big-endian": ("\ufeff" + TEXT).encode("utf-16-be"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "no last newline": TEXT[:-1].encode(),
    "decomposed": unicodedata.normalize("NFD", TEXT).encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_lines_are_the_same_however_they_were_saved(tmp_path, how):
    (tmp_path / "text").write_bytes(SAVED[how])
    assert list(read_lines(tmp_path / "text")) == TEXT.split("\n")[:-1]


def test_a_legacy_encoding_must_be_named(tmp_path):
    (tmp_path / "text").write_bytes("cat\n猫\n".encode("cp932"))
    assert list(read_lines(tmp_path / "text", "cp932")) == ["cat", "猫"]
    with pytest.raises(InputError, match=r"text, line 2: not utf-8.*encoding="):
        list(read_lines(tmp_path / "text"))


@pytest.mark.parametrize("seed", range(3))
def test_every_corpus_format_gives_the_same_pairs(tmp_path, seed):
    choose, words = (
        random.Random(seed),
        ["猫", 'say "hi"', "a,b", "x;y", "<b>", "&amp;", "[X,1]", "#", "it's"],
    )
    pairs = [tuple(" ".join(choose.choices(words, k=3)) for _ in "st") for _ in range(20)]
    for code, lines in zip(("ja", "en"), zip(*pairs, strict=True), strict=True):
        write(tmp_path / f"two.{code}", lines)
    assert pairs_in(tmp_path / "two", "data.source=ja", "data.target=en") == pairs
    assert pairs_in(write(tmp_path / "bars.txt", map(" ||| ".join, pairs))) == pairs
    rows = [f"{target}\t{source}\tcredit" for source, target in pairs]
    assert pairs_in(write(tmp_path / "a.tsv", rows), "data.columns=[1,0]") == pairs
    assert (
        pairs_in(write(tmp_path / "b.tsv", ["English\tJapanese\tby", *rows]), "data.columns=[1,0]")
        == pairs
    )
    assert (
        pairs_in(write(tmp_path / "c.tsv", ["out\tin\tby", *rows]), "data.columns=[in,out]")
        == pairs
    )
    quoted = [
        "\t".join('"' + cell.replace('"', '""') + '"' for cell in pair[::-1]) for pair in pairs
    ]
    assert (
        pairs_in(write(tmp_path / "d.tsv", ['"A title"', '"Target"\t"Source"', *quoted])) == pairs
    )
    for delimiter in ",;":
        csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(
            [("source", "target"), *pairs]
        )
        (tmp_path / "a.csv").write_bytes(text.getvalue().encode("utf-8-sig"))
        assert pairs_in(tmp_path / "a.csv") == pairs
    units = (
        f'<tu><tuv xml:lang="EN-us"><seg><ph>&lt;br&gt;</ph>{escape(target)}</seg></tuv>'
        f'<tuv xml:lang="ja"><seg><hi>{escape(source)}</hi></seg></tuv></tu>'
        for source, target in pairs
    )
    memory = ['<?xml version="1.0" encoding="UTF-16"?><tmx><body>', *units, "</body></tmx>"]
    (tmp_path / "a.tmx").write_bytes("\n".join(memory).encode("utf-16"))
    assert pairs_in(tmp_path / "a.tmx", "data.source=ja", "data.target=en") == pairs


def test_without_a_dev_set_one_is_split_off(tmp_path):
    path = write(tmp_path / "a.tsv", (f"s{n}\tt{n}" for n in range(50)))
    train, dev = read_corpus(data(path), Needs(), [])
    assert (train.size, len(dev), len({*train.pairs(), *dev})) == (45, 5, 50)


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("a.tsv", ["one\ttwo", "three"], "line 2: columns 0 and 1 are needed"),
        ("a.txt", ["a ||| b", "a ||| ||| b"], r"line 2: more than one \|\|\|"),
        ("a.csv", ["one,two", "well, then,three"], "line 2: 3 cells"),
        ("a.csv", ["one,two", '"open,two', "more"], "line 2: this row is not CSV"),
        ("a.tmx", ["<tmx>", "<tu></tmx>"], "line 2: this is not well-formed"),
        (
            "a.tmx",
            ['<tmx><tu><tuv lang="de"><seg>x</seg></tuv></tu></tmx>'],
            "no text in 'ja'. It has: de",
        ),
        ("a.txt", ["just text"], "not a corpus in one file"),
    ],
)
def test_a_faulty_corpus_file_is_refused(tmp_path, name, lines, message):
    with pytest.raises(InputError, match=message):
        pairs_in(write(tmp_path / name, lines), "data.source=ja", "data.target=en")


def test_sides_of_different_lengths_are_refused(tmp_path):
    write(tmp_path / "a.s", ["one", "two"]), write(tmp_path / "a.t", ["one"])
    with pytest.raises(InputError, match=r"a.s has 2 lines, but .*a.t has 1"):
        pairs_in(tmp_path / "a", "data.source=s", "data.target=t")


@pytest.mark.parametrize(
    ("line", "message"), [("0-0 1:1", "not a link"), ("0-2", "outside a pair")]
)
def test_a_faulty_alignment_is_refused(tmp_path, line, message):
    with pytest.raises(InputError, match=f"links, line 2: .*{message}"):
        list(
            read_alignments(
                write(tmp_path / "links", ["0-0", line]), [("a", "x"), ("a b", "x y")], 2
            )
        )


@pytest.mark.parametrize(
    ("gram", "message"),
    [
        ("x\ta a", "line 7: .*log probability"),
        ("-1\ta b", "line 7: the word 'b' has no"),
        ("-1\ta", "line 7: expected"),
        ("", "promises 1"),
    ],
)
def test_a_faulty_arpa_file_is_refused(tmp_path, gram, message):
    lines = [
        "\\data\\",
        "ngram 1=1",
        "ngram 2=1",
        "\\1-grams:",
        "-1\ta\t0",
        "\\2-grams:",
        gram,
        "\\end\\",
    ]
    with pytest.raises(InputError, match=message):
        read_arpa(write(tmp_path / "lm", lines), Vocabulary())


def test_arpa_words_are_composed_only_where_none_merge(tmp_path):
    words = ["e\u0301", "\xe9", "\uf900", "\u8c48", "a\u0300"]
    grams = [f"-{n}\t{word}" for n, word in enumerate(words, 1)]
    lines = ["\\data\\", "ngram 1=5", "\\1-grams:", *grams, "\\end\\"]
    read_arpa(write(tmp_path / "lm", lines), vocabulary := Vocabulary())
    assert vocabulary.words[-5:] == [*words[:4], "\xe0"]


@pytest.mark.parametrize("text", ["one\rtwo\rthree", "one\rtwo\rthree\r"])
def test_bare_carriage_returns_end_lines(tmp_path, text):
    (tmp_path / "text").write_bytes(text.encode())
    assert list(read_lines(tmp_path / "text")) == ["one", "two", "three"]


def test_a_carriage_return_inside_a_line_gets_a_warning(tmp_path, caplog):
    assert len(list(read_lines(write(tmp_path / "text", ["one", "two\rthree", "four"])))) == 3
    assert "line 2: 1 line with a bare carriage return" in caplog.text


def annotated(tmp_path, suffix, entries, lines, tokenizer=None, **needs):
    path = write(tmp_path / f"text{suffix}", entries)
    found = annotate(lines, "text", [path], Needs("upos", **needs))
    return [make_sentence(line, tokenizer or Tokenizer()) for line in found]


def rows(*entries):
    """Each is a number, a word, a tag, a head and a relation."""
    return ["{}\t{}\t_\t{}\t_\t_\t{}\t{}\t_\t_".format(*entry.split()) for entry in entries]


def test_conllu_as_treebanks_have_it(tmp_path):
    entries = [
        "# text = va del mar",
        *rows("1 va VERB 0 root", "2-3 del _ _ _", "2 de ADP 4 case", "3 el DET 4 det"),
        *rows("3.1 x _ _ _", "4 mar NOUN 1 obl"),
        "",
        "",
        *rows("1 a X 3 x", "2 b X 0 root", "3 c X 0 root"),
    ]
    first, empty, second = annotated(
        tmp_path, ".conllu", entries, ["va del mar", "", "a b c"], parse=True, tree=True
    )
    assert (first.tags, first.parse.heads, empty.words) == (["VERB", "ADP", "NOUN"], [-1, 2, 0], [])
    assert [(node.start, node.end) for node in second.tree.children] == [(0, 1), (1, 2), (2, 3)]


def test_conllu_of_a_text_that_is_split_into_its_syntactic_words(tmp_path):
    entries = rows("1-2 del _ _ _", "1 de ADP 3 case", "2 el DET 3 det", "3 mar NOUN 0 root")
    (found,) = annotated(tmp_path, ".conllu", entries, ["de el mar"], parse=True)
    assert (found.tags, found.parse.heads) == (["ADP", "DET", "NOUN"], [2, 2, -1])


def test_annotations_are_projected_onto_pieces(tmp_path):
    tokenizer = Tokenizer.train(["ab cd", "cd ab", "ef"] * 5, 20)
    entries = rows("1 abef NOUN 2 obj", "2 cd VERB 0 root")
    (found,) = annotated(
        tmp_path, ".conllu", entries, ["abef cd"], tokenizer, parse=True, tree=True
    )
    assert (found.words, found.tags) == (["▁ab", "ef", "▁cd"], ["NOUN", "NOUN", "VERB"])
    assert found.parse == ([2, 0, -1], ["obj", "dep:part", "root"])
    assert ("obj", 0, 2) in [node[:3] for node in found.tree.nodes()]


def test_trees_on_many_lines_with_function_tags_and_traces(tmp_path):
    entries = [
        "( (S (NP-SBJ-1 (-NONE- *))",
        "     (VP=2 (VB go) (-LRB- -LRB-))))",
        "",
        "(())",
        "",
        "(X (Y b))",
    ]
    first, failed, last = annotated(tmp_path, ".tree", entries, ["go (", "a", "b"], tree=True)
    assert (first.tags, failed.tree, last.tags) == (["VB", "-LRB-"], None, ["Y"])
    assert sorted(node.label for node in first.tree.nodes()) == ["", "-LRB-", "S", "VB", "VP"]


def test_a_blank_line_among_one_line_trees_is_a_parser_giving_up(tmp_path):
    found = annotated(
        tmp_path, ".tree", ["(X a)", "", "(X c)", ""], ["a", "b", "c", "d"], tree=True
    )
    assert [each.tree is None for each in found] == [False, True, False, True]


@pytest.mark.parametrize(
    ("suffix", "entries", "message"),
    [
        (".pos", ["N", "N"], "pos, line 2: 1 tags for the 2 words of text, line 2"),
        (".pos", ["N"], "text, line 2: .* ends before"),
        (
            ".conllu",
            [*rows("1 a X 0 x"), "", *rows("1 b X 0 x", "2 d X 1 x")],
            "line 3: .* text, line 2: 'd' against 'c'",
        ),
        (".conllu", rows("1 a X 1 x"), "line 1: .*circle"),
        (".conllu", rows("1 a X 5 x"), "line 1: the head must be"),
        (".conllu", ["1 a a X"], "line 1: CoNLL-U has 10 columns"),
        (".tree", ["(X a)", "(X (Y b) (Y c)"], "line 2: .*never closed"),
        (".tree", ["(X a))"], "line 1: .*never opened"),
        (".tree", ["(X a)", "(X (Y b) (Y d))"], "tree, line 2: this is not the sentence"),
        (".tree", ["(" * 5000], "line 1: .*deep"),
    ],
)
def test_a_faulty_annotation_is_refused(tmp_path, suffix, entries, message):
    with pytest.raises(InputError, match=message):
        annotated(
            tmp_path,
            suffix,
            entries,
            ["a", "b c"],
            parse=suffix == ".conllu",
            tree=suffix == ".tree",
        )


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("(VP 1:PP 2:VP)", "a rule looks like"),
        ("(VP 1:PP 2:VP -> 2 1", "not closed"),
        ("(VP 1:PP 2:VP) -> 2 3", "once in the pattern"),
        ("(VP 1:PP NP 2:VP) -> 2 1", "needs a number too"),
        ("(VP 1:(PP 2:P)) -> 2 1", "inside another"),
        ("(VP 1:PP 2:VP) -> b a", "is not an order"),
    ],
)
def test_a_faulty_tree_rule_is_refused(rule, message):
    with pytest.raises(InputError, match=f"rules, line 2: .*{message}"):
        read_rules(["# a comment", rule], "rules")


@pytest.mark.parametrize("seed", range(3))
def test_pieces_spell_any_text_exactly(seed):
    choose, parts = (
        random.Random(seed),
        [*"abc猫犬。▁<>𝄞é", " ", " ", "<unk>", "Zoe", "12.5", "http://a.b/c", "Мир"],
    )
    lines = [" ".join("".join(choose.choices(parts, k=9)).split()) for _ in range(200)]
    tokenizer = Tokenizer.train([line for line in lines[:20] if "𝄞" not in line] or ["a"], 30)
    assert [tokenizer.join(tokenizer.split(line)) for line in lines] == lines
