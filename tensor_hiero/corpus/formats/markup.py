"""Reading the XML of TMX and XLIFF: its encodings, its usual faults, and its inline tags."""

import codecs
import html.entities
import io
import re
from collections.abc import Container, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import regex

from tensor_hiero.corpus.files import DAMAGE, damaged, first_bytes, name_of, open_bytes
from tensor_hiero.corpus.text import (
    check_encoding,
    counted,
    is_garbled,
    line_numbers,
    marked_encoding,
    not_text,
)
from tensor_hiero.documents.original import LARGEST, Original
from tensor_hiero.text.characters import UNSPACED
from tensor_hiero.util.errors import InputError

# How "<" begins a file that has no byte-order mark (XML 1.0, appendix F).
_STARTS = {
    b"<\0\0\0": "utf-32-le", b"\0\0\0<": "utf-32-be", b"<\0": "utf-16-le", b"\0<": "utf-16-be",
}  # fmt: skip
_EBCDIC = "<?xm".encode("cp037")
_DECLARATION = re.compile(r"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)""", re.IGNORECASE)
_ENCODING_NAMES = {"windows-31j": "cp932", "x-sjis": "cp932", "windows-874": "cp874"}
_FORBIDDEN = re.compile(
    r"[\x01-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
    r"|&#(?:x0*(1?[0-9a-fA-F]|[fF]{3}[eEfF])|0*([12]?[0-9]|3[01]));"
)
_ENTITY = re.compile(r"(?s)<!\[CDATA\[.*?(?:\]\]>|\Z)|&([A-Za-z_][\w.-]*);")
_WORD_PROCESSORS = {0x1E: "-", 0x1F: ""}  # their non-breaking and optional hyphens

# These hold the original document's markup, not text.
_CODES = {"bpt", "ept", "it", "ph", "ut", "x", "bx", "ex", "sc", "ec", "cp"}
_PAIRED = {"bpt", "ept", "it", "bx", "ex", "sc", "ec", "g", "pc", "hi", "mrk", "sm", "em"}
_BLOCK = re.compile(
    r"</?(br|p|div|li|t[dhr]|h[1-6r]|d[dt])\b|\\(par|line|tab|[nt])\b|[\n\t]"
    r"|^(x-)?(xlf:|html-)?([lp]b|br|tab|p|li|td)$",
    re.IGNORECASE,
)
_BREAK = "\0"  # where a tag parted the text; XML cannot hold this character
_SPACED_BREAK = regex.compile(
    rf"(?<=[^\s\0\p{{Ps}}\p{{Pi}}{UNSPACED}\u3000-\u303f！-？'’/-])\0++"
    rf"(?=[\w\p{{Ps}}\p{{Pi}}])(?![{UNSPACED}])"
)


class Found(NamedTuple):
    """An element of an XML file, and where it stands."""

    line: int
    element: Element
    context: dict[str, str]  # its attributes, and those of the elements around it


def root_of(path: Path) -> str | None:
    """The name of the outermost element, if the file is XML."""
    start = first_bytes(path, 1 << 16)
    text = start.decode(_encodings(path, start, "latin-1")[0], "ignore").lstrip("\ufeff")
    if not re.match(r"\s*<(\?xml\s|!--|!DOCTYPE\s|(\w+:)?(tmx|xliff)[\s>])", text):
        return None
    root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"(?s)<!--.*?(-->|$)", "", text))
    is_declared = text.lstrip().startswith("<?xml")
    return root[1] if root and (is_declared or root[1] in ("tmx", "xliff")) else None


def read_elements(
    path: Path, encoding: str, names: Container[str], notes: list[str]
) -> Iterator[Found]:
    """Each element with one of these names. No name has a namespace's prefix."""
    collector = _Collector(names)
    try:
        for line in _repaired_lines(path, encoding, notes):
            collector.parser.Parse(line)
            yield from collector.found
            collector.found.clear()
        collector.parser.Parse("", True)
        yield from collector.found
    except expat.ExpatError as error:
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise InputError.at(name_of(path), error.lineno, cause) from None


def repaired_original(path: Path, encoding: str, notes: list[str]) -> Original:
    """The file without the faults that `read_elements` forgives, for a stricter parser."""
    text = "".join(_repaired_lines(path, encoding, notes))
    declared = {"amp", "lt", "gt", "quot", "apos", *re.findall(r"<!ENTITY\s+(\S+)", text)}

    def resolved(match: re.Match[str]) -> str:
        if match[1] is None or match[1] in declared:
            return match[0]
        return "".join(f"&#{ord(each)};" for each in _meaning(match[1]))

    content = _ENTITY.sub(resolved, text).encode()
    return Original(name_of(path), content, limit=max(LARGEST, len(content)))


def _meaning(entity: str) -> str:
    """Of one that is not declared, as &nbsp; seldom is."""
    return html.entities.html5.get(f"{entity};", f"&{entity};")


def _repaired_lines(path: Path, encoding: str, notes: list[str]) -> Iterator[str]:
    repaired = []
    for number, line in enumerate(_lines(path, encoding), 1):
        fixed = _FORBIDDEN.sub(_replacement, line)
        if fixed != line:
            repaired.append(number)
        # The text is decoded already, and a blank line above this would be an error.
        yield re.sub(r"^\s*<\?xml\s", "<?declared ", fixed)
    if repaired:
        what = f"replaced control characters in {counted(len(repaired), 'line')}"
        notes.append(f"{name_of(path)}, {line_numbers(repaired)}: {what}")


def text_of(segment: Element) -> str:
    """A segment's text without its inline tags. Where one parted two words, a space does."""
    parts = []
    pending: list[Element | str] = [segment]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            parts.append(node)
            continue
        edge = _BREAK if node is not segment and _parts_words(node) else ""
        parts.append(edge)
        if node.tag not in _CODES and not node.get("mtype", "").endswith("deleted"):
            parts.append(node.text or "")
            pending.append(edge)
            for child in reversed(node):
                pending += child.tail or "", child
    text = "".join(parts)
    return _SPACED_BREAK.sub(" ", text).replace(_BREAK, "") if _BREAK in text else text


def _parts_words(tag: Element) -> bool:
    """Paired tags, such as bold, can begin inside a word. Others stand between words."""
    described = [tag.text or ""] if tag.tag in _CODES else []
    described += [tag.get(key, "") for key in ("type", "ctype", "subType", "equiv-text")]
    return tag.tag not in _PAIRED or any(map(_BLOCK.search, described))


class _Collector:
    """Builds only the wanted elements, so that a large file is never held as a tree."""

    def __init__(self, names: Container[str]) -> None:
        self.found: list[Found] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.UseForeignDTD(True)  # so that an undeclared &nbsp; is passed to `_entity`
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.SkippedEntityHandler = self._entity
        self._names = names
        self._contexts: list[dict[str, str]] = [{}]
        self._builder: TreeBuilder | None = None
        self._line = self._depth = 0

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if self._builder is None:
            self._contexts.append(self._contexts[-1] | attributes)
            if name not in self._names:
                return
            self._builder, self._line = TreeBuilder(), self.parser.CurrentLineNumber
        self._builder.start(name, attributes)
        self._depth += 1

    def _end(self, name: str) -> None:
        if self._builder is not None:
            element = self._builder.end(name.rpartition(":")[2])
            self._depth -= 1
            if self._depth:
                return
            self.found.append(Found(self._line, element, self._contexts[-1]))
            self._builder = None
        self._contexts.pop()

    def _text(self, text: str) -> None:
        if self._builder is not None:
            self._builder.data(text)

    def _entity(self, name: str, is_parameter: int) -> None:
        self._text(_meaning(name))


def _replacement(match: re.Match[str]) -> str:
    code = int(match[1], 16) if match[1] else int(match[2]) if match[2] else ord(match[0])
    return match[0] if chr(code) in "\t\n\r" else _WORD_PROCESSORS.get(code, " ")


def _encodings(path: Path, start: bytes, given: str) -> list[str]:
    """Those to try: the one that the file shows or declares, and then the user's."""
    check_encoding(given)
    wide = (name for begin, name in _STARTS.items() if start.startswith(begin))
    if shown := marked_encoding(start) or next(wide, None):
        return [shown]
    declared = _DECLARATION.match(start.decode("cp037" if start[:4] == _EBCDIC else "latin-1"))
    # A file that was converted from UTF-16 often still declares it.
    if not declared or re.search("(?i)utf-?(16|32)|ucs", declared[1]):
        return ["utf-8", given]
    name = _ENCODING_NAMES.get(declared[1].lower(), declared[1])
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        if codecs.lookup(given).name != "utf-8":
            return [given]
        cause = f"it declares the unknown encoding {name}. Name it, as in encoding=cp932"
        raise InputError.at(name_of(path), 1, cause) from None
    return [name, given]


def _lines(path: Path, given: str) -> Iterator[str]:
    """In the first encoding that the whole file is text in."""
    faults = []
    for encoding in dict.fromkeys(_encodings(path, first_bytes(path), given)):
        number = 0
        try:
            for number, line in enumerate(_decoded(path, encoding), 1):  # noqa: B007
                if is_garbled(line):
                    raise UnicodeError
        except UnicodeError:
            faults.append(InputError.at(name_of(path), max(number, 1), not_text(encoding)))
        except DAMAGE as error:
            raise damaged(path, number + 1, error) from None
        else:
            return _decoded(path, encoding)
    raise faults[0]


def _decoded(path: Path, encoding: str) -> Iterator[str]:
    with open_bytes(path) as stream, io.TextIOWrapper(stream, encoding, "surrogateescape") as text:
        yield from (line.removeprefix("\ufeff") for line in text)
