"""Software's translated messages in gettext's PO files."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from tensor_hiero.corpus.files import first_bytes, name_of
from tensor_hiero.corpus.formats.catalogues import Catalogue, Entry, catalogue_of
from tensor_hiero.corpus.text import marked_encoding, read_lines
from tensor_hiero.util.errors import InputError

_LINE_ENDS = re.compile("[\r\v\f\x1c-\x1e\x85\u2028\u2029]")  # polib would end a line at these


def is_po(path: Path) -> bool:
    """Whether a file starts like a gettext catalogue."""
    start = first_bytes(path, 1 << 16)
    text = start.decode(marked_encoding(start) or "latin-1", "ignore")
    return all(re.search(rf'(?m)^\ufeff?{key}\s+"', text) for key in ("msgid", r"msgstr(\[0\])?"))


def read_po(path: Path, encoding: str) -> Catalogue:
    """Obsolete messages are not read."""
    parsed = _parse(path, _declared_encoding(path) or encoding)
    entries = [
        Entry(
            each.linenum or 1, each.msgctxt, each.msgid, each.msgid_plural,
            each.msgstr_plural or {0: each.msgstr}, not each.fuzzy,
        )
        for each in parsed
        if not each.obsolete
    ]  # fmt: skip
    return catalogue_of(path, parsed.metadata, entries)


def _declared_encoding(path: Path) -> str | None:
    if declared := re.search(rb'Content-Type:[^"]*charset=([\w.:-]+)', first_bytes(path, 1 << 16)):
        with suppress(LookupError, ValueError):  # a template says CHARSET
            "a".encode(name := declared[1].decode())
            return None if name.lower() == "ascii" else name
    return None


def _parse(path: Path, encoding: str) -> Any:
    import polib

    text = "".join(_LINE_ENDS.sub(" ", line) + "\n" for line in read_lines(path, encoding))
    try:
        return polib.pofile(text + "\n", encoding="utf-8")
    except (OSError, ValueError) as error:
        where = re.search(r"\(line (\d+)\)(.*)", str(error))
        line, cause = (int(where[1]), where[2]) if where else (1, f": {error}")
        raise InputError.at(name_of(path), line, f"this is not gettext's PO{cause}") from None
