"""XLIFF 1.2 and 2: a unit without a target gets one, with its inline codes, marked machine-made."""

import re
from collections.abc import Iterator
from functools import partial

from tensor_hiero.documents.edits import Edit, escaped, spliced
from tensor_hiero.documents.formats.xliff_units import (
    MACHINE_MADE,
    MACHINE_MADE_2,
    Unit,
    read_units,
)
from tensor_hiero.documents.formats.xml_tree import Node, Tree, content, escape, with_attributes
from tensor_hiero.documents.languages import as_tag, check_language
from tensor_hiero.documents.layout import laid_out
from tensor_hiero.documents.original import Original
from tensor_hiero.documents.placeholders import mismatch
from tensor_hiero.documents.segments import Code, Document, Found, Piece, Segment, merged, text_of

_UNTRANSLATED = {"new", "needs-translation", "initial"}
_OPENING, _CLOSING = {"bpt", "bx", "sc", "sm"}, {"ept", "ex", "ec", "em"}
_LINE_BREAKS = {"lb", "pb", "x-br", "xlf:lb", "xlf:pb"}


def open_document(original: Original, target: str | None) -> Document:
    tree, units = read_units(original)
    wanted: dict[Segment, Unit] = {}
    for unit in units:
        if cause := check_language(unit.target_language, target):
            raise tree.source.error(unit.file.start, cause)
        if unit.is_translatable and (pieces := _to_translate(tree, unit)):
            place = f"{tree.source.place(unit.node.start)}, unit {unit.context.get('id', '')}"
            wanted[Segment(place, pieces, fault=partial(_fault, pieces))] = unit
    warnings = []
    if not target and any(
        each.is_version_2 and not each.target_language for each in wanted.values()
    ):
        warnings.append("XLIFF 2 needs a trgLang, and gets und. Name the language, as in target=de")
    write = partial(_write, tree, wanted, target)
    return Document(list(wanted), write, len(units) - len(wanted), warnings)


def _to_translate(tree: Tree, unit: Unit) -> list[Piece]:
    """The pieces that the unit's target is to be made from, or none if it has its own."""
    segmented, target = unit.node.child("seg-source"), unit.target
    source = unit.source if segmented is None else segmented
    done: dict[str | None, Node] = {}
    if target is not None and not _is_empty(target) and not _is_copy(unit, target):
        if unit.context.get("approved") == "yes":
            return []
        sentences = _sentences(target)
        done = {key: mark for key, mark in sentences.items() if not _is_empty(mark)}
        if not sentences or done.keys() >= _sentences(source).keys():
            return []
    return [] if _is_empty(source) else merged(_pieces(tree, source, done))


def _is_empty(node: Node) -> bool:
    has_codes = any(each.tag not in ("mrk", node.tag) for each in node.iter())
    return not has_codes and not "".join(node.itertext()).strip()


def _is_copy(unit: Unit, target: Node) -> bool:
    """Many tools start a target as a copy of its source."""
    is_same = "".join(target.itertext()) == "".join(unit.source.itertext())
    return is_same and unit.state in _UNTRANSLATED


def _sentences(node: Node) -> dict[str | None, Node]:
    """Version 1.2 marks the sentences of a longer unit on both sides."""
    marks = node.iterfind(".//mrk[@mtype='seg']")
    return {mark.get("mid"): mark for mark in marks if isinstance(mark, Node)}


def _pieces(tree: Tree, node: Node, done: dict[str | None, Node]) -> Iterator[Piece]:
    for part in content(node):
        if isinstance(part, str):
            yield from laid_out(part) if "\n" in part or len(node) == 0 else [part]
        elif part.get("mtype") == "seg" and part.get("mid") in done:
            yield tree.code("fixed", done[part.get("mid")])
        elif part.get("mtype") == "seg":
            opening, closing = tree.tags(part)
            yield from (Code("fixed", opening), *_pieces(tree, part, done), Code("fixed", closing))
        elif part.tag in ("g", "pc", "mrk") and not _is_protected(part):
            opening, closing = tree.tags(part)
            yield Code("open", opening, part.tag)
            yield from _pieces(tree, part, done)
            yield Code("close", closing, part.tag)
        else:
            yield _code(tree, part)


def _is_protected(node: Node) -> bool:
    return node.get("translate") == "no" or node.get("mtype") == "protected"


def _code(tree: Tree, node: Node) -> Code:
    """An element that holds no text to translate. Some are one half of a pair."""
    if node.tag in _OPENING | _CLOSING:
        name = node.get("rid") or node.get("startRef") or node.get("id", "")
        return tree.code("open" if node.tag in _OPENING else "close", node, f"#{name}")
    breaks = node.get("ctype", node.get("subType")) in _LINE_BREAKS
    is_fixed = breaks or node.tag == "it" or node.get("canReorder") in ("no", "firstNo")
    return tree.code("fixed" if is_fixed else "word", node)


def _fault(source: list[Piece], translation: list[Piece]) -> str | None:
    def words(pieces: list[Piece]) -> str:
        return text_of(" " if isinstance(piece, Code) else piece for piece in pieces)

    return mismatch(words(source), words(translation))


def _write(tree: Tree, wanted: dict[Segment, Unit], language: str | None, found: Found) -> bytes:
    edits, unnamed = list[Edit](), {}
    for segment, unit in wanted.items():
        if segment in found:
            edits += _target(tree, unit, escaped(found[segment].pieces, escape))
            if not unit.target_language and unit.is_version_2:
                unnamed[tree.root] = {"trgLang": as_tag(language or "und")}
            elif not unit.target_language and language:
                unnamed[unit.file] = {"target-language": as_tag(language)}
    edits += [_setting(tree, node, values) for node, values in unnamed.items()]
    return tree.source.encoded(spliced(tree.source.text, edits), "xmlcharrefreplace")


def _target(tree: Tree, unit: Unit, parts: list[Piece]) -> Iterator[Edit]:
    if unit.target is None:
        before = unit.node.nodes("source", "seg-source")[-1]
        above = tree.source.text[max(0, before.start - 200) : before.start]
        indent = found[0] if (found := re.search(r"(\r\n|\n|\r)[ \t]*\Z", above)) else ""
        opening, closing = f"<{before.prefix}target>", f"</{before.prefix}target>"
        if space := unit.source.get("xml:space"):
            opening = with_attributes(opening, {"xml:space": space})
        start = end = before.end
    else:
        (opening, closing), indent = tree.tags(unit.target), ""
        start, end = unit.target.start, unit.target.end
    if unit.is_version_2:
        yield _setting(tree, unit.node, {"state": "translated", "subState": MACHINE_MADE_2})
    else:
        state = {"state": "needs-review-translation", "state-qualifier": MACHINE_MADE}
        opening = with_attributes(opening, state)
    yield Edit(start, end, [indent, opening, *parts, closing])


def _setting(tree: Tree, node: Node, values: dict[str, str]) -> Edit:
    return Edit(node.start, node.content_start, [with_attributes(tree.tags(node)[0], values)])
