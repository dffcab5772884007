"""Translating HTML, Markdown, subtitles and plain text."""

import random

import html5lib
import pytest
import webvtt
from markdown_it import MarkdownIt
from support.documents import attempt, lines_of, same, shout, translated

from tensor_hiero import InputError

PAGE = """<!DOCTYPE html>
<HTML lang=en><title>a &amp; b</title><meta name=description content='about "it"'>
<script>if (a < b) write("<p>no</p>")</script><style>p {}</style>
<ul><li class=notranslate>kept<li>one <a href=/x/ title=tip>two <img alt="it's" src=a></a></ul>
<p translate=no title=kept>kept<p>three <code>kept</code><!-- kept --> &copy; <q lang=fr>kept</q>
<div translate=no>kept <b translate=yes>four</b> kept</div><svg><title/></svg>
<textarea placeholder=five>kept</textarea>
<noscript><b>six</b></noscript><input type=submit value=go>
"""
MARKDOWN = """---
title: kept
---
# One *two* {#kept}

> - [ ] A sentence that is long enough to be
>   wrapped, with `kept` and [a link](kept "kept").
>
>   1. See [docs], [docs][] and ![an image](kept) <http://kept>.\\
>      Next \\* &amp; <kbd>kept</kbd> <b title="tip">bold</b>.

| Name | a \\| b |
| --- | --: |
| **cell** | ~~gone~~ |

```kept
kept
```

    kept

<p align="center">block</p>

[docs]: kept
"""
SRT = """1
00:00:01,000 --> 00:00:03,500 X1:10
{\\an8}<i>This is one
sentence.</i>

2
00:00:04,000 --> 00:00:05,000

3
00:00:06,000 --> 00:00:07,000
- Who
- Me & you
"""
VTT = """WEBVTT kept

NOTE kept 1 --> 2

kept
00:01.000 --> 00:03.500 align:start
<v Kept>Tom &amp; <c.kept>Ann</c> sing
"""
TEXT = """Title
=====

  An indented paragraph that goes on for a while, and is
  wrapped in the middle of its sentence.

* one
* two\tthree
"""
SAMPLES = {"a.html": PAGE, "a.md": MARKDOWN, "a.srt": SRT, "a.vtt": VTT, "a.txt": TEXT}
HOSTILE = r'<b>x</b> & *y* [z](u) `c` | # "q" --> &lt; \ _e_'


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    ("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")]
)
def test_a_file_comes_back_byte_for_byte_and_keeps_its_line_ends(name, newline, encoding):
    def saved(text):
        return text.replace("\n", newline).encode(encoding)

    assert translated(name, saved(SAMPLES[name]), same, "gl") == saved(SAMPLES[name])
    written = translated(name, SAMPLES[name])
    assert translated(name, saved(SAMPLES[name])) == saved(written) != saved(SAMPLES[name])
    assert "KEPT" not in written and written.count("kept") == SAMPLES[name].count("kept")


def elements(page):
    return list(html5lib.parse(page, namespaceHTMLElements=False).iter())


def test_html_has_its_text_its_attributes_and_its_language_translated():
    written = translated("a.html", PAGE, target="gl")
    for part in (
        '<HTML lang="gl"><title>A &amp; B</title>', """content='ABOUT "IT"'""",
        '<li>ONE <a href=/x/ title="TIP">TWO <img alt="IT\'S" src=a></a>', "<p>THREE <code>",
        ">FOUR</b>", 'placeholder="FIVE"', "<b>SIX</b>", 'value="GO"', '"<p>no</p>"', "lang=fr",
    ):  # fmt: skip
        assert part in written
    assert translated("a.htm", "<html><p>a", target="pt_BR") == '<html lang="pt-BR"><p>A'


def test_what_the_model_writes_in_html_is_text():
    written = elements(translated("a.html", PAGE, lambda line: f"{line} {HOSTILE}"))
    assert [(each.tag, set(each.attrib)) for each in written] == [
        (each.tag, set(each.attrib)) for each in elements(PAGE)
    ]
    assert next(each for each in written if each.tag == "img").get("alt") == f"it's {HOSTILE}"


def test_html_keeps_the_charset_that_it_declares():
    page = "<meta charset=windows-1252><p>{}"
    written = translated("a.html", page.format("café").encode("cp1252"), {"café": "é本"})
    assert written == page.format("é&#26412;").encode("cp1252")


def test_a_template_in_html_stays():
    page = '<p title="{% say "hi" %}">{% if a > b %}Hello {{ user.name }}{% endif %}'
    assert translated("a.html", page) == page.replace("Hello", "HELLO")


def structure(markdown):
    """Each element with its attributes, and the text, by another parser than the package's."""
    parser = MarkdownIt().enable(["table", "strikethrough"])
    tokens = [each for token in parser.parse(markdown) for each in token.children or [token]]
    shape = [(each.type, each.attrs) for each in tokens if each.type not in ("text", "softbreak")]
    return shape, "".join(
        each.content or " " for each in tokens if each.type in ("text", "softbreak")
    )


def test_markdown_keeps_its_structure():
    written = translated("a.md", MARKDOWN)
    assert structure(written.replace("TIP", "tip"))[0] == structure(MARKDOWN)[0]
    for part in (
        "# ONE *TWO* {#kept}",
        "[DOCS][docs], [DOCS][docs] AND ![AN IMAGE](kept)",
        r"A \| B",
        ">BLOCK<",
    ):
        assert part in written
    whole = "A sentence that is long enough to be wrapped, with <x1/> and <g2>a link</g2>."
    assert whole in lines_of("a.md", MARKDOWN)
    assert "\n>   " in written.partition("LONG")[2].partition("LINK")[0]


@pytest.mark.parametrize(
    "frame", ["{}", "# {}", "- *{}*", "| {} |\n| - |", "[{}](u)", "> {}\n> more"]
)
def test_what_the_model_writes_in_markdown_is_text(frame):
    choose, given = random.Random(1), frame.format("word")
    signs = [*HOSTILE.split(), "1.", "-", "+", ">", "===", "~~~", "!", "$a$", "<http://a.b>", "x"]
    for _ in range(25):
        text = " ".join(choose.choices(signs, k=4)) + " z"
        shape, found = structure(translated("a.md", given, lambda _, text=text: text))
        assert (shape, found) == (structure(given)[0], text)


@pytest.mark.parametrize(
    ("translation", "wanted"),
    [("他<g1>说：</g1>好", "他**说**：好"), ("x<g1>y</g1>z", "x**y**z"), ("x <g1></g1>y", "x y")],
)
def test_emphasis_is_written_so_that_it_holds(translation, wanted):
    assert translated("a.md", "a __b__ c", lambda _: translation) == wanted


def test_subtitles_keep_their_times_and_are_wrapped_again():
    long = "Esta é unha frase que é demasiado longa para unha liña."
    table = {"This is one sentence.": long, "Who": "Quen", "Me & you": "Eu & ti"}
    wanted = SRT.replace("This is one\nsentence.", long.replace("é demasiado ", "é\ndemasiado "))
    assert translated("a.srt", SRT, table) in (
        wanted.replace("Who", "Quen").replace("Me & you", "Eu & ti"),
    )
    lines = translated("a.srt", SRT, lambda _: "字" * 30).splitlines()
    assert lines[2:4] == ["{\\an8}<i>" + "字" * 15, "字" * 15 + "</i>"]


def test_what_the_model_writes_in_subtitles_is_text():
    (cue,) = webvtt.from_string(translated("a.vtt", VTT, lambda line: f"{line} <b> -->"))
    assert (cue.start, cue.voice) == ("00:00:01.000", "Kept")
    assert cue.raw_text.endswith("sing &lt;b&gt; --&gt;")
    written, causes = attempt("a.srt", SRT, lambda line: f"{line} <b>")
    assert (written, len(causes)) == (SRT, 2)


def test_plain_text_keeps_its_layout():
    sentence = " ".join(TEXT.split("\n\n")[1].split())
    assert lines_of("a.txt", TEXT) == ["Title", sentence, "one", "two", "three"]
    assert translated("a.txt", TEXT) == TEXT.upper()
    assert lines_of("a.txt", "Open the file\nSave the file\n") == ["Open the file", "Save the file"]
    longer = translated("a.txt", TEXT, lambda line: f"{line} {line}").split("\n\n")[1].splitlines()
    assert len(longer) == 4 and all(each[:2] == "  " and len(each) <= 56 for each in longer)


def test_a_legacy_encoding_is_kept_if_it_can_be():
    given = "é".encode("cp1252")
    assert translated("a.txt", given, encoding="cp1252") == "É".encode("cp1252")
    assert translated("a.txt", given, {"é": "本"}, encoding="cp1252") == "本".encode()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.srt", SRT.replace("06,000 -->", "06,000 ->"), "line 10: this cue is damaged"),
        ("a.srt", SRT.replace("06,000 -->", "0x,000 -->"), "line 10: this cue is damaged"),
        ("a.srt", "just text", "line 1: these are not subtitles"),
        ("a.vtt", VTT.replace("00:03.500", "soon"), "line 6: this cue is damaged"),
        ("a.vtt", SRT, "line 1: these are not subtitles"),
        ("a.html", b"<p>\n\xe9", "line 2: not utf-8"),
        ("a.md", "a\n\0", "line 2: .*NUL"),
        ("a.md", "*a " * 200 + "b* " * 200, "line 1: .*100 deep"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_damaged_file_is_refused_with_its_place_and_cause(name, content, message):
    with pytest.raises(InputError, match=f"{name}, {message}"):
        translated(name, content, shout)


def test_a_templates_statements_and_comments_keep_their_places():
    page = "<p>{# a note #}{% if a %}one {{ b }}{% else %}two{% endif %}"
    written, _ = attempt("a.html", page, lambda line: " ".join(reversed(shout(line).split())))
    assert written == "<p>{# a note #}{% if a %}{{ b }} ONE{% else %}TWO{% endif %}"
