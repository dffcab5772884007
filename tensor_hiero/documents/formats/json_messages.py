"""Messages in JSON, flat or nested: strings are translated, and keys and other values stay."""

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

from tensor_hiero.documents.edits import Edit, changed, spliced
from tensor_hiero.documents.extra import from_the_extra
from tensor_hiero.documents.languages import as_locale
from tensor_hiero.documents.layout import laid_out
from tensor_hiero.documents.original import Original, Source, from_utf8_offsets
from tensor_hiero.documents.placeholders import mismatch
from tensor_hiero.documents.segments import Document, Found, Piece, Segment, has_words, spelled

with from_the_extra("reading JSON messages"):
    import tree_sitter
    import tree_sitter_json

DEEPEST = 100  # objects and lists, one inside another
_CHROMES = {"message", "description", "placeholders"}
_LOCALE = ("@@locale",)  # of an ARB file


class Message(NamedTuple):
    """A string value of a JSON file."""

    path: tuple[str | int, ...]  # the keys and indices that lead to it
    text: str
    start: int  # of its opening quotation mark
    end: int


def read_messages(original: Original) -> tuple[Source, list[Message]]:
    """Parse a JSON file, or refuse it. Notes for translators and other metadata are no messages."""
    source, value, strings = _read(original)
    return source, _messages(source, value, strings)


def open_document(original: Original, target: str | None) -> Document:
    source, value, strings = _read(original)
    segments = [
        Segment(source.place(each.start), pieces, each.start, each.end, partial(_fault, each.text))
        for each in _messages(source, value, strings)
        if has_words(pieces := laid_out(each.text))
    ]
    locale = [
        Edit(each.start, each.end, [json.dumps(as_locale(target))])
        for each in strings
        if each.path == _LOCALE and target
    ]
    return Document(segments, partial(_write, source, segments, locale))


def _read(original: Original) -> tuple[Source, Any, list[Message]]:
    """The standard parser finds the faults and the values, and tree-sitter their places."""
    source = original.decoded()
    try:
        value = json.loads(source.text, parse_int=float)
    except json.JSONDecodeError as error:
        raise source.error(
            error.pos, f"this is not JSON: {error.msg.removesuffix(' at')}"
        ) from None
    except RecursionError:
        raise _too_deep(source, 0) from None
    if not isinstance(value, dict | list):
        raise source.error(0, "messages must be in a JSON object or list")
    parser = tree_sitter.Parser(tree_sitter.Language(tree_sitter_json.language()))
    # Its grammar has no plus sign in an exponent. Only places are taken from it, and those stay.
    root = parser.parse(re.sub(rb"(?<=\d[eE])\+", b"-", source.text.encode())).root_node
    offset = from_utf8_offsets(source.text)

    def decoded(node: Any) -> str:
        return json.loads(source.text[offset(node.start_byte) : offset(node.end_byte)])

    def strings(node: Any, path: tuple[str | int, ...]) -> Iterator[Message]:
        start = offset(node.start_byte)
        if len(path) > DEEPEST:
            raise _too_deep(source, start)
        if node.type == "string":
            yield Message(path, decoded(node), start, offset(node.end_byte))
        elif node.type == "array":
            for index, item in enumerate(node.named_children):
                yield from strings(item, (*path, index))
        elif node.type == "object":
            for pair in node.named_children:
                key = decoded(pair.child_by_field_name("key"))
                yield from strings(pair.child_by_field_name("value"), (*path, key))

    if root.has_error:
        raise source.error(0, "this is not JSON: it has NaN or Infinity")
    return source, value, list(strings(root.named_children[0], ()))


def _too_deep(source: Source, offset: int) -> Exception:
    return source.error(offset, f"objects and lists are nested more than {DEEPEST} deep")


def _messages(source: Source, value: Any, strings: list[Message]) -> list[Message]:
    if key := _key_of_text(source, value):
        return [each for each in strings if each.path[1:] == (key,)]
    is_arb = source.name.lower().endswith(".arb")

    def is_metadata(key: str | int) -> bool:
        if not isinstance(key, str) or not key.startswith(("@", "$")):
            return False
        return is_arb or key in ("@metadata", "$schema") or key[1:2] == "@" or key[1:] in value

    return [each for each in strings if not is_metadata(each.path[0])]


def _key_of_text(source: Source, value: Any) -> str | None:
    """Chrome and FormatJS make each message an object, of which one field is its text."""
    entries = list(value.values()) if isinstance(value, dict) else value
    if not all(isinstance(each, dict) for each in entries):
        return None
    if all("defaultMessage" in each for each in entries):
        return "defaultMessage"
    if all("message" in each and each.keys() <= _CHROMES for each in entries):
        is_named = PurePath(source.name).name == "messages.json"
        return "message" if is_named or any("placeholders" in each for each in entries) else None
    return None


def _fault(text: str, translation: list[Piece]) -> str | None:
    return mismatch(text, spelled(translation))


def _write(source: Source, segments: list[Segment], edits: list[Edit], found: Found) -> bytes:
    escapes = source.encoding == "utf-8" and source.text.isascii() and "\\u" in source.text
    edits = list(edits)
    for segment, pieces in changed(segments, found):
        text = spelled(pieces)
        if "'{" not in spelled(segment.pieces):  # in ICU, l'{name} would quote the brace
            text = re.sub(r"(?<=\w)'(?=\{)", "’", text)
        string = json.dumps(text, ensure_ascii=escapes or not source.can_hold(text))
        edits.append(Edit(segment.start, segment.end, [string]))
    return source.encoded(spliced(source.text, edits))
