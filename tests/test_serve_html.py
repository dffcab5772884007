"""With format=html the client's markup comes back whole, and nothing else becomes markup."""

import random
import re
from html.parser import HTMLParser

import pytest
from support.serving import ENGLISH, JAPANESE, pairs, serving


@pytest.mark.parametrize(
    "frame",
    [
        "{}",
        '<!DOCTYPE html>\n<P CLASS=a title="本 > 傘">\n  {}\n</P><!-- 本 -->',
        "<ul><li>{}<li>{}</ul>{}<br>{}",
        "<script>if (本 < 1) write('<p>本</p>')</script><style>本 > b {{}}</style>{}",
        "<pre>本 <pre>傘</pre> 箱</pre>{}",
        '<div translate="no">本<div>傘</div>箱</div>{}<p class="a notranslate">本</p>',
        '<a href="?a=1&b=2"><b>{}</b></a>',
        "<p>{}</p><p title='never closed",
    ],
)
def test_markup_around_sentences_is_kept_byte_for_byte(server, frame):
    assert server.text(frame.format(*[JAPANESE] * 4), format="html") == frame.format(*[ENGLISH] * 4)


def test_inline_tags_move_with_their_words(server):
    source = '<p><a href="/who?a=1&b=2">先生</a>は<b>本</b>を買いました。</p>'
    found = server.text(source, format="html")
    assert Tags(found).text == ENGLISH
    assert re.search(r'<a href="/who\?a=1&b=2">(The )?teacher</a> bought', found)
    assert re.search("<b>(the )?book</b>", found)


def test_what_is_not_prose_is_copied_within_its_sentence(server):
    for kept in "<code>本 &lt; 1</code>", '<span translate="no">本</span>', "<img alt=本>":
        found = server.text(f"先生は{kept}本を買いました。", format="html")
        assert found.count(kept) == 1
        assert {"teacher", "bought", "book"} <= set(re.findall(r"\w+", found))


def test_tags_that_do_not_pair_or_nest_very_deeply_all_come_back(server):
    deep = [f"{'<b>' * depth}本を{'</b>' * depth}" for depth in (80, 6000)]
    for source in "<b>先生は<i>本</b>を</i>買いました。</u>", *deep:
        found = server.text(source, format="html")
        assert sorted(re.findall("<.*?>", found)) == sorted(re.findall("<.*?>", source))
        assert "book" in found.lower()  # between crossed tags, it starts a sentence


def test_entities_and_line_ends_are_read_as_a_browser_reads_them(server):
    source = "<p>The teacher\n   bought the b&#111;ok.</p>"
    assert server.text(source, format="html", source="en", target="ja") == f"<p>{JAPANESE}</p>"


def test_alternatives_have_the_markup_too(server):
    plain = server.translate(JAPANESE, alternatives=2).json["alternatives"]
    answer = server.translate([f"<p>{JAPANESE}</p>"], format="html", alternatives=2).json
    assert answer["alternatives"] == [[f"<p>{each}</p>" for each in plain]] != [[]]


def test_detection_ignores_the_markup(server):
    source = f'<p title="{ENGLISH * 9}">{JAPANESE}</p>'
    detected = server.translate(source, format="html", source="auto").json["detectedLanguage"]
    assert detected["confidence"] > 90


def test_escaped_text_stays_escaped(tiny):
    source = "&lt;script&gt; &amp;amp; &lt;t0x0&gt;"  # the last looks like a tag's stand-in
    with serving(f"model={tiny / 'model'}") as server:
        found = server.text(f"<i>{source}</i>", format="html", source="s", target="t")
    assert Tags(found).elements == [("i",)]
    assert sorted(Tags(found).text.split()) == ["&amp;", "<script>", "<t0x0>"]


class Tags(HTMLParser):
    """Each element's path from the root, by the standard library's reading of a document."""

    def __init__(self, document):
        super().__init__()
        self.path, self.elements, self.text = [], [], ""
        self.feed(document)
        self.close()
        self.elements.sort()
        assert self.path == []

    def handle_starttag(self, tag, attributes):
        self.path.append(self.get_starttag_text()[1:-1])
        self.elements.append(tuple(self.path))
        if tag in ("img", "br"):
            self.path.pop()

    def handle_endtag(self, tag):
        assert self.path.pop().split()[0] == tag

    def handle_data(self, data):
        self.text += data


def marked_up(text, choose, depth=3):
    if not depth or len(text) < 2:
        return text + choose.choice(["", "", "", "", "<br>", "<img alt='>'>", "&lt;u&gt;", " & "])
    start, end = sorted(choose.choices(range(len(text) + 1), k=2))
    tag = choose.choice(["b", "i", "a", "span", "code", "div"])
    before, inside, after = (
        marked_up(part, choose, choose.randrange(depth))
        for part in (text[:start], text[start:end], text[end:])
    )
    return f'{before}<{tag} id="{choose.randrange(1000)}">{inside}</{tag}>{after}'


@pytest.mark.parametrize(("side", "source", "target"), [(0, "ja", "en"), (1, "en", "ja")])
def test_any_document_keeps_its_elements_and_their_nesting(server, side, source, target):
    choose = random.Random(1)
    documents = [marked_up(pair[side], choose) for pair in pairs(60, seed=5)]
    found = server.text(documents, format="html", source=source, target=target)
    for document, translation in zip(documents, found, strict=True):
        assert Tags(translation).elements == Tags(document).elements
    assert sum(map(str.__ne__, documents, found)) > 50
