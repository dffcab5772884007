"""Reading Markdown into a flat list of events, each with its place in the text."""

from typing import Any, NamedTuple

from tensor_hiero.documents.extra import from_the_extra
from tensor_hiero.documents.original import from_utf8_offsets

with from_the_extra("reading Markdown"):
    from pyromark import Options, events_with_range

# CommonMark, with what GitHub and the common site builders add.
_DIALECT = (
    Options.ENABLE_TABLES
    | Options.ENABLE_FOOTNOTES
    | Options.ENABLE_STRIKETHROUGH
    | Options.ENABLE_TASKLISTS
    | Options.ENABLE_HEADING_ATTRIBUTES
    | Options.ENABLE_YAML_STYLE_METADATA_BLOCKS
    | Options.ENABLE_PLUSES_DELIMITED_METADATA_BLOCKS
    | Options.ENABLE_MATH
    | Options.ENABLE_GFM
)


class Event(NamedTuple):
    """An element's start or end, which both span all of it; or a leaf, such as text."""

    edge: str  # Start, End, or empty for a leaf
    name: str  # as pulldown-cmark has it: Paragraph, Emphasis, Text, SoftBreak
    detail: Any  # the text of Text, or the fields of a link
    start: int
    end: int


def events(text: str) -> list[Event]:
    offset, found = from_utf8_offsets(text), list[Event]()
    for event, span in events_with_range(text, options=_DIALECT):
        edge, (name, detail) = "", _named(event)
        if name in ("Start", "End"):
            edge, (name, detail) = name, _named(detail)
        start, end = offset(span["start"]), offset(span["end"])
        # The backslash of an escape is in no event.
        is_escaped = name == "Text" and text[start - 1 : start] == "\\"
        if is_escaped and (found[-1].edge == "Start" or found[-1].end < start):
            start -= 1
        found.append(Event(edge, name, detail, start, end))
    return found


def _named(value: Any) -> tuple[str, Any]:
    return (value, None) if isinstance(value, str) else next(iter(value.items()))
