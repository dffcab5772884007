"""Translating USFM, and reading its verses."""

import pytest
import usfmtc
from support.documents import attempt, lines_of, same, translated

from tensor_hiero import InputError
from tensor_hiero.documents.formats.usfm_tokens import read_verses
from tensor_hiero.documents.original import Original

BOOK = r"""\id RUT a draft
\h Ruth
\c 1
\s1 The famine
\r (Judges 2:16)
\p
\v 1 The \nd Lord\nd* gave\f + \fr 1:1 \ft Or \fq sent\f* them
bread.\x - \xo 1:1 \xt Gen 1:1\x*
\v 2-3 \wj She \+w went|strong="H1"\+w* home,\wj*
\s1 The road
\q1 and \qt-s |who="Ruth"\*sang\qt-e\*. \v 4 Amen.
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_markers_and_references_stay(newline):
    book = BOOK.replace("\n", newline)
    assert translated("a.usfm", book, same) == book
    written = translated("a.SFM", book)
    assert r"\v 1 THE \nd LORD\nd* GAVE\f + \fr 1:1 \ft OR \fq SENT\f* THEM" in written
    assert r'\v 2-3 \wj SHE \+w WENT|strong="H1"\+w* HOME,\wj*' in written
    for kept in "RUT a draft", "(Judges 2:16)", r"\xt Gen 1:1\x*", 'who="Ruth"':
        assert kept in written

    def elements(text):
        return [(each.tag, each.attrib) for each in usfmtc.USX.fromUsfm(text).getroot().iter()]

    assert elements(written) == elements(book)


def test_a_verse_is_translated_whole_and_its_note_moves_with_its_word():
    verse = "The <g1>Lord</g1> gave<g2></g2> them bread."
    assert verse in lines_of("a.usfm", BOOK)
    table = {verse: "Deu<g2></g2> pan o <g1>Señor</g1>.", "Or": "Ou"}
    written = translated("a.usfm", BOOK, lambda line: table.get(line, line))
    assert r"\v 1 Deu\f + \fr 1:1 \ft Ou \fq sent\f* pan" in written


def test_the_model_writes_no_marker():
    given = "\\id RUT\n\\v 1 a\n"
    cause = "line 2: its translation has \\, which is markup in USFM"
    assert attempt("a.usfm", given, {"a": r"b \v 2"}) == (given, [cause])


def test_verses_have_no_notes_or_headings():
    assert [tuple(verse) for verse in read_verses(Original("a.usfm", BOOK.encode()))] == [
        ("RUT", "1", "1", 7, "The Lord gave them bread."),
        ("RUT", "1", "2-3", 9, "She went home, and sang."),
        ("RUT", "1", "4", 11, "Amen."),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [("only text", "line 1: this is not USFM"), ("\\id RUT\n\\v a", r"line 2: \\v has no number"),
     ("\\id RUT\n\\v 1 a\\f + b\n\\v 2 c\\f*", r"line 2: \\f is not closed"),
     ("\\id RUT\n\\v 1 a\\", "line 2: a backslash")],
)  # fmt: skip
def test_a_damaged_book_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        translated("a.usfm", content)
