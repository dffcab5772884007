"""Every form of corpus gives the pairs that the user asked for, in the direction asked for."""

import pytest
from support.corpora import catalogue, notes_on, read, zipped
from support.models import write

from tensor_hiero.util.errors import InputError

EN = ["The train is late again.", "We have no milk in the house.", "Where does she work?"]
DE = ["Der Zug ist wieder verspätet.", "Wir haben keine Milch im Haus.", "Wo arbeitet sie?"]
ZH = ["火车又晚点了。", "家里没有牛奶。", "她在哪里工作？"]
TW = ["火車又誤點了。", "家裡沒有牛奶。", "她在哪裡工作？"]


def both(sources, targets):
    return list(zip(sources, targets, strict=True))


def table(tmp_path, header, *columns):
    rows = [*[header] * bool(header), *map("\t".join, zip(*columns, strict=True))]
    return write(tmp_path / "table.tsv", rows)


@pytest.mark.parametrize(
    "header",
    [
        "en\tde", "EN-US\tde_DE", "eng\tger", "English\tGerman", "Englisch\tDeutsch", "英语\t德语",
        "English (United States)\tGerman (Germany)", "sentence_eng_Latn\tsentence_deu_Latn",
        "Source (en)\tTarget (de)", "englishText\tgermanText", "English\tMine",
        "source\ttarget", "",
    ],
)  # fmt: skip
def test_columns_are_chosen_by_language(tmp_path, caplog, header):
    path = table(tmp_path, header, EN, DE)
    assert read(path, "de", "en") == both(DE, EN)
    assert read(path, "en", "de") == both(EN, DE)
    assert caplog.text == ""


@pytest.mark.parametrize(
    "header", ["zh-TW\tzh-CN\ten", "Chinese (Traditional)\tChinese (Simplified)\tEnglish"]
)
def test_a_script_tells_two_columns_apart(tmp_path, header):
    path = table(tmp_path, header, TW, ZH, EN)
    assert read(path, "en", "zh") == both(EN, ZH)
    assert read(path, "zh-Hant", "zh-CN") == both(TW, ZH)


@pytest.mark.parametrize(
    ("header", "ids"),
    [
        ("id", ["1", "2", "3"]), ("Satz", ["1", "2", "3"]), ("", ["0", "1", "2"]),
        ("key", ["late", "milk", "work"]), (None, ["7", "8", "9"]), (None, ["s-1", "s-2", "s-3"]),
        (None, ["eng", "eng", "eng"]), (None, ["menu.a", "menu.b", "menu.c"]),
    ],
)  # fmt: skip
def test_a_column_of_ids_is_passed_over(tmp_path, header, ids):
    path = table(tmp_path, header is not None and f"{header}\tChinese\tEnglish", ids, ZH, EN)
    assert read(path) == both(ZH, EN)
    assert read(path, "en", "zh") == both(EN, ZH)


def test_columns_headed_by_languages_go_before_other_text(tmp_path):
    path = table(tmp_path, "Checked by\tGerman\tEnglish", ["Ann Lee", "Bo", "Cy"], DE, EN)
    assert read(path) == both(DE, EN)


def test_id_is_also_indonesian(tmp_path):
    indonesian = ["Keretanya terlambat lagi.", "Tidak ada susu.", "Di mana dia bekerja?"]
    assert read(table(tmp_path, "en\tid\tde", EN, indonesian, DE), "id", "de") == both(
        indonesian, DE
    )


def test_languages_that_match_no_column_are_named(tmp_path, caplog):
    for codes in ("fr", "en"), ("fr", "it"):
        with pytest.raises(InputError, match=r"line 1: no column matches data\.source=fr"):
            read(table(tmp_path, "English\tGerman", EN, DE), *codes)
    read(table(tmp_path, "", EN, DE), "en", "ru")
    assert "no column seems to match data.target=ru" in caplog.text


@pytest.mark.parametrize("first", ["Go.\tGeh.", "German\tDeutsch", "No.\tNein.", "Hi\tHallo"])
def test_a_short_first_pair_is_no_header(tmp_path, first):
    assert len(read(table(tmp_path, first, EN, DE))) == 4


def test_bars_need_no_spaces(tmp_path):
    lines = ["a|||b", "c ||| d", "e||| f", "g|||h ||| i"]
    assert read(write(tmp_path / "a", lines)) == [
        ("a", "b"),
        ("c", "d"),
        ("e", "f"),
        ("g|||h", "i"),
    ]


def memory(*units, declared="UTF-8"):
    body = "\n".join(
        "<tu>"
        + "".join(f'<tuv xml:lang="{k}"><seg>{v}</seg></tuv>' for k, v in unit.items())
        + "</tu>"
        for unit in units
    )
    return f'<?xml version="1.0" encoding="{declared}"?>\n<tmx><body>\n{body}\n</body></tmx>\n'


@pytest.mark.parametrize(
    ("declared", "saved", "text"),
    [
        ("UTF-16", "utf-16-le", "上"), ("UTF-16", "utf-16-be", "上"), ("UTF-32", "utf-32-le", "上"),
        ("UTF-32", "utf-32-be", "上"), ("UTF-32", "utf-32", "上"), ("UTF-16", "utf-8", "上"),
        ("Shift_JIS", "shift_jis", "表"), ("Windows-31J", "cp932", "①"), ("IBM037", "cp037", "é"),
        ("ISO-2022-JP", "iso2022_jp", "上"), ("windows-1252", "cp1252", "€"),
    ],
)  # fmt: skip
def test_tmx_in_any_encoding(tmp_path, declared, saved, text):
    (tmp_path / "a").write_bytes(memory({"en": "up", "ja": text}, declared=declared).encode(saved))
    assert read(tmp_path / "a", "en", "ja") == [("up", text)]


def test_tmx_that_declares_the_wrong_encoding(tmp_path):
    (tmp_path / "a").write_bytes(memory({"en": "door", "de": "Tür"}).encode("cp1252"))
    assert read(tmp_path / "a", "en", "de", "cp1252") == [("door", "Tür")]
    with pytest.raises(InputError, match="line 3: not UTF-8 text"):
        read(tmp_path / "a", "en", "de")


@pytest.mark.parametrize(
    ("segment", "text"),
    [
        ("one<ph>&lt;br/&gt;</ph>two<ph/>.", "one two."), ("一<ph/>二。<ph/>三", "一二。三"),
        ("<bpt>&lt;b&gt;</bpt>O<ept>&lt;/b&gt;</ept>pen <hi>i</hi>t", "Open it"),
        ("one.<ept>&lt;/td&gt;</ept><bpt>&lt;td&gt;</bpt>Two", "one. Two"),
        ("e&#x1E;mail\x0bme&#7;now&#10;too", "e-mail me now too"),
        ("caf&eacute;&nbsp;!", "café\xa0!"), ("<hi>" * 2000 + "deep" + "</hi>" * 2000, "deep"),
    ],
    ids=range(7),
)  # fmt: skip
def test_tmx_markup(tmp_path, segment, text):
    path = write(tmp_path / "a.tmx", [memory({"en": segment, "de": "x"})])
    assert read(path, "en", "de") == [(text, "x")]


def test_tmx_mixes_regions_and_never_scripts(tmp_path, caplog):
    units = {"en-US": "a", "zh-TW": "車"}, {"en-GB": "b", "zh-CN": "车"}, {"en": "c", "zh-HK": "門"}
    path = write(tmp_path / "a.tmx", [memory(*units)])
    assert read(path, "en", "zh") == [("a", ""), ("b", "车"), ("c", "")]
    assert "zh-tw, zh-hk is in another script" in caplog.text
    assert read(path, "en", "zh-Hant") == [("a", "車"), ("b", ""), ("c", "門")]
    assert read(write(path, [memory(units[0])]), "en", "zh") == [("a", "車")]
    with pytest.raises(InputError, match="no text in 'zh-CN'"):
        read(path, "en", "zh-CN")


XLIFF_1 = """<xliff version="1.2" xmlns="urn:oasis:names:tc:xliff:document:1.2">
<file source-language="en-US" target-language="de-DE"><body><group>
<trans-unit><source>One <g id="1">cat</g></source><target>Eine<x id="2"/>Katze</target>
  <alt-trans><source>A cat</source><target>Ein Kater</target></alt-trans></trans-unit>
<trans-unit><source>Go. Stop.</source>
  <seg-source><mrk mtype="seg" mid="1">Go.</mrk> <mrk mtype="seg" mid="2">Stop.</mrk></seg-source>
  <target><mrk mtype="seg" mid="1">Geh.</mrk> <mrk mtype="seg" mid="2">Halt.</mrk></target>
</trans-unit></group>
<group translate="no"><trans-unit><source>a</source><target>a</target></trans-unit></group>
<trans-unit><source>New</source><target state="needs-translation">Old</target></trans-unit>
</body></file></xliff>"""
XLIFF_2 = """<xliff xmlns="urn:oasis:names:tc:xliff:document:2.0" srcLang="en" trgLang="de"><file>
<unit><mtc:matches><mtc:match><source>A</source><target>B</target></mtc:match></mtc:matches>
  <segment><source>One <pc id="1">cat</pc></source><target>Eine<ph id="2"/>Katze</target></segment>
</unit><unit><segment><source>Go.</source><target>Geh.</target></segment>
  <ignorable><source> </source></ignorable>
  <segment><source><![CDATA[Stop.]]></source><target>Halt.</target></segment>
</unit></file></xliff>"""
PO = r"""msgid ""
msgstr "Language: de_DE\nContent-Type: text/plain; charset=UTF-8\n"

#: main.c:3
msgctxt "pets"
msgid "One "
"cat"
msgstr "Eine\nKatze"

#, fuzzy
msgid "New"
msgstr "Alt"

msgid "Go."
msgid_plural "Stop."
msgstr[0] "Geh."
msgstr[1] "Halt."

#~ msgid "Gone"
#~ msgstr "Weg"
"""


@pytest.mark.parametrize("text", [XLIFF_1, XLIFF_2, PO], ids=["xliff 1.2", "xliff 2", "po"])
def test_bilingual_files(tmp_path, text):
    path = write(tmp_path / "file", [text])
    english, german = ["One cat", "Go.", "Stop."], ["Eine Katze", "Geh.", "Halt."]
    assert read(path) == read(path, "en", "de") == both(english, german)
    assert read(path, "de", "en") == both(german, english)
    with pytest.raises(InputError, match="no text in 'fr'"):
        read(path, "en", "fr")


def test_po_in_its_declared_encoding_and_with_a_fault(tmp_path):
    text = PO.replace("UTF-8", "ISO-8859-1").replace("Katze", "Tür")
    (tmp_path / "a.po").write_bytes(text.encode("latin-1"))
    assert read(tmp_path / "a.po")[0] == ("One cat", "Eine Tür")
    with pytest.raises(InputError, match=r"a\.po, line 8: this is not gettext's PO"):
        read(write(tmp_path / "a.po", [PO.replace('msgstr "Eine', 'mgsstr "Eine')]))


@pytest.mark.parametrize(
    ("lines", "pairs"),
    [
        (["Go; now.,Geh; jetzt."] * 2, [("Go; now.", "Geh; jetzt.")] * 2),
        (["Go, now.;Geh, jetzt."] * 2, [("Go, now.", "Geh, jetzt.")] * 2),
        (["Go; now.,Geh jetzt."], [("Go; now.", "Geh jetzt.")]),
        (["Pay 1,000 now.;Zahl 1,5 jetzt."], [("Pay 1,000 now.", "Zahl 1,5 jetzt.")]),
        (['"Go;now;\nyou;too",Geh'], [("Go;now; you;too", "Geh")]),
        (['"Go\tnow","Geh\tjetzt"'], [("Go\tnow", "Geh\tjetzt")]),
        (['"Go, now", "Geh, jetzt"'], [("Go, now", "Geh, jetzt")]),
        (['A 5" disk,Eine 5" Scheibe; klein'], [('A 5" disk', 'Eine 5" Scheibe; klein')]),
    ],
)
def test_the_delimiter_of_a_csv(tmp_path, caplog, lines, pairs):
    assert read(write(tmp_path / "a.csv", lines)) == pairs
    assert caplog.text == ""


def test_a_csv_that_either_mark_could_part_gets_a_warning(tmp_path, caplog):
    assert read(write(tmp_path / "a.csv", ["a,b;c"])) == [("a,b", "c")]
    assert "add the first line sep=," in caplog.text
    assert read(write(tmp_path / "a.csv", ["sep=,", "a,b;c"])) == [("a", "b;c")]


@pytest.mark.parametrize(
    ("code", "right", "wrong"),
    [
        ("de", "de-DE-1996", "nl"), ("de", "de-CH-1901-u-co-phonebk", "gsw"),
        ("de", "de-DE", "de-AT"),
        ("sl", "sl-rozaj-biske", "sk"), ("fa", "fa-IR", "prs-AF"), ("prs", "prs-AF", "fa-IR"),
        ("sw", "sw-KE", "swc"), ("yue", "zh-yue-HK", "zh-HK"), ("sr-Latn", "sr@latin", "sr"),
        ("ca", "ca", "ca-valencia"), ("ca-valencia", "ca-valencia", "ca"), ("tw", "tw-GH", "fat"),
    ],
)  # fmt: skip
def test_tmx_takes_the_closest_language_tag(tmp_path, code, right, wrong):
    path = write(tmp_path / "a.tmx", [memory({"en": "a", wrong: "wrong", right: "right"})])
    assert read(path, "en", code) == [("a", "right")]


def test_tmx_does_not_fill_a_gap_in_persian_with_dari(tmp_path):
    path = write(tmp_path / "a.tmx", [memory({"en": "a", "prs": "x"}, {"en": "b", "fa-IR": "y"})])
    assert read(path, "en", "fa") == [("a", ""), ("b", "y")]


def test_tmx_names_its_source_in_the_header_or_in_a_unit(tmp_path):
    text = memory({"de": "eins", "fr": "un", "en": "one"}).replace(
        "</tu>", '<tuv xml:lang="fr"><seg>une</seg></tuv></tu>'
    )
    for stated in '<header srclang="en"/><body>', '<header srclang="*all*"/><body>':
        own = text.replace("<body>", stated).replace("<tu>", '<tu srclang="en">')
        assert read(write(tmp_path / "a.tmx", [own]), None, "fr") == [("one", "un")]


def xliff_1(*units):
    file = '<file source-language="en" target-language="de">'
    return [f'<xliff version="1.2">{file}<body>', *units, "</body></file></xliff>"]


@pytest.mark.parametrize(
    ("on_unit", "on_target", "is_read"),
    [
        ("", "", True), ('approved="no"', 'state="translated"', True), ("", 'state="x-ours"', True),
        ("", 'state="needs-l10n"', False), ("", 'state="needs-adaptation"', False),
        ("", 'state="needs-review-translation"', False),
        ("", 'state-qualifier="fuzzy-match"', False),
        ("", 'state="final" state-qualifier="mt-suggestion"', True),
        ('approved="yes"', 'state="needs-review-l10n"', True),
        ('mq:status="PreTranslated"', "", False),
    ],
)  # fmt: skip
def test_drafts_in_xliff_1(tmp_path, on_unit, on_target, is_read):
    unit = f"<trans-unit {on_unit}><source>a</source><target {on_target}>b</target></trans-unit>"
    path = write(tmp_path / "a.xlf", xliff_1(unit))
    assert read(path) == [("a", "b")] * is_read
    assert ("line 2: skipped 1 unit marked as unfinished" in notes_on(path)) != is_read


@pytest.mark.parametrize(
    ("state", "is_read"),
    [
        ('state="initial"', False), ('state="translated"', True),
        ('state="translated" subState="tensor-hiero:mt-suggestion"', False),
        ('state="reviewed" subState="tensor-hiero:mt-suggestion"', True),
    ],
)  # fmt: skip
def test_drafts_in_xliff_2(tmp_path, state, is_read):
    text = XLIFF_2.replace("<segment><source>Go.", f"<segment {state}><source>Go.")
    assert (("Go.", "Geh.") in read(write(tmp_path / "a.xlf", [text]))) == is_read


def test_xliff_is_read_sentence_by_sentence_where_only_some_are_done(tmp_path):
    def marked(**texts):
        return " ".join(f'<mrk mtype="seg" mid="{k}">{v}</mrk>' for k, v in texts.items())

    unit = (
        f"<trans-unit><source/><seg-source>{marked(a='One.', b='Two.', c='Three.')}</seg-source>"
        f"<target>{marked(c='Vier.', a='Eins.')}</target>"
        '<sdl:seg-defs><sdl:seg id="a" conf="Translated"/><sdl:seg id="c" conf="Draft"/>'
        "</sdl:seg-defs></trans-unit>"
    )
    assert read(write(tmp_path / "a.xlf", xliff_1(unit))) == [("One.", "Eins."), ("Two.", "")]


def test_xliff_is_forgiven_what_tmx_is(tmp_path):
    texts = "<source>a\x0bb <![CDATA[&nbsp;]]></source><target>表&nbsp;&ours;&amp;</target>"
    lines = [
        '<?xml version="1.0" encoding="Windows-31J"?>',
        *xliff_1(f"<trans-unit>{texts}</trans-unit>"),
    ]
    (tmp_path / "a.xlf").write_bytes("\n".join(lines).encode("cp932"))
    assert read(tmp_path / "a.xlf") == [("a b &nbsp;", "表\xa0&ours;&")]
    assert "line 3: replaced control characters" in notes_on(tmp_path / "a.xlf")


@pytest.mark.parametrize("root", ["tmx", "xliff"])
def test_xml_whose_entities_multiply_is_refused(tmp_path, root):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    text = f'<!DOCTYPE {root} [<!ENTITY e0 "ha">{entities}]><{root}><tu>&e10;</tu></{root}>'
    with pytest.raises(InputError, match=r"line 1: .*(amplification|entity)"):
        read(write(tmp_path / f"a.{root}", [text]))


def test_a_po_files_own_charset_goes_before_the_users(tmp_path):
    lines = [
        *catalogue("de", {"Open": "Öffnen"}),
        "#checked",
        'msgid "Green"',
        r'msgstr "Gr\303\274n"',
    ]
    lines += ["#,fuzzy", 'msgid "Close"', 'msgstr "Auf"']
    pairs = [("Open", "Öffnen"), ("Green", "Grün")]
    assert read(write(tmp_path / "a.po", lines), "en", "de", "cp1252") == pairs


def test_the_language_of_a_po_file_is_that_of_its_translations(tmp_path):
    path = write(tmp_path / "a.po", catalogue("en_GB", {"color": "colour"}))
    assert read(path, "en", "en_GB") == read(path, "en_US", "en-GB") == [("color", "colour")]
    assert read(path, "en_GB", "en") == [("colour", "color")]
    with pytest.raises(InputError, match="no text in 'en_AU'"):
        read(path, "en", "en_AU")
    write(path, catalogue("en", {"color": "colour"}))
    assert read(path, "en_US", "en_GB") == [("color", "colour")]


def test_english_originals_do_not_pass_for_another_language(tmp_path):
    path = write(tmp_path / "a.po", catalogue("de", dict(both(EN, DE))))
    with pytest.raises(InputError, match="no text in 'zh': its originals are English"):
        read(path, "zh", "de")
    assert read(write(path, catalogue("de", dict(both(ZH, DE)))), "zh", "de") == both(ZH, DE)


def test_a_zip_that_holds_one_corpus(tmp_path):
    about = {"README.txt": ["Hello"], "__MACOSX/._a.tsv": ["?"], "a.de-en.xml": ["<cesAlign/>"]}
    path = zipped(tmp_path / "a.zip", {"x/a.de-en.de": DE, "x/a.de-en.en": EN, **about})
    assert read(path, "de", "en") == both(DE, EN)
    with pytest.raises(InputError, match=r"data\.source is required"):
        read(path)
    assert read(zipped(path, {"a.po": [PO], **about}))[0] == ("One cat", "Eine Katze")

    zipped(path, {"train.de": DE, "train.en": EN, "dev.de": DE[:1], "dev.en": EN[:1]})
    with pytest.raises(InputError, match=r"several corpora.*as in .*a\.zip/train$"):
        read(path, "de", "en")
    assert read(path / "dev", "de", "en") == both(DE[:1], EN[:1])
    with pytest.raises(InputError, match="spreadsheet"):
        read(zipped(path, {"[Content_Types].xml": ["<Types/>"]}))
