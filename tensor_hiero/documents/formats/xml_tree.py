"""Reading XML into elements that know where they stand in the file's text."""

import html
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from tensor_hiero.documents.original import Original, Source, from_utf8_offsets, is_encoding
from tensor_hiero.documents.segments import Code, Kind
from tensor_hiero.util.errors import InputError

DEEPEST = 200  # elements, one inside another
LONGEST_ENTITY = 1000  # characters
# How "<" begins a file that has no byte-order mark (XML 1.0, appendix F).
_STARTS = {
    b"<\0\0\0": "utf-32-le",
    b"\0\0\0<": "utf-32-be",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
_DECLARATION = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
# expat says only where a tag starts. These are for tags that it has found well formed.
_TAG = re.compile(r"""<([^\s/>]+)(?:[^>"']++|"[^"]*+"|'[^']*+')*+>""")
_ATTRIBUTE = re.compile(r"""([^\s=]+)\s*=\s*(?:"[^"]*"|'[^']*')""")


class Node(Element):
    """An element. Its `tag` has no namespace's prefix, and its attributes' names keep theirs."""

    prefix: str  # with its colon, or empty
    start: int
    content_start: int
    content_end: int
    end: int

    def nodes(self, *tags: str) -> list["Node"]:
        """Its children, or those with one of these tags."""
        return [each for each in self if isinstance(each, Node) and (not tags or each.tag in tags)]

    def child(self, tag: str) -> "Node | None":
        return next(iter(self.nodes(tag)), None)


class Tree:
    """A parsed XML file."""

    def __init__(self, source: Source, root: Node) -> None:
        self.source, self.root = source, root

    def code(self, kind: Kind, node: Node, name: str = "") -> Code:
        """A whole element."""
        return Code(kind, self.source.text[node.start : node.end], name, node.start)

    def tags(self, node: Node) -> tuple[str, str]:
        """Its start and end tags. An empty element's one tag is made two."""
        text = self.source.text
        if node.content_start == node.end:
            return text[node.start : node.end - 2].rstrip() + ">", f"</{node.prefix}{node.tag}>"
        return text[node.start : node.content_start], text[node.content_end : node.end]


def read_tree(original: Original) -> Tree:
    """Parse XML, or refuse it. Nothing outside the file is read, and entities cannot multiply."""
    source = original.decoded(_declared_encoding(original))
    return Tree(source, _Builder(source, original.limit).build())


def with_attributes(start_tag: str, values: dict[str, str]) -> str:
    """A start tag with these attributes set, and all else as it was."""
    spelled = {name: f'{name}="{html.escape(value)}"' for name, value in values.items()}
    tag = _ATTRIBUTE.sub(lambda match: spelled.pop(match[1], match[0]), start_tag)
    return " ".join([tag[:-1], *spelled.values()]) + ">"


def escape(text: str) -> str:
    return html.escape(text, quote=False)


def content(node: Node) -> Iterator[str | Node]:
    """Its text and its children, in order."""
    yield node.text or ""
    for child in node.nodes():
        yield from (child, child.tail or "")


def _declared_encoding(original: Original) -> str | None:
    if wide := [name for start, name in _STARTS.items() if original.data.startswith(start)]:
        return wide[0]
    declared = _DECLARATION.match(original.data)
    # A file that was converted from UTF-16 often still declares it.
    if not declared or re.search(rb"(?i)utf-?(16|32)|ucs", declared[1]):
        return "utf-8"
    if is_encoding(name := declared[1].decode()):
        return name
    if original.encoding == "utf-8":
        cause = f"it declares the unknown encoding {name}. Name it, as in encoding=cp932"
        raise InputError.at(original.name, 1, cause)
    return None


class _Builder:
    """Gives expat's events to a tree builder, with their offsets and within the limits."""

    def __init__(self, source: Source, limit: int) -> None:
        self._source, self._limit, self._size, self._depth = source, limit, 0, 0
        self._offset = from_utf8_offsets(source.text)
        self._blank = len(source.text) - len(source.text.lstrip(" \t\r\n"))  # expat allows none
        self._builder = TreeBuilder(element_factory=Node)
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.EntityDeclHandler, parser.SkippedEntityHandler = self._entity, self._unknown_entity

    def build(self) -> Node:
        try:
            self._parser.Parse(self._source.text[self._blank :].encode(), True)
        except expat.ExpatError as error:
            line = error.lineno + self._source.line_at(self._blank) - 1
            cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
            raise InputError.at(self._source.name, line, cause) from None
        root = self._builder.close()
        assert isinstance(root, Node)
        return root

    def _here(self) -> int:
        return self._offset(self._parser.CurrentByteIndex + self._blank)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > DEEPEST:
            raise self._source.error(self._here(), f"elements are nested more than {DEEPEST} deep")
        self._grow(sum(map(len, attributes.values())))
        prefix, colon, local = name.rpartition(":")
        node = self._builder.start(local, attributes)
        tag = _TAG.match(self._source.text, self._here())
        assert isinstance(node, Node) and tag
        node.prefix, (node.start, node.content_start) = prefix + colon, tag.span()

    def _end(self, name: str) -> None:
        self._depth -= 1
        node, text = self._builder.end(name.rpartition(":")[2]), self._source.text
        assert isinstance(node, Node)
        if text.startswith("/>", node.content_start - 2):
            node.content_end = node.end = node.content_start
        else:
            node.content_end = self._here()
            node.end = text.index(">", node.content_end) + 1

    def _text(self, text: str) -> None:
        self._grow(len(text))
        self._builder.data(text)

    def _grow(self, characters: int) -> None:
        self._size += characters
        if self._size > self._limit:
            raise self._source.error(
                self._here(), f"it expands past the limit of {self._limit:,} bytes"
            )

    def _entity(self, name: str, is_parameter: int, value: str | None, *_: object) -> None:
        if is_parameter or value is None or len(value) > LONGEST_ENTITY or re.search("[&<]", value):
            cause = f"the entity {name} is not plain text of at most {LONGEST_ENTITY:,} characters"
            raise self._source.error(self._here(), cause)

    def _unknown_entity(self, name: str, is_parameter: int) -> None:
        raise self._source.error(self._here(), f"the entity {name} is not defined in this file")
