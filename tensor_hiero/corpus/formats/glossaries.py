"""A glossary: a table of terms and their translations, perhaps under a title and a header."""

import re
from pathlib import Path

from tensor_hiero.corpus.formats.columns import choose_columns
from tensor_hiero.corpus.formats.tables import Cells, read_cells
from tensor_hiero.corpus.languages import Codes, from_name, matching
from tensor_hiero.corpus.text import read_lines, split_tokens
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

_HEADING = r"(?i)\b(source|src|target|tgt|trg|term|translation|original|word|phrase|text|id)s?\b"


def read_glossary(path: Path, encoding: str, codes: Codes) -> dict[str, str]:
    """Each term's translation. codes: the model's languages, which a header may name."""
    rows = [row for row in read_cells(path, _encoding_of(path, encoding)) if row.width]
    first = next((place for place, row in enumerate(rows) if row.filled() > 1), 0)
    if not rows:
        raise InputError(f"{path} has no terms")
    titles, rows, columns = rows[:first], rows[first:], (0, 1)
    if _is_header(rows[0], codes):
        cells = [row.cells for row in rows]
        columns = choose_columns(str(path), rows[0].line, cells, None, True, codes)[:2]
        rows = rows[1:]
    else:
        for row in titles:
            log.warning(
                "%s, line %d has no translation, so it is taken for a title", path, row.line
            )
    terms: dict[str, str] = {}
    for line, row_cells in rows:
        term, translation = (" ".join(split_tokens("".join(row_cells[c : c + 1]))) for c in columns)
        if bool(term) != bool(translation):
            raise InputError.at(path, line, "a term and its translation are both needed")
        if term and terms.setdefault(term, translation) != translation:
            raise InputError.at(path, line, f"'{term}' is '{terms[term]}' already")
    return terms


def _encoding_of(path: Path, named: str) -> str:
    """The input shares the setting, and may differ. Other encodings hardly ever pass for UTF-8."""
    try:
        return named if "".join(read_lines(path)).isascii() else "utf-8"
    except InputError:
        return named


def _is_header(row: Cells, codes: Codes) -> bool:
    """A stricter test than a corpus's, since any two words can be a term and its translation."""
    headings = set()
    for cell in filter(None, map(str.strip, row.cells)):
        label = re.sub(_HEADING, "", cell.replace("_", " ")).strip(" ()-:")
        is_ours = any(code and (label == code or matching(code, [label], codes)) for code in codes)
        # "IT" and "PC" are terms, unless they are the model's languages.
        language = from_name(label, codes) if is_ours or not label.isupper() else None
        if not label or is_ours or language:
            headings.add(language or cell.lower())
    # "German, Deutsch" and "text, Text" are terms too.
    return len(headings) > 1
