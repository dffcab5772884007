"""Markdown: prose is translated, and code, front matter, link targets, tables and nesting stay."""

import re
from collections.abc import Iterator
from itertools import accumulate, groupby

from tensor_hiero.documents.edits import Edit, changed, spliced
from tensor_hiero.documents.formats import html, html_tokens
from tensor_hiero.documents.formats.markdown_events import Event, events
from tensor_hiero.documents.formats.markdown_text import EMPHASES, LINK, spelling
from tensor_hiero.documents.original import Original, Source
from tensor_hiero.documents.segments import Code, Document, Found, Piece, Segment, has_words, merged

DEEPEST = 100  # emphases and links, one inside another
_INLINE = EMPHASES | {
    "Text", "Code", "InlineHtml", "InlineMath", "DisplayMath", "FootnoteReference", "SoftBreak",
    "HardBreak", "Image", LINK,
}  # fmt: skip
_VERBATIM = {"CodeBlock", "MetadataBlock", "HtmlBlock"}
# Site builders' notes and includes, which CommonMark takes for text.
_DIRECTIVE = re.compile(r":::.*|(?:!!!|\?\?\?\+?) .*|\[TOC\]|--8<--.*|\[!\w+\][+-]?|: +")
_UNCLEAR = "its emphasis or links cannot be written as Markdown where they now stand"


def open_document(original: Original, target: str | None) -> Document:
    reader = _Reader(original.decoded())
    return Document(reader.segments, reader.write)


class _Reader:
    """Gathers a file's passages, and the HTML in it."""

    def __init__(self, source: Source) -> None:
        self._source, self._text = source, source.text
        self._passages: dict[Segment, tuple[str, bool]] = {}  # each with what `spelling` needs
        self._pages: list[html.Page] = []
        self._labels: dict[Code, str] = {}  # of the links whose text is their label too
        block = Event("", "", None, 0, 0)
        for is_inline, group in groupby(events(self._text), key=lambda each: each.name in _INLINE):
            run = list(group)
            if not is_inline:
                block = run[-1]
                self._pages += filter(None, map(self._page, run))
            elif not (block.edge == "Start" and block.name in _VERBATIM):
                self._add(
                    run,
                    is_one_line=block.edge == "Start" and block.name in ("Heading", "TableCell"),
                )
        self.segments = [*self._passages, *(each for page in self._pages for each in page.segments)]
        self.segments.sort(key=lambda segment: segment.start)

    def write(self, found: Found) -> bytes:
        edits = [edit for page in self._pages for edit in page.edits(found)]
        for segment, pieces in changed(self._passages, found):
            parts = spelling(pieces, *self._passages[segment]) or segment.pieces
            labelled = [
                self._labels.get(each, each) if isinstance(each, Code) else each for each in parts
            ]
            edits.append(Edit(segment.start, segment.end, labelled))
        return self._source.encoded(spliced(self._text, edits))

    def _page(self, event: Event) -> html.Page | None:
        """A block of HTML. One in a quotation has its marks among the text, and stays as it is."""
        if (event.edge, event.name) != ("Start", "HtmlBlock"):
            return None
        is_quoted = re.search(r"[\r\n][ \t]*>", self._text[event.start : event.end])
        return None if is_quoted else html.Page(self._source, event.start, event.end)

    def _add(self, run: list[Event], is_one_line: bool) -> None:
        if not run:
            return
        depths = accumulate((each.edge == "Start") - (each.edge == "End") for each in run)
        if max(depths) > DEEPEST:
            raise self._source.error(run[0].start, f"emphasis is nested more than {DEEPEST} deep")
        pieces = merged(self._pieces(run))
        if not has_words(pieces):
            return
        raw = "".join(self._text[each.start : each.end] for each in run if each.name == "Text")

        def fault(translation: list[Piece]) -> str | None:
            return None if spelling(translation, raw, is_one_line) else _UNCLEAR

        start, end = run[0].start, self._end_of(run[-1])
        segment = Segment(self._source.place(start), pieces, start, end, fault)
        self._passages[segment] = raw, is_one_line

    def _end_of(self, event: Event) -> int:
        """The parser leaves the empty brackets of [label][] out of the link."""
        is_collapsed = (
            event.edge == "End"
            and event.name in (LINK, "Image")
            and self._text[event.end - 1 : event.end + 2] == "][]"
        )
        return event.end + 2 * is_collapsed

    def _pieces(self, run: list[Event]) -> Iterator[Piece]:
        place = 0
        while place < len(run):
            event, last = run[place], self._last_of(run, place)
            start, end = event.start, self._end_of(run[last])
            starts_line = place == 0 or run[place - 1].name.endswith("Break")
            if (
                event.name == "Text"
                and starts_line
                and _DIRECTIVE.fullmatch(self._text, start, end)
            ):
                yield Code("fixed", self._text[start:end])
            elif event.name == "Text":
                yield event.detail
            elif event.name.endswith("Break"):  # with the next line's indent or quotation marks
                after = run[place + 1 : place + 2]
                end = after[0].start if after and after[0].edge != "End" else end
                yield Code("wrap" if event.name == "SoftBreak" else "fixed", self._text[start:end])
            elif event.edge and last > place + 1 and self._has_prose(event):
                yield from self._element(event, run[place + 1 : last], end)
            else:
                yield self._whole(run[place : last + 1], end)
            place = last + 1

    def _last_of(self, run: list[Event], first: int) -> int:
        """Where the element that starts here ends. HTML that is kept is one element."""
        event = run[first]
        if event.edge:
            ends = (place for place in range(first + 1, len(run)) if run[place].edge == "End")
            return next(
                place
                for place in ends
                if run[place].start == event.start and run[place].name == event.name
            )
        tag = self._tag(event)
        if tag and tag.kind == "start" and not tag.is_empty and html.is_kept(tag):
            for place in range(first + 1, len(run)):
                if run[place].edge == "End" and run[place].start < event.start:
                    break
                if run[place].name == "InlineHtml" and run[place].detail.lower().startswith(
                    f"</{tag.name}"
                ):
                    return place
        return first

    def _tag(self, event: Event) -> html_tokens.Token | None:
        return html_tokens.tokens(event.detail)[0] if event.name == "InlineHtml" else None

    def _has_prose(self, event: Event) -> bool:
        return event.name in EMPHASES or (
            event.name == LINK and event.detail["link_type"] not in ("Autolink", "Email")
        )

    def _element(self, event: Event, inside: list[Event], end: int) -> Iterator[Piece]:
        """Emphasis or a link, around its words."""
        start, stop = inside[0].start, self._end_of(inside[-1])
        closing = Code("close", self._text[stop:end], event.name)
        if _is_own_label(event):
            self._labels[closing] = f"][{self._text[start:stop]}]"
        yield Code("open", self._text[event.start : start], event.name)
        yield from self._pieces(inside)
        yield closing

    def _whole(self, run: list[Event], end: int) -> Code:
        """An image has its description inside it as a passage, and a tag has its attributes."""
        event, tag = run[0], self._tag(run[0])
        markup = self._text[event.start : end]
        if event.name == "Image" and not _is_own_label(event):
            self._add(run[1:-1], is_one_line=True)
        if tag and len(run) == 1:
            self._pages += (
                [html.Page(self._source, event.start, end)]
                if tag.attributes and "\n" not in markup
                else []
            )
            return Code(html.kind_of(tag), markup, tag.name, event.start)
        return Code(
            "mark" if event.name == "FootnoteReference" else "word", markup, "", event.start
        )


def _is_own_label(event: Event) -> bool:
    return event.name not in EMPHASES and event.detail["link_type"] in ("Shortcut", "Collapsed")
