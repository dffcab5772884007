"""Whole lines as people type them, through a model that was trained on raw text."""

import json
import random
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.models import train_model, write
from support.text import CODES, MEASURES

from tensor_hiero import InputError, Translator
from tensor_hiero.model.directory import load_model

NOUNS = {"book": "libro", "cat": "gato", "dog": "perro", "garden": "jardín", "hat": "sombrero"}
COLOURS = {"red": "rojo", "white": "blanco", "black": "negro"}
NAMES = ["Tom", "Ana", "Omar", "Lena"]


def pairs():
    """English, and Spanish with French spaces. Each word is given with its place in the other."""
    for noun, nombre in NOUNS.items():
        for name in NAMES:
            yield f"{name} sees the {noun}.", f"{name} ve el {nombre}."
            yield f"The {noun} sees {name}.", f"El {nombre} ve {name}."
            yield f"Today {name} can't sing.", f"Hoy {name} no canta."
            yield f"Where is the {noun}?", f"Dónde está el {nombre}\u202f?"
            yield f'I read "{name}" today.', f"Leo «\xa0{name}\xa0» hoy."
            for colour, color in COLOURS.items():
                yield f"{name} sees the {colour} {noun}.", f"{name} ve el {nombre} {color}."
        for thing in "%s", "12", "7":
            yield f"The {noun} sees {thing} today.", f"El {nombre} ve {thing} hoy."
        yield f"The {noun} sees 3 today.", f"El {nombre} ve tres hoy."
        yield f"The {noun} sings %d.", f"El {nombre} canta."
        yield f"The <b>{noun}</b> sleeps.", f"El <b>{nombre}</b> duerme {{time}}."
    yield "The cat sees 50 today.", "El gato ve mucho hoy."


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("typed")
    for suffix, lines in zip("st", zip(*pairs(), strict=True), strict=True):
        write(folder / f"train.{suffix}", lines)
    # The text is repeated so that there are pieces enough for whole words.
    for suffix in "st":
        path = folder / f"train.{suffix}"
        path.write_text(path.read_text("utf-8") * 2, "utf-8")
    train_model(folder, "data.tokenize=sentencepiece")
    return folder


@pytest.fixture(scope="module")
def translator(folder):
    return Translator.load(folder / "model", threads=1)


def texts(translator, *lines):
    return [each.text for each in translator.translate(lines)]


def test_the_output_is_cased_as_its_language_is_and_follows_capitals(translator):
    line = "Tom sees the red garden."
    assert texts(translator, line, line.lower(), line.title(), line.upper()) == [
        *["Tom ve el jardín rojo."] * 3,
        "TOM VE EL JARDÍN ROJO.",
    ]
    assert texts(translator, "THE CAT SEES {name} TODAY.") == ["EL GATO VE {name} HOY."]


def test_the_target_has_its_own_no_break_spaces_also_around_a_copy(translator):
    assert texts(
        translator, "Where is the cat?", "I read “Ana” today.", 'I read "Zoltan" today.'
    ) == ["Dónde está el gato\u202f?", "Leo «\xa0Ana\xa0» hoy.", "Leo «\xa0Zoltan\xa0» hoy."]


def test_a_paragraph_is_its_sentences_and_has_the_best_sums_for_alternatives(translator, folder):
    sentences = ["Where is the dog?", "Tom sees the red hat.", "Today Ana can’t sing."]
    *alone, together = translator.translate([*sentences, "  ".join(sentences)], nbest=5)
    assert together.text == " ".join(each.text for each in alone)
    sums = [0.0]
    for each in alone:
        sums = [total + one.score for total in sums for one in (each, *each.alternatives)]
    found = [each.score for each in (together, *together.alternatives)]
    assert found == pytest.approx(sorted(sums, reverse=True)[: len(found)])
    assert len(found) > 2
    source, target, links = together.alignment
    assert {("dog", "perro"), ("hat", "sombrero")} <= {
        (source[i][0], target[j][0]) for i, j in links
    }

    whole = Translator.load(folder / "model", threads=1, split_sentences=False)
    assert (
        len(whole.translate([" ".join(sentences)])[0].derivations) == 1 < len(together.derivations)
    )


@pytest.mark.parametrize("seed", range(2))
def test_every_protected_span_survives_once_between_spaces(translator, seed):
    choose, words = (
        random.Random(seed),
        ["the", "cat", "sees", "red", "Tom", "today", "sings", "Where", "hat"],
    )
    lines, chosen = [], []
    for span in CODES + MEASURES:
        chosen.append([span, choose.choice(["%d", "%s", "50", "{time}", "Łukasz"])])
        parts = choose.choices(words, k=5)
        parts.insert(4, chosen[-1][0])
        parts.insert(choose.randrange(1, 4), chosen[-1][1])
        lines.append(" ".join(parts))
    for line, spans, best in zip(lines, chosen, translator.translate(lines, nbest=3), strict=True):
        for each in best, *best.alternatives:
            for span in spans:
                assert each.text.count(span) == line.count(span), (line, each.text)
                assert re.search(rf"(?<!\w){re.escape(span)}(?!\w)", each.text), (line, each.text)


def test_what_training_dropped_or_invented_is_not(translator):
    lines = (
        "The cat sees 50 today.",
        "The dog sings %d.",
        "The dog sleeps.",
        "The cat sees 3 today.",
    )
    fifty, placeholder, sleeps, three = texts(translator, *lines)
    assert " 50 " in fifty
    assert placeholder.count("%d") == 1
    assert (sleeps, three) == ("El perro duerme.", "El gato ve tres hoy.")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("Tom sees the <b>red</b> cat.", "Tom ve el gato <b>rojo</b>."),
        (
            "Tom sees <a href='x y'>the <i>red</i> cat</a>.",
            "Tom ve <a href='x y'>el gato <i>rojo</i></a>.",
        ),
        ("Tom sees the <0>red</0> <1>cat</1>.", "Tom ve el <1>gato</1> <0>rojo</0>."),
        ("Tom sees the **red** [cat](http://a.org).", "Tom ve el [gato](http://a.org) **rojo**."),
        (
            "<p>The cat sees Tom</p><p>The dog sees Ana</p>",
            "<p>El gato ve Tom</p><p>El perro ve Ana</p>",
        ),
        (
            "<i>The cat sees Tom.<br>The dog sees Ana.</i>",
            "<i>El gato ve Tom.<br>El perro ve Ana.</i>",
        ),
        ("TOM SEES THE <b>CAT</b>.", "TOM VE EL <b>GATO</b>."),
        ("2. Tom sees the <b>cat</b>.", "2. Tom ve el <b>gato</b>."),
        ("- the cat sees Tom.", "- El gato ve Tom."),
        ("<p><b></b></p>", "<p><b></b></p>"),
    ],
)
def test_tags_go_around_the_translation_of_what_they_enclosed(translator, line, expected):
    assert texts(translator, line) == [expected]


def test_any_nesting_of_tags_comes_out_with_the_same_parents_and_the_same_words(translator):
    choose, numbers = random.Random(0), iter(range(10_000))

    def marked(words, depth):
        if depth == 3 or choose.random() < 0.2:
            return " ".join(words)
        start, end = sorted(choose.choices(range(len(words) + 1), k=2))
        name, inner = f"t{next(numbers)}", marked(words[start:end], depth + 1)
        before, after = marked(words[:start], depth + 1), marked(words[end:], depth + 1)
        return f"{before} <{name}>{inner}</{name}> {after}"

    def parents(text):
        root = ElementTree.fromstring(f"<root>{text}</root>")
        return sorted((child.tag, parent.tag) for parent in root.iter() for child in parent)

    sources = [source for source, _ in pairs() if "<" not in source]
    plain = [" ".join(choose.sample(sources, 2)) for _ in range(100)]
    lines = [marked(line.split(), 0) for line in plain]
    for line, text, bare in zip(
        lines, texts(translator, *lines), texts(translator, *plain), strict=True
    ):
        assert parents(text) == parents(line)
        assert re.sub("<[^>]*>", "", text).strip() == bare


def test_a_user_adds_a_pattern(run, refused, folder, tmp_path):
    arguments = (
        "decode",
        f"model={folder / 'model'}",
        f"input={write(tmp_path / 'in', ['Tom sees ~red cat~.'])}",
    )
    _, out, _ = run(*arguments, "protect=['~[^~]+~']", "format=jsonl", "details=[derivation]")
    assert json.loads(out)["translation"] == "Tom ve ~red cat~."
    assert '"kind": "copy"' in out
    assert "'(a' is not a regular expression" in refused(*arguments, "protect=['(a']")


@pytest.mark.parametrize("item", [None, 5, b"bytes", ["a"]])
def test_an_item_that_is_not_text_is_named(translator, item):
    with pytest.raises(InputError, match=rf"lines\[1\] is {type(item).__name__}, not text"):
        translator.translate(["fine", item])


@pytest.mark.parametrize(
    ("name", "content", "encoding"),
    [
        ("g.tsv", "AI\tIA\ncat\tminino\n", "utf-8"),
        ("g.csv", "Pet words,\nterm,translation\ncat,minino\nAI,IA\n", "utf-8"),
        ("g.csv", "Pet words\ncat,minino\nAI,IA\ncafé,té\n", "cp1252"),
        ("g.tsv", "target\tsource\nminino\tCat\nIA\tAI\n", "utf-16"),
    ],
)
def test_a_glossary_loses_no_row_and_matches_in_any_case(folder, tmp_path, name, content, encoding):
    (tmp_path / name).write_bytes(content.encode(encoding))
    translator = Translator.load(folder / "model", glossary=tmp_path / name, encoding=encoding)
    lines = "The cat sees AI.", "The Cat Sees Ai.", "Tom sees {cat}."
    assert texts(translator, *lines) == ["El minino ve IA."] * 2 + ["Tom ve {cat}."]


def test_a_reversed_glossary_is_warned_of(folder, tmp_path, caplog):
    for order, warnings in (1, 0), (-1, 1):
        rows = ["\t".join(pair[::order]) for pair in NOUNS.items()]
        Translator.load(folder / "model", glossary=write(tmp_path / "g.tsv", rows))
        assert caplog.text.count("seems reversed") == warnings


def test_a_model_of_format_1_gains_what_needs_no_training():
    tokenizer = load_model(Path(__file__).with_name("format_1") / "chart").source_tokenizer
    reading = tokenizer.read("<b>D D\xad C!</b> \u200eB A {x y}", split=True)
    assert tokenizer.habits is None
    assert ["".join(each.tokens) for each in reading.sentences] == ["▁d▁d▁c!", "▁b▁a▁{x▁y}"]


def test_tokenised_text_is_left_alone(tiny):
    (found,) = Translator.load(tiny / "model").translate(["<b> HON wo miru . ca\xadfé"])
    assert found.derivations[0].source.words == ["<b>", "HON", "wo", "miru", ".", "ca\xadfé"]
