"""Spaces, marks, labels and new words change no other word of a translation."""

import random
import re

import pytest
from support.models import train_model, write

from tensor_hiero import Translator
from tensor_hiero.text.marks import MarkMender
from tensor_hiero.text.numbers import as_copied
from tensor_hiero.text.spacing import Spacing
from tensor_hiero.text.spans import find_spans

NOUNS = {"file": "ficheiro", "user": "usuario", "folder": "cartafol", "cafés": "bares"}
VERBS = {"Open": "Abrir", "Edit": "Editar", "Delete": "Eliminar"}
HANZI = {"书": "book", "猫": "cat", "狗": "dog", "茶": "tea"}


def english_pairs():
    for verb, verbo in VERBS.items():
        for noun, nome in NOUNS.items():
            yield f"{verb} the {noun}.", f"{verbo} o {nome}."
            yield f"{verb} the new {noun}.", f"{verbo} o {nome} novo."
            yield f"{verb} the {noun} now.", f"{verbo} o {nome} agora."
            yield f"{verb} the {noun} (now).", f"{verbo} o {nome} (agora)."
            yield f'{verb} the "{noun}".', f"{verbo} o «{nome}»."
            yield f"{verb} %s's %d {noun}.", f"{verbo} %d {nome} de %s."
            yield f"_{verb} the {noun}.", f"_{verbo} o {nome}."


def chinese_pairs():
    for person, english in {"我": "I", "你": "You", "他们": "They"}.items():
        for noun, name in HANZI.items():
            yield f"{person}喜欢{noun}。", f"{english} like the {name}."
            yield f"{person}不喜欢{noun}。", f"{english} do not like the {name}."
            yield f"{person}有{noun}。", f"{english} have the {name}."


def translator_of(folder, pairs):
    for suffix, lines in zip("st", zip(*pairs, strict=True), strict=True):
        write(folder / f"train.{suffix}", lines * 2)
    train_model(folder, "data.tokenize=sentencepiece")
    translator = Translator.load(folder / "model", threads=1)
    return lambda *lines: [each.text for each in translator.translate(lines)]


@pytest.fixture(scope="module")
def english(tmp_path_factory):
    return translator_of(tmp_path_factory.mktemp("english"), english_pairs())


@pytest.fixture(scope="module")
def chinese(tmp_path_factory):
    return translator_of(tmp_path_factory.mktemp("chinese"), chinese_pairs())


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("  Open the file. ", "  Abrir o ficheiro. "),
        ("\tOpen the file.\tEdit the user.", "\tAbrir o ficheiro.\tEditar o usuario."),
        ("Open the file 👍", "Abrir o ficheiro 👍"),
        ("Open the 'new' user.", "Abrir o usuario «novo»."),
        ("Open the “new user”.", "Abrir o «usuario novo»."),
        ('Open the ("new") user.', "Abrir o usuario («novo»)."),
        ("Open the *new* user.", "Abrir o usuario *novo*."),
        ("| Open | the user |", "| Abrir | O usuario |"),
        ("Open the [user][a b].", "Abrir o [usuario][a b]."),
        ('Open the [user](a.md "The file").', 'Abrir o [usuario](a.md "The file").'),
        ("```python", "```python"),
        ("_Open", "_Abrir"),
        ("E_dit the file.", "E_ditar o ficheiro."),
        ("Delete the &user.", "Eliminar o &usuario."),
        ("Open the user_id.", "Abrir o user_id."),
        ("User", "Usuario"),
        ("Open the ﬁle.", "Abrir o ficheiro."),
        ("Open the ｆｉｌｅ.", "Abrir o ficheiro."),
        ("Open the cafes.", "Abrir o bares."),
        ("Open the unpublished.", "Abrir o unpublished."),
        ("Wir haben heute, leider, keine Zeit.", "Wir haben heute, leider, keine Zeit."),
        (
            "{n, plural, =1 {Open the file.} other {Edit # user.}}",
            "{n, plural, =1 {Abrir o ficheiro.} other {Editar # usuario.}}",
        ),
    ],
)
def test_a_line_keeps_its_form(english, line, expected):
    assert english(line) == [expected]


def test_unnumbered_placeholders_keep_their_order_though_training_swapped_them(english):
    (text,) = english("Edit %s's %d file.")
    assert re.findall("%.", text) == ["%s", "%d"]
    assert {"Editar", "ficheiro"} <= set(re.findall(r"\w+", text))


def test_brackets_and_quotes_anywhere_come_out_in_pairs(english):
    choose, lines = random.Random(0), []
    for _ in range(60):
        words = f"{choose.choice([*VERBS])} the new {choose.choice([*NOUNS])} now".split()
        first, last = sorted(choose.choices(range(len(words)), k=2))
        opening, closing = choose.choice(["()", "[]", '""', "“”", "‘’"])
        words[first] = opening + words[first]
        words[last] += closing
        lines.append(" ".join(words) + ".")
    for line, text in zip(lines, english(*lines), strict=True):
        expected = "()" if "(" in line else "[]" if "[" in line else "«»"
        assert "".join(re.findall(r"[^\w\s.]", text)) == expected, (line, text)


def test_a_space_in_a_script_without_them_changes_nothing(chinese):
    for line in "我喜欢猫。", "他们不喜欢茶。":
        spaced = [f"{line[:place]} {line[place:]}" for place in range(1, len(line))]
        assert set(chinese(*spaced)) == set(chinese(line))


def test_a_word_alone_gives_no_sentence(chinese):
    assert chinese("狗", "茶") == ["Dog", "Tea"]


def test_a_mark_gives_no_word():
    mend = MarkMender({}, {"▁I", "▁have", "▁cats"}, Spacing({}, {}), spaced=True)
    target = ["▁I", "▁have", "▁superior", "▁cats", "▁move", "."]
    tokens, _ = mend([*"我有（猫）。"], target, [[place] for place in range(6)])
    assert "".join(tokens) == "▁I▁have▁(cats)."


def test_marks_around_a_word_without_a_link_go_to_another_such_word():
    mend = MarkMender({'"': "«»"}, {"»", "▁«", "▁("}, Spacing({}, {}), spaced=True)
    source = ["▁the", "▁(", '"', "new", '"', ")", "▁user"]
    target = ["▁o", "▁(", "»", "▁«", ")", "▁usuario", "▁novo"]
    tokens, _ = mend(source, target, [[], [1], [2], [4], [5], [6], []])
    assert "".join(tokens) == "▁o▁usuario▁(«novo»)"


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("1万亿", "1,000,000,000,000"),
        ("3亿5000万", "350,000,000"),
        ("10万-20万", "100,000-200,000"),
        ("10-20万", "100,000-200,000"),
        ("5000-1万", "5,000-10,000"),
        ("-1.5万", "-15,000"),
        ("$5万", "$50,000"),
        ("2万5", "25,000"),
    ],
)
def test_a_number_keeps_its_value(measure, expected):
    assert [span[:2] for span in find_spans(f"有{measure}个", (), True)] == [(1, len(measure) + 1)]
    assert as_copied(measure, True, ",", clips=True) == expected


def test_a_huge_number_costs_no_line(chinese):
    number = "9" * 5000 + "万"
    before, huge, after = chinese("我有书。", f"我有{number}书。", "你有猫。")
    assert (before, after) == ("I have the book.", "You have the cat.")
    assert "9" * 5000 in huge


def test_a_symbol_that_a_language_writes_as_a_letter_is_read_as_one(tmp_path):
    words = {f"{a}+{b}a": f"{b}o{a}e" for a in "kmnpt" for b in "rstw"}
    pairs = [(f"{one} {two}", f"{words[one]} {words[two]}") for one in words for two in words]
    pairs = random.Random(0).sample(pairs, 150)
    assert translator_of(tmp_path, [(t, s) for s, t in pairs])("roke wote") == ["k+ra t+wa"]
    (kept,) = Translator.load(tmp_path / "model").translate(["roke"])[0].alignment.target
    assert kept.text == "k+ra"
