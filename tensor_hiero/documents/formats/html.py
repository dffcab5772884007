"""HTML: text and the attributes that people read are translated, and all other markup stays."""

import html
import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import groupby

from tensor_hiero.documents.edits import Edit, changed, escaped, replacements, spliced
from tensor_hiero.documents.formats.html_tokens import Token, element_ends, tokens, value_spans
from tensor_hiero.documents.languages import as_tag, known_code
from tensor_hiero.documents.layout import flowing, laid_out
from tensor_hiero.documents.original import Original, Source, is_ascii_based
from tensor_hiero.documents.segments import (
    Code,
    Document,
    Found,
    Kind,
    Piece,
    Segment,
    has_words,
    is_kind,
    merged,
)

_INLINE = {
    "a", "abbr", "b", "bdi", "bdo", "big", "cite", "code", "data", "del", "dfn", "em", "font", "i",
    "img", "ins", "kbd", "mark", "math", "q", "s", "samp", "small", "span", "strike", "strong",
    "sub", "sup", "svg", "time", "tt", "u", "var", "wbr",
}  # fmt: skip
_NOT_PROSE = {
    "code", "iframe", "kbd", "math", "noembed", "noframes", "plaintext", "pre", "samp", "script",
    "style", "sub", "sup", "svg", "textarea", "tt", "var", "xmp",
}  # fmt: skip
_READ_BY_PEOPLE = {"alt", "title", "placeholder", "aria-label", "label"}
_DESCRIPTIONS = {
    "description",
    "og:description",
    "og:title",
    "twitter:description",
    "twitter:title",
}
_LANGUAGE = {"lang", "xml:lang"}
_CHARSET = re.compile(
    rb"""(?i)<(?:meta\s[^>]*?charset|\?xml\s[^>]*?encoding)\s*=\s*["']?([\w.:-]+)"""
)
_TEMPLATE = re.compile(r"(?s)(\{\{.{0,300}?\}\}|\{%.{0,1000}?%\}|\{#.{0,1000}?#\}|<%.{0,300}?%>)")


def open_document(original: Original, target: str | None) -> Document:
    declared = _CHARSET.search(re.sub(rb"(?s)<!--.*?-->", b"", original.data[:4096]))
    charset = declared[1].decode().lower() if declared else ""
    # Browsers read these as Windows does, where the bytes differ.
    if charset in ("iso-8859-1", "latin1") and not re.search(
        rb"[\x81\x8d\x8f\x90\x9d]", original.data
    ):
        charset = "cp1252"
    source = original.decoded(charset if is_ascii_based(charset) else None)
    page = Page(source)

    def write(found: Found) -> bytes:
        edits = page.edits(found)
        if edits and target:
            edits += page.language_edits(target)
        return source.encoded(spliced(source.text, edits), "xmlcharrefreplace")

    return Document(page.segments, write, page.kept)


class Page:
    """The segments of some HTML, and the edits that translate them.

    start, end: where the HTML is in the source.
    text_only: leave every tag byte for byte, and write no line end that was not there.
    """

    def __init__(
        self, source: Source, start: int = 0, end: int | None = None, text_only: bool = False
    ) -> None:
        self._source, self._offset, self._text = source, start, source.text[start:end]
        self._text_only, self.kept = text_only, 0
        self._tokens = tokens(self._text)
        roots = (each for each in self._tokens if each.kind == "start" and each.name == "html")
        self._root = None if text_only else next(roots, None)
        self._attributes: list[Segment] = []
        self._passages = list(self._cut(list(self._pieces())))
        self.segments = sorted(self._passages + self._attributes, key=lambda each: each.start)

    def edits(self, found: Found) -> list[Edit]:
        escape = partial(_escape, "&nbsp;" in self._text)
        return replacements(self._passages, found, escape) + self.attribute_edits(found)

    def attribute_edits(self, found: Found) -> list[Edit]:
        edits = []
        for segment, pieces in changed(self._attributes, found):
            quote = "'" if self._source.text[segment.start] == "'" else '"'
            parts = escaped(pieces, partial(_escape_value, quote))
            edits.append(Edit(segment.start, segment.end, [quote, *parts, quote]))
        return edits

    def language_edits(self, target: str) -> list[Edit]:
        """Every `lang` that names the page's language names the target, and the page gets one."""
        if self._root is None:
            return []
        edits, value = [], f'"{html.escape(as_tag(target))}"'
        for token in self._tokens:
            if token.attributes.keys() & _LANGUAGE and not self._is_foreign(token):
                edits += [Edit(*span, [value]) for _, span in self._values(token, _LANGUAGE)]
        if "lang" not in self._root.attributes:
            after_name = self._offset + self._root.start + len("<html")
            edits.append(Edit(after_name, after_name, [f" lang={value}"]))
        return edits

    @cached_property
    def _ends(self) -> dict[int, int]:
        return element_ends(self._text)

    def _pieces(self) -> Iterator[tuple[Token, list[Piece]]]:
        """What each token is in its passage. An element that is kept counts as one token."""
        switches = [(len(self._text), True)]  # where each `translate` ends, and what it says
        exceptions = [each.start for each in self._tokens if _says(each) is True]
        done = 0
        for token in (each for each in self._tokens if each.start >= done):
            while switches[-1][0] <= token.start and len(switches) > 1:
                switches.pop()
            says = False if self._is_foreign(token) else _says(token)
            is_on = switches[-1][1] if says is None else says
            if token.kind == "start" and is_on and not self._text_only:
                self._attributes += self._attribute_segments(token)
            if (
                token.kind == "start"
                and not token.is_empty
                and (says is not None or token.name in _NOT_PROSE)
            ):
                end = self._ends.get(token.start, token.end)
                if token.name in _NOT_PROSE or not (says or _has_any(exceptions, token.start, end)):
                    token, done = token._replace(end=end, is_empty=True), end
                    self.kept += says is False
                else:
                    switches.append((end, is_on))
            yield token, self._as_pieces(token, is_on)

    def _as_pieces(self, token: Token, is_on: bool) -> list[Piece]:
        markup = self._text[token.start : token.end]
        if token.kind == "text" and is_on:
            return _text(markup, is_plain=len(self._tokens) == 1)
        return [Code(kind_of(token), markup, token.name, self._offset + token.start)]

    def _cut(self, pieces: list[tuple[Token, list[Piece]]]) -> Iterator[Segment]:
        """A segment for each run of text and inline tags."""

        def is_block(each: tuple[Token, list[Piece]]) -> bool:
            return len(each[1]) == 1 and is_kind(each[1][0], "fixed")

        for _, group in groupby(pieces, key=is_block):
            run = list(group)
            if has_words(joined := merged(piece for _, own in run for piece in own)):
                start, end = self._offset + run[0][0].start, self._offset + run[-1][0].end
                wrap = _unwrapped if self._text_only else None
                yield Segment(self._source.place(start), joined, start, end, wrap=wrap)

    def _attribute_segments(self, token: Token) -> Iterator[Segment]:
        for name, (start, end) in self._values(token, _readable(token)):
            value = self._source.text[start:end]
            value = value[1:-1] if value.startswith(("'", '"')) else value
            # A quote inside a template's tag ends the value, as far as HTML can tell.
            is_cut = re.search(r"\{[{%#]|<%", _TEMPLATE.sub("", value))
            if not is_cut and has_words(pieces := _text(value, is_plain=True)):
                yield Segment(f"{self._source.place(start)}, {name}", pieces, start, end)

    def _values(self, token: Token, names: set[str]) -> Iterator[tuple[str, tuple[int, int]]]:
        """Where the values of those of these attributes that the tag has are in the source."""
        if names & token.attributes.keys():
            offset = self._offset + token.start
            for name, (start, end) in value_spans(self._text[token.start : token.end]).items():
                if name in names:
                    yield name, (offset + start, offset + end)

    def _is_foreign(self, token: Token) -> bool:
        """Whether the element says that it is in another language than the page."""
        if self._root is None or "lang" not in token.attributes:
            return False
        own, page = (known_code(each.attributes.get("lang", "")) for each in (token, self._root))
        return bool(own and page and own != page)


def kind_of(token: Token) -> Kind:
    """How a token that is not text to translate behaves in a sentence."""
    if token.kind == "comment" or token.name == "wbr":
        return "mark"
    if token.name not in _INLINE:
        return "fixed"
    return "word" if token.is_empty else "open" if token.kind == "start" else "close"


def is_kept(token: Token) -> bool:
    """Whether a start tag opens an element that is not translated."""
    return token.name in _NOT_PROSE or _says(token) is False


def _says(token: Token) -> bool | None:
    """Whether a tag asks for its element to be translated, or not to be; if it does either."""
    if "notranslate" in token.attributes.get("class", "").lower().split():
        return False
    return {"no": False, "yes": True}.get(token.attributes.get("translate", "").lower())


def _has_any(offsets: list[int], start: int, end: int) -> bool:
    return bisect_left(offsets, start) < bisect_left(offsets, end)


def _readable(token: Token) -> set[str]:
    """The names of the tag's attributes that hold text for people."""
    values = token.attributes
    if token.name == "meta":
        return (
            {"content"}
            if (values.get("name") or values.get("property", "")).lower() in _DESCRIPTIONS
            else set()
        )
    is_button = token.name == "input" and values.get("type", "").lower() in (
        "button",
        "reset",
        "submit",
    )
    # A form sends the value of a button that has a name.
    return _READ_BY_PEOPLE | ({"value"} if is_button and "name" not in values else set())


def _text(markup: str, is_plain: bool) -> list[Piece]:
    """is_plain: whether line ends count, as in an attribute or in a page with no tag at all."""
    pieces = (
        each
        for piece in _templated(markup)
        for each in (
            [piece] if isinstance(piece, Code) else laid_out(piece) if is_plain else flowing(piece)
        )
    )
    return escaped(pieces, html.unescape)


def _templated(text: str) -> list[Piece]:
    """The tags of a template language are no text, and must not be escaped.

    A value moves as a word does. A statement such as `if`, or a comment, keeps its place.
    """
    return merged(
        Code("word" if part.startswith(("{{", "<%=")) else "fixed", part) if place % 2 else part
        for place, part in enumerate(_TEMPLATE.split(text))
    )


def _unwrapped(original: list[Piece], translation: list[Piece]) -> list[Piece]:
    return translation


def _escape(spells_spaces: bool, text: str) -> str:
    text = html.escape(text, quote=False)
    return text.replace("\xa0", "&nbsp;") if spells_spaces else text


def _escape_value(quote: str, text: str) -> str:
    return html.escape(text, quote=False).replace(quote, html.escape(quote))
