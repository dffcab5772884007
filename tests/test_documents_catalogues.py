"""Translating PO, XLIFF and JSON messages."""

import gettext
import io
import json
import subprocess
from xml.etree import ElementTree

import pytest
from support.documents import Answer, attempt, lines_of, needs, same, shout, translated

from tensor_hiero import InputError
from tensor_hiero.documents.formats.json_messages import read_messages
from tensor_hiero.documents.formats.po_entries import read_catalogue
from tensor_hiero.documents.original import Original

TEMPLATE = r"""# A title.
#, fuzzy
msgid ""
msgstr ""
"Project-Id-Version: app 1\n"
"Language: \n"
"Content-Type: text/plain; charset=CHARSET\n"
"Plural-Forms: nplurals=INTEGER; plural=EXPRESSION;\n"

#. a button
#: app.c:1
msgctxt "menu"
msgid "Open the \"file\""
msgstr ""

#, c-format
msgid "One file"
msgid_plural "%d files"
msgstr[0] ""
msgstr[1] ""

#, python-format
msgid "A day"
msgid_plural "%d days"
msgstr[0] ""
msgstr[1] ""

#, c-format
msgid ""
"\n"
"Usage: %s\n"
"  all\tshow everything that there is to be shown in this folder and in all of the others\n"
msgstr ""
"""
HEADER = 'msgid ""\nmsgstr "Language: de\\nContent-Type: text/plain; charset={}\\n"\n\n'
GERMAN = HEADER.format("UTF-8")


def compiled(catalogue):
    data = catalogue.encode() if isinstance(catalogue, str) else catalogue
    command = ["msgfmt", "--check", "--use-fuzzy", "-o", "-", "-"]
    done = subprocess.run(command, input=data, capture_output=True)
    assert done.returncode == 0, done.stderr
    return gettext.GNUTranslations(io.BytesIO(done.stdout))


@needs("msgfmt")
@pytest.mark.parametrize(
    ("target", "forms", "one"),
    [("gl", 2, "ONE FILE"), ("ru", 3, "%d FILES"), ("ja", 1, "%d FILES"), ("ar", 6, "ONE FILE")],
)
def test_a_template_becomes_a_catalogue_with_the_targets_plural_forms(target, forms, one):
    written = translated("a.pot", TEMPLATE, target=target)
    messages = compiled(written)
    assert written.count("msgstr[") == 2 * forms and written.count("#, fuzzy") == 5
    assert messages.info()["language"] == target
    assert messages.pgettext("menu", 'Open the "file"') == 'OPEN THE "FILE"'
    assert [messages.ngettext("One file", "", n) for n in (1, 21)] == [one, "%d FILES"]
    assert "\nUSAGE: %s\n  ALL\tSHOW EVERYTHING" in "".join(messages._catalog.values())


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_only_empty_messages_change(newline):
    before = (
        GERMAN
        + '#checked\n#,fuzzy\nmsgid  "a"\nmsgstr "x"\n\n#, fuzzy\n#~ msgid "b"\n#~ msgstr ""\n\n'
    )
    empty = '#: a.c\n#| msgid "d"\nmsgid "c"\nmsgstr ""\n'
    filled = '#: a.c\n#, fuzzy\n#| msgid "d"\nmsgid "c"\nmsgstr "C"\n'
    filled = "# Machine translation, confidence 0.25\n" + filled
    given, wanted = ((before + each).replace("\n", newline) for each in (empty, filled))
    assert translated("a.po", given, {"c": Answer("C", confidence=0.25)}) == wanted
    assert translated("a.po", wanted, {}) == wanted


@needs("msgfmt")
def test_a_catalogue_gets_the_header_and_the_charset_that_it_needs():
    assert compiled(translated("a.po", 'msgid "a"\nmsgstr ""', {"a": "é"})).gettext("a") == "é"
    old = HEADER.format("ISO-8859-1") + 'msgid "b"\nmsgstr "ö\\374"\n\nmsgid "a"\nmsgstr ""\n'
    for word, charset in ("ä", "ISO-8859-1"), ("本", "UTF-8"):
        messages = compiled(translated("a.po", old.encode("latin-1"), {"a": word}))
        assert (messages.charset(), messages.gettext("a")) == (charset, word)
        assert messages.gettext("b") == "öü"


@pytest.mark.parametrize(
    ("translation", "passes"),
    [("%2$d de %1$s", True), ("%d de %s", False), ("%s", False), ("%s %d 5%", False),
     ("%s <b>%d</b>", False), ("%s {x} %d", False)],
)  # fmt: skip
def test_a_message_whose_placeholders_change_is_left_and_named(translation, passes):
    given = GERMAN + '#, c-format\nmsgid "%s has %d"\nmsgstr ""\n'
    written, causes = attempt("a.po", given, lambda _: translation)
    assert (translation in written.split('"')[-2], written != given) == (passes, passes)
    assert [cause[:24] for cause in causes] == ([] if passes else ["line 5: its placeholders"])


def test_a_wrapped_sentence_is_one_line_and_columns_are_not():
    text = r"This sentence is wrapped in\nthe middle.\n  -a     all of them\n"
    assert lines_of("a.po", f'msgid "{text}"\nmsgstr ""') == [
        "This sentence is wrapped in the middle.", "-a", "all of them",
    ]  # fmt: skip


def test_all_of_gettexts_syntax_is_read():
    text = '#,fuzzy\nmsgid"a" "b" # note\nmsgstr\n"Gr\\303\\274n\\x21\\a\u2028"\n'
    (entry,) = read_catalogue(Original("a.po", (GERMAN + text).encode(), "cp1252")).entries
    assert (entry.source, entry.targets, entry.is_fuzzy, entry.line) == (
        "ab",
        ["Grün!\a\u2028"],
        True,
        5,
    )


XLIFF_1 = """<?xml version="1.0" encoding="UTF-8"?>
<xliff version='1.2' xmlns="urn:oasis:names:tc:xliff:document:1.2">
<file original="é" source-language="en" datatype="html"><body>
{}
</body></file></xliff>
"""
XLIFF_2 = """<xliff xmlns="urn:oasis:names:tc:xliff:document:2.0" version="2.0" srcLang="en">
<file id="f"><unit id="1">{}</unit></file></xliff>"""
MADE = '<target state="needs-review-translation" state-qualifier="mt-suggestion">'


def test_xliff_1_gets_targets_with_their_codes():
    bold = '<bpt id="2">&lt;b></bpt>{}<ept id="2">&lt;/b></ept>'
    source = f'<source>The <g id="1">red</g> {bold.format("car")} of <x id="3"/></source>'
    unit = '<trans-unit id="a">\n  {}\n  <note>n</note></trans-unit>'
    table = {"The <g1>red</g1> <g2>car</g2> of <x3/>": "<x3/> <g2>coche</g2> <g1>a<b & c</g1>"}
    target = f'{MADE}<x id="3"/> {bold.format("coche")} <g id="1">a&lt;b &amp; c</g></target>'
    written = translated("a.xlf", XLIFF_1.format(unit.format(source)), table, "pt_BR")
    wanted = XLIFF_1.format(unit.format(f"{source}\n  {target}"))
    assert written == wanted.replace('"html"', '"html" target-language="pt-BR"')
    assert ElementTree.fromstring(written).find(".//{*}target/{*}g").text == "a<b & c"


@pytest.mark.parametrize(
    ("attributes", "target", "wanted"),
    [("", "<target/>", f"{MADE}A</target>"),
     ("", '<target state="new">a</target>', f"{MADE}A</target>"),
     ("", "<target>a</target>", None), ("", '<target state="new">b</target>', None),
     (' translate="no"', "", None)],
)  # fmt: skip
def test_which_targets_are_filled(attributes, target, wanted):
    unit = XLIFF_1.format(f'<trans-unit id="a"{attributes}><source>a</source>{{}}</trans-unit>')
    assert translated("a.xlf", unit.format(target)) == unit.format(wanted or target)


def test_the_missing_sentences_of_a_segmented_unit_are_filled():
    marks = '<mrk mtype="seg" mid="1">{}</mrk> <mrk mtype="seg" mid="2">{}</mrk>'
    source = f"<source>a b</source><seg-source>{marks.format('a', 'b')}</seg-source>"
    unit = f"<trans-unit>{source}{{}}</target></trans-unit>"
    given = XLIFF_1.format(unit.format("<target>" + marks.format("x", "")))
    assert translated("a.xlf", given) == XLIFF_1.format(unit.format(MADE + marks.format("x", "B")))


def test_xliff_2_gets_a_state_and_its_language():
    text = '<pc id="1">{}</pc> <sc id="2"/>{}<ec startRef="2"/> <mrk id="m" translate="no">c</mrk>'
    given = XLIFF_2.format(
        f'<segment state="initial"><source>{text.format("a", "b")}</source></segment>'
    )
    written = translated("a.xliff", given, target="de")
    root = ElementTree.fromstring(written)
    assert f"</source><target>{text.format('A', 'B')}</target>" in written
    assert root.get("trgLang") == "de"
    assert root.find(".//{*}segment").attrib == {
        "state": "translated",
        "subState": "tensor-hiero:mt-suggestion",
    }


def test_a_unit_that_loses_a_code_gets_no_target():
    given = XLIFF_1.format('<trans-unit id="a"><source>a <x id="1"/> b</source></trans-unit>')
    cause = "line 4, unit a: its inline codes did not all come back in their places"
    assert attempt("a.xlf", given, lambda _: "b") == (given, [cause])


def test_xml_keeps_its_encoding():
    given = XLIFF_1.format("<trans-unit><source>a</source></trans-unit>")
    for encoding in "UTF-16", "ISO-8859-1":
        data = translated("a.xlf", given.replace("UTF-8", encoding).encode(encoding), {"a": "本é"})
        assert ElementTree.fromstring(data).find(".//{*}target").text == "本é"


MESSAGES = """\ufeff{
\t"é" : "caf\\u00e9 \\"one\\"\\nnext",  "n": [1.50, 1e+3, null, "two {name}"],
\t"deep": {"icu": "{n, plural,\\n one {# file} other {# files}}", "empty": ""},
\t"@é": {"description": "a note"}
}"""


def test_only_the_strings_of_json_change():
    assert translated("a.json", MESSAGES, same) == MESSAGES
    written = translated("a.json", MESSAGES)
    assert '"é" : "CAFÉ \\"ONE\\"\\nNEXT",  "n": [1.50, 1e+3, null, "TWO {name}"]' in written
    found = json.loads(written.encode())
    assert found["deep"]["icu"] == "{n, plural, one {# FILE} other {# FILES}}"
    assert found["@é"] == {"description": "a note"}


def test_an_icu_message_keeps_its_syntax():
    given = '["{n, plural, one {# file} other {# files}}"]'
    for wrong in "{n, plural, un {# a} other {# b}}", "{n, plural, one {a} other {# b}}":
        written, causes = attempt("a.json", given, lambda _, wrong=wrong: wrong)
        assert (written, len(causes)) == (given, 1)
    assert translated("a.json", '["the {x}"]', lambda _: "l'{x}") == '["l’{x}"]'


def test_notes_beside_messages_are_no_messages():
    def texts(name, key):
        data = json.dumps({"a": {key: "text", "description": "note"}}).encode()
        return [each.text for each in read_messages(Original(name, data))[1]]

    assert texts("messages.json", "message") == texts("en.json", "defaultMessage") == ["text"]
    assert texts("en.json", "message") == ["text", "note"]


LAUGHS = '<!DOCTYPE x [\n<!ENTITY a "aa">\n<!ENTITY b "&a;&a;">]><xliff>&b;</xliff>'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.po", 'msgid "a"\nmsgstr "b', "line 2: .*quotation mark"),
        ("a.po", 'msgid "a"\nmsgstr ""\n\nmsgid "b"', "line 4: .*needs msgstr"),
        ("a.po", 'msgid "a"\n\nmsgid "b"\nmsgstr ""', "line 3: .*keyword"),
        ("a.po", 'msgid "a"\nmsgstr ""\nmsgid "a"\nmsgstr ""', "line 3: .*line 1 too"),
        ("a.po", 'msgid "a\\q"\nmsgstr ""', "line 1: .*no escape"),
        ("a.po", GERMAN, "line 1: it is for the language de"),
        ("a.po", b'msgid "a"\nmsgstr "\xe9"', "line 2: not utf-8"),
        ("a.xlf", "<xliff>\n<file></xliff>", "line 2: .*mismatched tag"),
        ("a.xlf", "<html/>", "line 1: this is not XLIFF"),
        ("a.xlf", LAUGHS, "line 3: the entity b"),
        (
            "a.xlf",
            '<!DOCTYPE x [<!ENTITY a SYSTEM "a.txt">]><xliff>&a;</xliff>',
            "line 1: the entity a",
        ),
        ("a.xlf", "<a>" * 300, "line 1: .*200 deep"),
        ("a.json", '{"a": "b",\n}', "line [12]: this is not JSON"),
        ("a.json", "[" * 200 + "]" * 200, "line 1: .*100 deep"),
        ("a.json", "[" * 9000 + "]" * 9000, "line 1: .*100 deep"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_damaged_file_is_refused_with_its_place_and_cause(name, content, message):
    with pytest.raises(InputError, match=f"{name}, {message}"):
        translated(name, content, shout, "gl")


def test_an_empty_english_catalogue_is_a_template():
    header = 'msgid ""\nmsgstr "Language: en\\nPlural-Forms: nplurals=2; plural=(n != 1);\\n"\n\n'
    written, _ = attempt("a.po", header + 'msgid "Open"\nmsgstr ""\n', target="cs")
    assert all(each in written for each in ("Language: cs", "nplurals=3", 'msgstr "OPEN"'))
    with pytest.raises(InputError, match="it is for the language en"):
        attempt("a.po", header + 'msgid "Colour"\nmsgstr "Color"\n', target="cs")
