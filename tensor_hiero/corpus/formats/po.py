"""Software's translated messages in gettext's PO files."""

import re
from pathlib import Path

from tensor_hiero.corpus.files import original_of
from tensor_hiero.corpus.formats.catalogues import Catalogue, Entry, catalogue_of
from tensor_hiero.corpus.text import start_of
from tensor_hiero.documents.formats import po_entries


def is_po(path: Path) -> bool:
    """Whether a file starts like a gettext catalogue."""
    text = start_of(path)
    return all(re.search(rf'(?m)^{key}\s*"', text) for key in ("msgid", r"msgstr(\[0\])?"))


def read_po(path: Path, encoding: str) -> Catalogue:
    """Obsolete messages are not read. encoding: for a catalogue that declares none."""
    parsed = po_entries.read_catalogue(original_of(path, encoding))
    entries = (
        Entry(each.line, each.context, each.source, each.plural, each.targets, not each.is_fuzzy)
        for each in parsed.entries
    )
    return catalogue_of(path, parsed.header.targets[0] if parsed.header else "", entries)
