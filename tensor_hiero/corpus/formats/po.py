"""Software's translated messages in gettext's PO files."""

import gettext
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from tensor_hiero.corpus.files import first_bytes, name_of
from tensor_hiero.corpus.formats.rows import CorpusFile
from tensor_hiero.corpus.formats.units import UNSTATED, Unit, corpus_of
from tensor_hiero.corpus.languages import Codes, from_name
from tensor_hiero.corpus.text import marked_encoding, read_lines
from tensor_hiero.util.errors import InputError

_LINE_ENDS = re.compile("[\r\v\f\x1c-\x1e\x85\u2028\u2029]")  # polib would end a line at these


def is_po(path: Path) -> bool:
    """Whether a file starts like a gettext catalogue."""
    start = first_bytes(path, 1 << 16)
    text = start.decode(marked_encoding(start) or "latin-1", "ignore")
    return all(re.search(rf'(?m)^\ufeff?{key}\s+"', text) for key in ("msgid", r"msgstr(\[0\])?"))


def open_po(path: Path, encoding: str, codes: Codes) -> CorpusFile:
    """A message with plural forms gives two pairs. Obsolete messages are not read."""
    catalogue = _parse(path, _declared_encoding(path) or encoding)
    tags = [
        tag if from_name(tag := catalogue.metadata.get(key, "").partition("@")[0]) else unstated
        for key, unstated in zip(("X-Source-Language", "Language"), UNSTATED, strict=True)
    ]
    if tags[0] == tags[1]:
        tags[0] = UNSTATED[0]
    forms = _plural_forms(catalogue.metadata.get("Plural-Forms", ""))
    units = []
    for entry in (entry for entry in catalogue if not entry.obsolete):
        pairs = [(entry.msgid, entry.msgstr)]
        if entry.msgid_plural:
            targets = (entry.msgstr_plural.get(form, "") for form in forms)
            pairs = list(zip((entry.msgid, entry.msgid_plural), targets, strict=True))
        for pair in pairs:
            texts = dict(zip(tags, pair, strict=True))
            units.append(Unit(entry.linenum or 1, texts, not entry.fuzzy))
    if not units:
        raise InputError(f"{name_of(path)} has no sentences")
    return corpus_of(path, units, codes)


def _declared_encoding(path: Path) -> str | None:
    if declared := re.search(rb'Content-Type:[^"]*charset=([\w.:-]+)', first_bytes(path, 1 << 16)):
        with suppress(LookupError, ValueError):  # a template says CHARSET
            "a".encode(name := declared[1].decode())
            return None if name.lower() in ("utf-8", "utf8", "ascii") else name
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


def _plural_forms(header: str) -> tuple[int, int]:
    """Which of a message's translations is for one thing, and which is for several."""
    if rule := re.search(r"plural\s*=([^;]+)", header):
        with suppress(ValueError, ArithmeticError):
            form = gettext.c2py(rule[1])
            return form(1), form(5)
    return 0, 1
