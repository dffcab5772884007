"""Translating Word's documents."""

import io
import subprocess
import zipfile

import docx
import pytest
from support.documents import lines_of, needs, same, shout, translated

from tensor_hiero import InputError
from tensor_hiero.documents.formats import open_document
from tensor_hiero.documents.original import Original

OFFICE = "http://schemas.openxmlformats.org"
PACKAGE = f"{OFFICE}/package/2006"
RELATIONS = f"{OFFICE}/officeDocument/2006/relationships"
W = f'xmlns:w="{OFFICE}/wordprocessingml/2006/main" xmlns:r="{RELATIONS}"'
TYPE = "application/vnd.openxmlformats-officedocument.wordprocessingml"


def run(text, properties=""):
    return f'<w:r><w:rPr>{properties}</w:rPr><w:t xml:space="preserve">{text}</w:t></w:r>'


def field(instruction, result):
    begin, separate, end = (
        f'<w:r><w:fldChar w:fldCharType="{each}"/></w:r>' for each in ("begin", "separate", "end")
    )
    return f"{begin}<w:r><w:instrText>{instruction}</w:instrText></w:r>{separate}{run(result)}{end}"


BODY = (
    f'<w:p><w:pPr><w:jc w:val="center"/></w:pPr>{run("Th")}<w:proofErr w:type="spellStart"/>'
    + run("e ", '<w:lang w:val="en-GB"/>') + run("red", "<w:b/>") + run(" ")
    + f'<w:hyperlink w:anchor="a">{run("car", "<w:i/>")}</w:hyperlink>'
    + '<w:r><w:footnoteReference w:id="1"/></w:r>' + run(" stops.") + "</w:p>"
    + f"<w:tbl><w:tblGrid><w:gridCol/></w:tblGrid><w:tr><w:tc><w:p>{run('cell')}"
    + "<w:r><w:tab/><w:t>tab</w:t></w:r></w:p></w:tc></w:tr></w:tbl>"
    + f"<w:p>{run('see ')}{field('HYPERLINK a', 'link')}{run(' on ')}{field('REF a', 'kept')}</w:p>"
    + '<w:sectPr><w:headerReference w:type="default" r:id="header"/></w:sectPr>'
)  # fmt: skip


def relationships(**targets):
    rows = "".join(
        f'<Relationship Id="{kind}" Type="{RELATIONS}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()
    )
    return f'<Relationships xmlns="{PACKAGE}/relationships">{rows}</Relationships>'


def document(body=BODY, **more):
    kinds = {"document": "document.main", "header": "header", "footnotes": "footnotes"}
    types = "".join(
        f'<Override PartName="/word/{name}.xml" ContentType="{TYPE}.{kind}+xml"/>'
        for name, kind in kinds.items()
    )
    rels = "application/vnd.openxmlformats-package.relationships+xml"
    types += f'<Default Extension="rels" ContentType="{rels}"/>'
    note = f'<w:footnote w:id="1"><w:p>{run("a note")}</w:p></w:footnote>'
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{PACKAGE}/content-types">{types}</Types>',
        "_rels/.rels": relationships(officeDocument="word/document.xml"),
        "word/_rels/document.xml.rels": relationships(
            header="header.xml", footnotes="footnotes.xml"
        ),
        "word/document.xml": f"<w:document {W}><w:body>{body}</w:body></w:document>",
        "word/header.xml": f"<w:hdr {W}><w:p>{run('head')}</w:p></w:hdr>",
        "word/footnotes.xml": f"<w:footnotes {W}>{note}</w:footnotes>",
    }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (parts | more).items():
            archive.writestr(name, content)
    return packed.getvalue()


SENTENCE = "The <g1>red</g1> <g2>car</g2><g3></g3> stops."


def test_runs_that_look_alike_are_one_text():
    assert lines_of("a.docx", document()) == [
        SENTENCE, "cell", "tab", "see <g1>link</g1> on <x2/>", "a note", "head",
    ]  # fmt: skip
    assert translated("a.docx", given := document(), same) == given


def test_formats_and_links_follow_their_words():
    table = {SENTENCE: "O <g2>coche</g2><g3></g3> <g1>vermello</g1> <w:b/> & para."}
    written = translated("a.docx", document(), lambda line: table.get(line, shout(line)))
    opened = docx.Document(io.BytesIO(written))
    first = opened.paragraphs[0]
    assert (first.text, first.alignment) == ("O coche vermello <w:b/> & para.", 1)
    assert [each.text for each in first.runs if each.bold] == ["vermello"]
    assert [(each.text, each.italic) for each in first.hyperlinks[0].runs] == [("coche", True)]
    assert opened.tables[0].cell(0, 0).text == "CELL\tTAB"
    assert opened.paragraphs[1].text == "SEE LINK ON kept"
    assert opened.sections[0].header.paragraphs[0].text == "HEAD"
    assert b">A NOTE<" in zipfile.ZipFile(io.BytesIO(written)).read("word/footnotes.xml")


def test_a_text_box_moves_with_its_anchor_and_a_bookmark_starts_before_it_ends():
    box = f"<w:r><w:pict><w:txbxContent><w:p>{run('box')}</w:p></w:txbxContent></w:pict></w:r>"
    start, end = '<w:bookmarkStart w:id="1" w:name="a"/>', '<w:bookmarkEnd w:id="1"/>'
    body = f"<w:p>{run('a ')}{start}{run('b')}{end}{box}{run(' c')}</w:p>"
    table = {"a <g1></g1>b<g2></g2><g3></g3> c": "C<g3></g3><g2></g2> B<g1></g1> A", "box": "BOX"}
    written = translated("a.docx", document(body), lambda line: table.get(line, line))
    xml = zipfile.ZipFile(io.BytesIO(written)).read("word/document.xml").decode()
    assert sorted([">C<", ">BOX<", start, end], key=xml.index) == [">C<", ">BOX<", start, end]


@needs("soffice")
def test_libreoffice_opens_the_result(tmp_path):
    (tmp_path / "a.docx").write_bytes(translated("a.docx", document()))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "html", "a.docx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(part in page for part in ("<b>RED</b>", "<i>CAR</i>", "CELL", "HEAD", "LINK"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (document()[:-30], "a.docx is damaged"),
        (b"\xd0\xcf\x11\xe0", "has a password"),
        (document("\n<w:p>"), "a.docx/word/document.xml, line 2: .*mismatched tag"),
        (document(big=" " * 200_000), "expands past the limit of 100,000 bytes"),
        (document().replace(b"word/document.xml", b"word/documenx.xml"), "no word/document.xml"),
    ],
    ids=["cut", "locked", "xml", "large", "incomplete"],
)
def test_a_damaged_or_huge_document_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        open_document(Original("a.docx", content, limit=100_000))
