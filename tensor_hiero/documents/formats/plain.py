"""Plain text, by paragraph: blank lines, indents and bullets stay, and wrapped lines wrap again."""

import re
from functools import partial

from tensor_hiero.documents.edits import replacements, spliced
from tensor_hiero.documents.layout import laid_out, refill
from tensor_hiero.documents.original import Original
from tensor_hiero.documents.segments import Document, Found, Segment, has_words

_BLANK_LINES = re.compile(r"(?>\r\n|\n|\r)(?:[ \t]*+(?>\r\n|\n|\r))+|\Z")


def open_document(original: Original, target: str | None) -> Document:
    source, wrap = original.decoded(), partial(refill, anywhere=True)
    segments, start = [], 0
    for gap in _BLANK_LINES.finditer(source.text):
        if has_words(pieces := laid_out(source.text[start : gap.start()])):
            segments.append(Segment(source.place(start), pieces, start, gap.start(), wrap=wrap))
        start = gap.end()

    def write(found: Found) -> bytes:
        return source.encoded(spliced(source.text, replacements(segments, found)))

    return Document(segments, write)
