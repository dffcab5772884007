"""Telling that a file of lines is plainly a document, which translating line by line would ruin."""

import re
from pathlib import Path

from tensor_hiero.documents.formats import format_of

_STARTS = {
    "a gettext catalogue": r'(?m)^msgid\s+"(?s:.*)^msgstr(\[0\])?\s+"',
    "XLIFF": r"\A\s*(<[?!][^>]*>\s*)*<xliff[\s>]",
    "an HTML page": r"(?i)\A\s*(<[?!][^>]*>\s*)*<(!doctype html|html[\s>])",
    "subtitles": r"\AWEBVTT\b|\A\s*\d+\s+\d+:\d\d:\d\d[,.]\d+ *-->",
    "USFM": r"\A\s*\\id \w{3}\b",
    "JSON": r'\A\s*\{[ \t\r]*\n\s*"[^"\n]*"\s*:',
}


def plainly_a_document(path: Path) -> str | None:
    """What it is, by its start or its suffix. A .txt file may well be one of lines."""
    with path.open("rb") as file:
        start = file.read(4096).decode("utf-8-sig", "replace")
    if kind := next((kind for kind, shape in _STARTS.items() if re.search(shape, start)), None):
        return kind
    return None if format_of(path) in (None, "plain") else f"a {path.suffix} file"
