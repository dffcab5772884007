"""The text layer on its own: spans, sentences, case, look-alikes, pieces and numbers."""

import random
import sys
import unicodedata
from collections import Counter

import pytest
from support.text import CODES, MEASURES

from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.text.mending import Mender
from tensor_hiero.text.numbers import NumberHabits, as_copied, values
from tensor_hiero.text.sentences import Stops, split_sentences
from tensor_hiero.text.spans import find_spans

ENGLISH = [
    f"{who} {does} the {thing}{end}"
    for who in ("He", "She", "Tom", "The teacher", "Mary's friend")
    for does in ("can't see", "sees", "walks to", "walked to", "talks of", "talked of", "looks at")
    for thing, end in (
        ("book", "."),
        ("books", "?"),
        ('"house" of Tom', "."),
        ("bus - and", " me."),
    )
] + ["I walk, talk and look as he and she looked."]


@pytest.fixture(scope="module")
def english():
    return Tokenizer.train(ENGLISH, 200, is_source=True)


def kept(tokenizer, line):
    return [each.text for s in tokenizer.read(line, translating=True).sentences for each in s.kept]


@pytest.mark.parametrize(
    "frame", ["{}", "See {} now.", "He sees ({}).", "看{}吧。", "I see {}, he {}."]
)
def test_each_kind_of_span_is_one_token(english, frame):
    for span in CODES + MEASURES:
        if not (frame.startswith("看") and span.startswith(("--", "*.", ".g"))):
            found = kept(english, frame.replace("{}", span))
            assert [each for each in found if each != "See"] == [span] * frame.count("{}")


@pytest.mark.parametrize(
    "line",
    ["either and/or", "a < b and c > d", "Note: this", "wait...what", "R&D; fine", "[laughs] no",
     "he -- she", "1192年-1333年", "100%sure", "(1945 -1950)", "It is 5 in all", "12:30:45"],
)  # fmt: skip
def test_prose_is_not_taken_for_a_span(line):
    assert find_spans(line, measures=True) == []


@pytest.mark.parametrize(
    "sentences",
    [
        ["Mr. Smith met Dr. J. R. Jones. ", "He left at 5 p.m. on Friday! ", "Why? ", "No. 5 won."],
        ['"Who is it?" he asked. ', "It was 3.5 m (or so. Who knows) tall... ", "So it goes."],
        ["i can't. ", "he is 20. ", "she left."],
        ["We met at 5 p.m. ", "He was late."],
        ["Er kam am 3. Mai, z.B. mit Prof. Kühn bzw. Anna. ", "Ärger gab es nicht."],
        ["Он жил на ул. Мира. ", "Потом уехал."],
        ["« Bonjour ! » ", "Il part. ", "¿Qué tal?"],
        ["我喜欢你。", "你呢？", "他说：“好。”", "再见!", "走吧"],
        ["「行く。帰る。」と言った。", "雨だ。"],
        ["यह घर है। ", "वह कौन है?"],
        ["هل أنت بخير؟ ", "نعم. ", "شكرا."],
        ["Τι κάνεις; ", "Καλά."],
        ["วันนี้อากาศดีมากและฉันอยากออกไปเดินเล่น ", "พรุ่งนี้ฝนอาจจะตกหนักทั้งวันที่กรุงเทพ"],
        ["1. Open the file."],
    ],
)
def test_sentences_end_where_a_reader_would_say(sentences):
    stops = Stops(starters=("He", "The"), has_ordinals="Er kam" in sentences[0])
    assert split_sentences("".join(sentences), stops, ()) == sentences


def test_abbreviations_and_ordinals_are_learnt():
    text = "\n".join(
        f"Am {n}. {month} kam Gebr. {name} an."
        for n, month, name in [(3, "Mai", "Ott"), (4, "Juni", "Au"), (9, "Juli", "Eck")]
    )
    stops = Stops.learn(text, Counter(text.split()))
    assert (stops.abbreviations, stops.has_ordinals) == (("gebr",), True)


@pytest.mark.parametrize("seed", range(3))
def test_splitting_and_joining_gives_the_text_back(seed):
    choose = random.Random(seed)
    parts = [
        *"ab猫が。.!?'\"()-é𝄞▁",
        " ",
        " ",
        ". ",
        "Zoe",
        "Мир",
        "कि",
        "क्‍ष",
        "{a  b}",
        *CODES[::3],
    ]
    lines = ["".join(choose.choices(parts, k=12)) for _ in range(200)]
    lines = [" ".join(line.split()).replace("{a b}", "{a  b}") for line in lines]
    lines = [line for line in lines if "</" not in line and "`" not in line]  # tags, look-alikes
    tokenizer = Tokenizer.train(lines[:60], 40)
    for line in lines:
        assert "".join(split_sentences(line, Stops(), ())) == line
        assert tokenizer.join(tokenizer.split(line)) == line


@pytest.mark.parametrize("seed", range(3))
def test_known_words_give_the_same_tokens_in_any_case(english, seed):
    choose = random.Random(seed)
    for line in choose.sample(ENGLISH, 30):
        mixed = "".join(choose.choice([c.lower(), c.upper()]) for c in line)
        for typed in line.lower(), line.upper(), line.title(), mixed:
            assert english.split(typed) == english.split(line)


@pytest.mark.parametrize(
    ("line", "capitals"),
    [
        ("Die Straße ist groß.", "DIE STRASSE IST GROSS."),
        ("Kız ılık bir içki istiyor.", "KIZ ILIK BİR İÇKİ İSTİYOR."),
        ("Ο δρόμος είναι καλός.", "Ο ΔΡΟΜΟΣ ΕΙΝΑΙ ΚΑΛΟΣ."),
        ("Il va à l'école.", "IL VA A L'ECOLE."),
    ],
)
def test_capitals_that_lose_something_are_read_back(line, capitals):
    tokenizer = Tokenizer.train([line] * 3, 50, is_source=True)
    assert tokenizer.split(capitals) == tokenizer.split(line)


def test_a_script_of_capitals_only_has_no_case():
    lines = [f"{a}{b} {b}{c} {c}{a}." for a in "ᎠᎡᎢ" for b in "ᎦᎧᎨᎩ" for c in "ᎭᎮᎯ"]
    lines += [f"{a}{b}{c}." for a in "ᎠᎡᎢ" for b in "ᎦᎧᎨᎩ" for c in "ᎭᎮᎯ"]  # many rare words
    (sentence,) = Tokenizer.train(lines, 50, is_source=True).read("ᎠᎦ ᎯᎩᎢᎠ.").sentences
    assert ("".join(sentence.tokens), sentence.kept, sentence.in_capitals) == (
        "▁ᎠᎦ▁ᎯᎩᎢᎠ.",
        [],
        False,
    )


def test_a_target_shares_its_first_word_and_gets_the_capital_back():
    target = Tokenizer.train(ENGLISH, 200)
    assert target.split("The book") == target.split("the book") == ["▁the", "▁book"]
    assert target.split("Tom")[0] == "▁Tom"
    assert [target.join(target.split(line)) for line in ENGLISH] == ENGLISH


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("Ka'iulani sees O’Rourke's book.", ["Ka'iulani", "O’Rourke"]),
        ("He sees Ban Ki-book and Looks-Wong.", ["Ban Ki-book", "Looks-Wong"]),
        ("HE SEES ZOLTAN AND BOOKED THE HOUSES.", ["ZOLTAN"]),
        ("he sees zoltan and houses.", ["zoltan"]),
        ("Teachers see Teachers.", ["Teachers"]),
        ("He sees प्रिया and Мир.", ["प्रिया", "Мир"]),
    ],
)
def test_a_new_name_stays_whole_and_a_new_form_does_not(english, line, names):
    assert kept(english, line) == names


def test_look_alikes_are_read_as_the_training_text_spells_them(english):
    plain = english.split('Tom can\'t see the "house" - 25 books?')
    for typed in (
        "Tom can’t see the “house” – ２５ books？",
        "\u200eTom canʼt see the «\u2066house\u2069» — ٢٥ bo\xadoks\u202f?\u200f",
        "Tom can´t see the „house“ − २५ books?",
    ):
        assert english.split(typed) == plain


def test_marks_that_the_corpus_tells_apart_stay():
    lines = [f"Bu oʻz {word} va ma'no." for word in ("togʻ", "bogʻi", "oʻn")]
    tokenizer = Tokenizer.train(lines * 3, 40, is_source=True)
    assert "".join(tokenizer.split("oʻz ma'no")) == "▁oʻz▁ma'no"
    mixed = Tokenizer.train(["He can't go."] * 9 + ["He can’t go."] * 7, 40, is_source=True)
    assert mixed.split("can’t") == mixed.split("can't")


@pytest.mark.parametrize("letters", ["कखग|ािो्", "กขค|ัิ้", "aeo|\u0323\u0304", "میخ|\u200c\u200d"])
def test_no_piece_parts_a_letter_from_its_mark(letters):
    choose, (bases, marks) = random.Random(1), letters.split("|")

    def word():
        return "".join(choose.choice(bases) + choose.choice([*marks, ""]) for _ in range(4))

    lines = [" ".join(word() for _ in range(6)) for _ in range(200)]
    tokenizer = Tokenizer.train(lines[:150], 60)
    for line in lines:
        tokens = tokenizer.split(line)
        assert tokenizer.join(tokens) == line
        assert not [t for t in tokens if unicodedata.category(t[0]) in ("Mn", "Mc", "Cf")]


def test_copies_are_spaced_as_the_target_spaces_its_own_words():
    english = Tokenizer.train(ENGLISH, 200)
    known = ["▁he", "▁sees", '▁"', '"', ".", "▁("]
    for tokens, text in [
        (["▁he", "▁sees", "%d", "$20", "-5", "."], "He sees %d $20 -5."),
        (["▁he", "▁sees", '▁"', "▁Zoltan", '▁"', "猫", "犬", "."], 'He sees "Zoltan" 猫犬.'),
    ]:
        assert english.join(tokens, known) == text
    chinese = Tokenizer.train(["我喜欢猫。", "他喜欢狗。"] * 5, 20)
    (source,) = english.read("he sees Ada %s").sentences
    tokens = ["▁我", "▁", "喜欢", "▁Ada", "▁%s", "。"]
    assert chinese.join(tokens, ["▁我", "▁", "喜欢", "。"], source) == "我喜欢Ada %s。"


def test_numbers_are_compared_by_value():
    assert values("1,000 and 2,5 at 08:00") == values("8: ١٠٠٠, 2.5")
    assert values("2.5") != values("25")
    for written, value in ("3万5000", "35,000"), ("1.5億", "150,000,000"), ("2千万", "20,000,000"):
        assert as_copied(written, True, ",") == value


def test_spellings_of_numbers_are_learnt_without_what_they_count():
    things = ["cats", "dogs", "hats", "pens"]
    pairs = [
        (f"{n}个", f"{word} {each}") for n, word in ((3, "three"), (6, "six")) for each in things
    ]
    pairs += [("6点", "six o'clock")] * 4 + [(f"20年{n}", f"{n}") for n in range(1940, 1945)]
    habits = NumberHabits.learn(pairs)
    assert (habits.number_words, habits.often_lost) == ({"3": ["three"], "6": ["six"]}, ("2 年",))


def test_a_word_glued_from_unrelated_pieces_becomes_the_known_words_in_it(english):
    mend = Mender(english.lexicon, keeps_names=True)
    glued = ["▁teach", "zq", "▁he", "book", "▁x", "q", "."]
    assert mend(glued, (), "") == ["▁teacher", "", "▁he", "▁book", "", "", "."]
    for fine in ["▁house", "s"], ["▁Ok", "zq"], ["▁x", "y"], ["▁%", "he"], ["▁bo", "oke"]:
        assert mend(["▁the", *fine], {"▁%"}, "XY") == ["▁the", *fine]


def test_the_work_grows_in_step_with_the_line(english):
    """Counted in lines of Python run, which unlike time is the same on any machine."""

    def steps(line):
        count = 0

        def trace(*_):
            nonlocal count
            count += 1
            return trace

        before = sys.gettrace()
        sys.settrace(trace)
        english.read(line, split=True, translating=True)
        sys.settrace(before)
        return count

    for unit in "Zq ", "a. ", "<b>", "<b>x</b>", "%s", "5 ", "猫。", "(", "a'":
        steps(unit * 10)
        assert steps(unit * 800) < 5 * steps(unit * 200)


BRACKETED = [
    *ENGLISH,
    *(
        f"He sees the {thing} ({other})."
        for thing in ("book", "bus")
        for other in ("house", "book")
    ),
    "She sees 'the book' and \"the house\".",
] * 3


def test_a_target_word_is_the_same_token_after_an_opening_mark_and_is_written_back_there():
    target = Tokenizer.train(BRACKETED, 200)
    assert target.split("He sees the bus (house).")[-4:] == ["▁(", "▁house", ")", "."]
    for line in *BRACKETED, 'He sees ("the book") [house] \' .':
        assert target.join(target.split(line)) == line


def test_a_language_that_spaces_its_brackets_keeps_those_spaces():
    lines = [line.replace("(", "( ").replace(")", " )") for line in BRACKETED]
    target = Tokenizer.train(lines, 200)
    for line in "He sees the bus ( house ).", 'He sees " the book " and me.':
        assert target.join(target.split(line)) == line


def test_without_spaces_only_a_common_first_word_takes_the_mark_of_the_line_start():
    source = Tokenizer.train(["我们看北京。"] * 2000 + ["北京很大。"] * 15, 200, is_source=True)
    assert source.split("我们看北京。")[0].startswith("▁我")
    assert source.split("北京很大。")[0].startswith("北")
