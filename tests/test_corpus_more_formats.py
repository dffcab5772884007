"""JSON Lines, compiled catalogues, workbooks, JSON messages and scripture as corpora."""

import json
import random
import shutil
import subprocess
import sys

import pytest
from babel.messages import Catalog
from babel.messages.mofile import write_mo
from support.corpora import catalogue, data, notes_on, read, tree, zipped
from support.models import write

from tensor_hiero.corpus.annotations import Needs
from tensor_hiero.corpus.parallel import read_corpus
from tensor_hiero.util.errors import InputError

PAIRS = [("The train is late.", "火车晚点了。"), ('Say "hi".', "说“嗨”。")]
SHAPES = {
    "nested": lambda en, zh: {"id": 7, "translation": {"zh": zh, "de": "Nein", "en": en}},
    "flat": lambda en, zh: {"source": "a web page", "zh": zh, "en": en, "score": 0.5},
    "flores": lambda en, zh: {"sentence_zho_Hans": zh, "sentence_eng_Latn": en},
    "roles": lambda en, zh: {"targetString": zh, "sourceString": en, "tags": ["a", "b"]},
    "inner": lambda en, zh: {"zh": {"text": zh}, "en": {"text": en}},
    "lists": lambda en, zh: {"translation": {"language": ["zh", "en"], "translation": [zh, en]}},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_json_with_an_object_for_each_pair(tmp_path, shape):
    objects = [SHAPES[shape](*pair) for pair in PAIRS]
    lines = ["", *map(json.dumps, objects)]
    forms = {
        "a.jsonl": lines, "a.json": lines, "a": lines, "b.json": [json.dumps(objects, indent=1)],
        "c.json": [json.dumps({"version": "1", "data": objects}, ensure_ascii=False)],
    }  # fmt: skip
    for name, own in forms.items():
        assert read(write(tmp_path / name, own), "en", "zh", "cp1252") == PAIRS
        assert read(tmp_path / name, "zh", "en") == [pair[::-1] for pair in PAIRS]


def test_json_lines_with_gaps_line_ends_and_named_keys(tmp_path):
    lines = [r'{"t": {"a": "x\ny", "b": null}, "c": "z"}', '{"t": {"a": 1.50, "b": "w"}}']
    assert read(write(tmp_path / "a.jsonl", lines), columns=["t.a", "b"]) == [
        ("x y", ""),
        ("1.50", "w"),
    ]
    assert read(tmp_path / "a.jsonl", columns=["c", "a"]) == [("z", "x y"), ("", "1.50")]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"en": "a", "de": "b"', "line 2: this is not JSON"), ('["a", "b"]', "line 2: an object"),
        ('{"en": "a", "de": ["b", "c"]}', "line 2: de must be one string"),
        (r'{"en": "a", "de": "\ud800"}', "line 2: de has .* half a surrogate"),
        ("[" * 100_000, "nested too deep"),
    ],
    ids=range(5),
)  # fmt: skip
def test_faulty_json_lines_are_refused(tmp_path, line, message):
    path = write(tmp_path / "a.jsonl", ['{"en": "One", "de": "Eins"}', line])
    with pytest.raises(InputError, match=message):
        read(path, "en", "de")


def test_json_lines_in_other_languages_are_refused(tmp_path):
    path = write(tmp_path / "a.jsonl", ['{"translation": {"en": "One", "de": "Eins"}}'])
    with pytest.raises(InputError, match=r"no column matches data\.target=fr.*'en', 'de'"):
        read(path, "en", "fr")


@pytest.fixture
def compiled(tmp_path):
    """Written by Babel, in a charset of its own."""
    messages = Catalog("ru", charset="koi8-r")
    messages.add("Open", "Открыть", context="menu")
    messages.add(("%d file", "%d files"), ("%d файл", "%d файла", "%d файлов"))
    with open(tmp_path / "a.mo", "wb") as file:
        write_mo(file, messages)
    return tmp_path / "a.mo"


def test_a_compiled_catalogue(compiled):
    pairs = [("%d file", "%d файл"), ("%d files", "%d файлов"), ("Open", "Открыть")]
    assert sorted(read(compiled, "en", "ru")) == pairs
    write(compiled.with_suffix(".po"), catalogue("ru", {"Newer": "Новее"}))
    assert read(compiled.parent, "en", "ru") == [("Newer", "Новее")]


def test_a_compiled_catalogue_that_is_cut_short_is_refused(compiled):
    whole = compiled.read_bytes()
    for size in 0, 3, 10, 40, len(whole) - 5:
        compiled.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"a\.mo: the compiled catalogue is damaged"):
            read(compiled)


@pytest.mark.skipif(not shutil.which("msgfmt"), reason="gettext is not installed")
@pytest.mark.parametrize("order", ["big", "little"])
def test_what_msgfmt_compiles_gives_the_pairs_of_its_source(tmp_path, order):
    macros = ["#, c-format", 'msgid "%<PRIu64> of %d"', 'msgstr "%<PRIu64> von %Id"']
    path = write(tmp_path / "a.po", [*catalogue("de", {"Door": "Tür"}), *macros])
    subprocess.run(["msgfmt", f"--endianness={order}", "-o", tmp_path / "b", path], check=True)
    assert read(tmp_path / "b") == read(path)
    assert len(read(path)) == 2


def workbook(path, shared, **sheets):
    """The least that ECMA-376 asks for. sheets: the XML of each one's rows."""
    schemas, office = (
        "http://schemas.openxmlformats.org",
        "application/vnd.openxmlformats-officedocument",
    )
    main, related = (
        f'xmlns="{schemas}/spreadsheetml/2006/main"',
        f"{schemas}/officeDocument/2006/relationships",
    )
    types = "".join(
        f'<Override PartName="/xl/{part}.xml" ContentType="{office}.spreadsheetml.{kind}+xml"/>'
        for part, kind in [("workbook", "sheet.main"), ("sharedStrings", "sharedStrings")]
    )
    listed = "".join(
        f'<sheet name="{name}" sheetId="{n}" r:id="{name}" '
        f'state="{"hidden" if name == "old" else "visible"}"/>'
        for n, name in enumerate(sheets, 1)
    )
    links = "".join(
        f'<Relationship Id="{name}" Type="{related}/worksheet" Target="{name}.xml"/>'
        for name in sheets
    )
    package = f"{schemas}/package/2006"
    return zipped(
        path,
        {
            "[Content_Types].xml": [f'<Types xmlns="{package}/content-types">{types}</Types>'],
            "xl/workbook.xml": [
                f'<workbook {main} xmlns:r="{related}">',
                f"<sheets>{listed}</sheets></workbook>",
            ],
            "xl/_rels/workbook.xml.rels": [
                f'<Relationships xmlns="{package}/relationships">',
                links,
                "</Relationships>",
            ],
            "xl/sharedStrings.xml": [f"<sst {main}>{shared}</sst>"],
            **{
                f"xl/{name}.xml": [
                    f'<worksheet {main}><dimension ref="A1"/>',
                    f"<sheetData>{rows}</sheetData></worksheet>",
                ]
                for name, rows in sheets.items()
            },
        },
    )


def row(number, **cells):
    """cells: by column, a text or the rest of the cell's XML."""
    spelled = (
        f'<c r="{column}{number}" '
        + (text if "<" in text else f't="inlineStr"><is><t>{text}</t></is>')
        + "</c>"
        for column, text in cells.items()
    )
    return f'<row r="{number}">{"".join(spelled)}</row>'


def test_a_workbook(tmp_path):
    with_reading = (
        '<si><r><t>東</t></r><r><t>京</t></r><rPh sb="0" eb="2"><t>トウキョウ</t></rPh></si>'
    )
    first = [
        row(1, B="Our phrases"), row(3, B="Japanese", C="English"),
        row(4, B='t="s"><v>0</v>', C="To_x000D_\nTokyo"), row(5, B="猫"),
        row(6, B='t="str"><f>Z1</f><v>犬</v>', C="dog"), row(7, B="鳥", C='t="e"><v>#N/A</v>'),
        row(8, B="千", C="><v>1000</v>"),
    ]  # fmt: skip
    path = workbook(
        tmp_path / "a.xlsx", with_reading,
        about=row(1, A="Made by", B="Ann Lee"), first="".join(first),
        old=row(1, A="en", B="ja") + row(2, A="cat", B="犬"),
        more=row(1, A="en", B="ja") + row(2, A="fish", B="魚"),
    )  # fmt: skip
    pairs = [
        ("東京", "To Tokyo"),
        ("猫", ""),
        ("犬", "dog"),
        ("鳥", ""),
        ("千", "1000"),
        ("魚", "fish"),
    ]
    assert read(path, "ja", "en") == read(tmp_path, "ja", "en") == pairs
    assert "passed over 'about'" in notes_on(path, "ja", "en")
    with pytest.raises(InputError, match=r"a\.xlsx: the workbook is damaged"):
        read(workbook(path, "", first="<row>"))


def test_only_workbooks_messages_and_usfm_need_the_extra(tmp_path, monkeypatch):
    for name in "openpyxl", "tree_sitter", "usfmtc":
        monkeypatch.setitem(sys.modules, name, None)
    for name in "json_messages", "usfm_tokens":
        monkeypatch.delitem(sys.modules, f"tensor_hiero.documents.formats.{name}", raising=False)
    tree(tmp_path, {"a.po": catalogue("de", {"Door": "Tür"}), "package.json": ['{"name": "a"}']})
    assert read(tmp_path, "en", "de") == [("Door", "Tür")]
    with pytest.raises(InputError, match=r"pip install '\.\[files\]'"):
        read(workbook(tmp_path / "a.xlsx", "", first=row(1, A="a", B="b")))


ENGLISH = {"menu": {"open": "Open", "new": "New"}, "days": ["Mo", "Tu"], "tips": ["A", "B"], "n": 1}
GERMAN = {"tips": ["Z"], "days": ["Mo", "Di"], "menu.open": "Öffnen", "old": "Alt"}
MESSAGES = [("Open", "Öffnen"), ("New", ""), ("Mo", "Mo"), ("Tu", "Di"), ("A", ""), ("B", "")]


@pytest.mark.parametrize(
    ("files", "name"),
    [
        ("{}.json", ""), ("{}.json", "*.json"), ("{}/app.json", ""), ("app.{}.json", "app"),
        ("app_{}.arb", ""), ("app_{}.arb", "app"), ("app.{}", "app"),
    ],
)  # fmt: skip
def test_json_messages_are_paired_by_key(tmp_path, files, name):
    sides = {"en": ENGLISH, "de": GERMAN, "fr": {"menu.open": "Ouvrir"}}
    tree(tmp_path, {files.format(code): [json.dumps(own, indent=1)] for code, own in sides.items()})
    assert read(tmp_path / name, "en", "de") == MESSAGES


def test_json_messages_under_their_languages(tmp_path):
    tree(
        tmp_path,
        {"en.json": [json.dumps({"en": ENGLISH})], "de.json": [json.dumps({"de": GERMAN})]},
    )
    assert read(tmp_path, "en", "de") == MESSAGES
    path = write(tmp_path / "all.json", [json.dumps({"de": GERMAN, "en": ENGLISH})])
    assert read(path, "en", "de") == MESSAGES
    write(path, [json.dumps({"open": {"de": "Öffnen", "en": "Open"}})])
    assert read(path, "en", "de") == MESSAGES[:1]


def listed(tmp_path, names, *settings):
    paths = ",".join(str(tmp_path / name) for name in names)
    train, _ = read_corpus(data(f"[{paths}]", *settings), Needs(), [])
    return list(train.texts())


def test_two_files_of_one_language_each_may_be_listed(tmp_path):
    tree(
        tmp_path,
        {
            "en.json": [json.dumps(ENGLISH)],
            "de.json": [json.dumps(GERMAN)],
            "x.json": ['{"y": "z"}'],
        },
    )
    assert listed(tmp_path, ["en.json", "de.json"]) == MESSAGES
    assert listed(tmp_path, ["de.json", "en.json"], "data.source=en", "data.target=de") == MESSAGES
    with pytest.raises(InputError, match=r"en\.json has one language"):
        listed(tmp_path, ["en.json"])
    with pytest.raises(InputError, match="no message has the same key"):
        listed(tmp_path, ["en.json", "x.json"])


BOOK = r"""\id HEB
\h Letter
\c 1
\s A heading
\p \v 1 One\f + \ft A note.\f* \w word|lemma="w"\w*.
\v 2 Two. \v 3 Three.
\q1 \v 4a Four, \v 4b again.
\v 5 Five. \v 6 Six."""
BUCH = r"""\id HEB
\c 1
\p \v 1 Ein Wort. \v 2-3 Zwei und drei.
\s Ein Titel
\p \v 4 Vier, wieder. \v 6 Sechs."""
VERSES = [
    ("One word.", "Ein Wort."), ("Two. Three.", "Zwei und drei."),
    ("Four, again.", "Vier, wieder."), ("Five.", ""), ("Six.", "Sechs."),
]  # fmt: skip


def test_usfm_books_are_paired_by_verse(tmp_path):
    tree(
        tmp_path,
        {
            "en/58HEBweb.SFM": [BOOK],
            "de/HEB.usfm": [BUCH],
            "de/JUD.usfm": [BUCH.replace("HEB", "JUD")],
        },
    )
    codes = "data.source=en", "data.target=de"
    assert listed(tmp_path, [""], *codes) == listed(tmp_path, ["en", "de"]) == VERSES
    assert listed(tmp_path, ["en/58HEBweb.SFM", "de/HEB.usfm"]) == VERSES
    with pytest.raises(InputError, match="no chapter of the same book"):
        listed(tmp_path, ["en/58HEBweb.SFM", "de/JUD.usfm"])


def test_a_chapter_whose_verses_are_numbered_otherwise_is_skipped(tmp_path, caplog):
    def book(letter, *chapters):
        return [r"\id PSA"] + [
            rf"\c {c} \p " + " ".join(rf"\v {v} {letter * size}" for v, size in enumerate(sizes, 1))
            for c, sizes in enumerate(chapters, 1)
        ]

    sizes = random.Random(0).choices(range(20, 200), k=12)
    # The first gains a title as its verse 1, and the second only lacks its end.
    tree(
        tmp_path,
        {"en.usfm": book("e", sizes, sizes), "de.usfm": book("d", [30, *sizes], sizes[:-1])},
    )
    lengths = [tuple(map(len, pair)) for pair in read(tmp_path, "en", "de")]
    assert lengths == [*zip(sizes[:-1], sizes[:-1], strict=True), (sizes[-1], 0)]
    assert "skipped 1 chapter whose verses are numbered differently, such as PSA 1" in caplog.text


RANGES = [
    ("One.", "一。二。"), ("Two. Three.", "<range>"), ("<range>", "三。"), ("Four.", "四。"),
    ("Five.", "五。六。"), ("", "<range>"),
]  # fmt: skip


def test_ranges_of_verses_are_joined_on_both_sides(tmp_path):
    english, chinese = zip(*RANGES, strict=True)
    tree(tmp_path, {"eng-web.txt": english, "zho-cuv.txt": chinese})
    train, _ = read_corpus(data(tmp_path, "data.source=en", "data.target=zh"), Needs(), notes := [])
    assert list(train.texts()) == [("One. Two. Three.", "一。二。三。"), ("Four.", "四。")]
    assert "lines 2, 3: joined 2 rows marked <range>" in notes[0]
    assert "lines 5, 6: skipped 2 rows of verses" in notes[1]


def test_ranges_are_skipped_where_links_count_on_each_row(tmp_path):
    path, links = (
        write(tmp_path / "a.tsv", map("\t".join, RANGES)),
        write(tmp_path / "links", ["0-0"] * 5 + [""]),
    )
    train, _ = read_corpus(data(path, f"data.alignment={links}"), Needs(), [])
    assert [(pair.source.text, pair.links) for pair in train.pairs()] == [("Four.", [(0, 0)])]
