"""Word's DOCX: the body, tables, text boxes, headers, notes and comments are translated."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial

from tensor_hiero.documents.edits import Edit, changed, spliced
from tensor_hiero.documents.formats.docx_paragraphs import Paragraph
from tensor_hiero.documents.formats.xml_tree import Node, Tree, read_tree
from tensor_hiero.documents.original import Original
from tensor_hiero.documents.segments import Document, Found, Segment, has_words
from tensor_hiero.util.errors import InputError

MOST_PARTS = 10_000
_TYPES = "[Content_Types].xml"
_WITH_TEXT = re.compile(
    r"wordprocessingml\.(document\.main|header|footer|footnotes|endnotes|comments)\+xml"
)
_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"  # how Microsoft's compound files begin
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    ValueError,
    OSError,
)

_Members = list[tuple[zipfile.ZipInfo, bytes]]
_Part = tuple[Tree, dict[Segment, Paragraph]]


def open_document(original: Original, target: str | None) -> Document:
    members = _unpacked(original)
    contents = {info.filename.lower(): data for info, data in members}

    def tree_of(name: str) -> Tree:
        if name.lower() not in contents:
            raise InputError(f"{original.name} is not a whole Word document: it has no {name}")
        return read_tree(
            Original(f"{original.name}/{name}", contents[name.lower()], limit=original.limit)
        )

    parts: dict[str, _Part] = {}
    for name in _parts_with_text(tree_of(_TYPES).root):
        if name.lower() in contents or not parts:
            tree = tree_of(name)
            parts[name.lower()] = tree, dict(_paragraphs(name, tree))
    if not parts:
        raise InputError(f"{original.name} is a zip, but not a Word document")
    segments = [segment for _, paragraphs in parts.values() for segment in paragraphs]
    return Document(segments, partial(_write, original, members, parts))


def _unpacked(original: Original) -> _Members:
    """zipfile reads no more of a member than it declares, so the sum of those is checked first."""
    if original.data.startswith(_OLD_OR_LOCKED):
        raise InputError(
            f"{original.name} has a password, or is in Word's old format. Save it as a plain .docx"
        )
    try:
        with zipfile.ZipFile(io.BytesIO(original.data)) as archive:
            infos = archive.infolist()
            if len(infos) > MOST_PARTS:
                raise InputError(f"{original.name} has more than {MOST_PARTS:,} parts")
            if sum(info.file_size for info in infos) > original.limit:
                raise InputError(
                    f"{original.name} expands past the limit of {original.limit:,} bytes"
                )
            return [(info, _member(archive, info)) for info in infos]
    except _DAMAGE as error:
        raise InputError(
            f"{original.name} is damaged, or is not a Word document: {error}"
        ) from None


def _member(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile(f"Word cannot unpack {info.filename}")
    with archive.open(info) as member:
        return member.read(info.file_size + 1)  # without a size, all would be inflated first


def _parts_with_text(types: Node) -> list[str]:
    """The body's name first."""
    found = [
        (kind[1] != "document.main", each.get("PartName", "").lstrip("/"))
        for each in types.nodes("Override")
        if (kind := _WITH_TEXT.search(each.get("ContentType", "")))
    ]
    # Some writers give the body's type as the default for its suffix.
    if any(_WITH_TEXT.search(each.get("ContentType", "")) for each in types.nodes("Default")):
        found.append((False, "word/document.xml"))
    return [name for _, name in sorted(found)]


def _paragraphs(name: str, tree: Tree) -> Iterator[tuple[Segment, Paragraph]]:
    nodes = (each for each in tree.root.iter("p") if isinstance(each, Node))
    # A chart or a shape has paragraphs of another kind.
    for number, node in enumerate((each for each in nodes if each.prefix == tree.root.prefix), 1):
        paragraph = Paragraph(tree, node)
        if has_words(paragraph.pieces):
            place = f"{name}, paragraph {number}"
            yield Segment(place, paragraph.pieces, paragraph.start, paragraph.end), paragraph


def _write(original: Original, members: _Members, parts: dict[str, _Part], found: Found) -> bytes:
    written = {}
    for name, (tree, paragraphs) in parts.items():
        edits = [
            Edit(segment.start, segment.end, list(paragraphs[segment].runs(pieces)))
            for segment, pieces in changed(paragraphs, found)
        ]
        if edits:
            written[name] = tree.source.encoded(
                spliced(tree.source.text, edits), "xmlcharrefreplace"
            )
    if not written:
        return original.data
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for info, data in members:
            fresh = zipfile.ZipInfo(info.filename, info.date_time)
            archive.writestr(fresh, written.get(info.filename.lower(), data), info.compress_type)
    return packed.getvalue()
