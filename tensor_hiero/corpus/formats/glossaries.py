"""A glossary: a table of terms and their translations, perhaps under a title and a header."""

import re
from collections.abc import Iterator
from pathlib import Path
from statistics import multimode

from tensor_hiero.corpus.formats.columns import choose_columns
from tensor_hiero.corpus.formats.tables import Cells, read_cells
from tensor_hiero.corpus.languages import Codes, from_name, matching
from tensor_hiero.corpus.text import read_lines, split_tokens
from tensor_hiero.text.characters import script
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

_HEADING = r"(?i)\b(source|src|target|tgt|trg|term|translation|original|word|phrase|text|id)s?\b"
_REMARK = r"(?i)defin|descri|explan|remark|example|usage|status|speech|\bpos\b|\bnotes?\b|comment"
_CODE = r"[A-Za-z]{2,3}(?:[-_][A-Za-z]{2,4})?"
_ID = r"[A-Za-z_-]{0,8}[0-9][0-9a-f._-]*"
_SAMPLE = 200  # rows


def read_glossary(path: Path, encoding: str, codes: Codes) -> dict[str, str]:
    """Each term's translation. codes: the model's languages, which a header may name."""
    rows = [r for r in read_cells(path, _encoding_of(path, encoding)) if r.width or r.is_huge]
    for row in (each for each in rows if each.is_huge):
        raise InputError.at(path, row.line, "the line is far too long for a term")
    first = next((place for place, row in enumerate(rows) if row.filled() > 1), 0)
    if not rows:
        raise InputError(f"{path} has no terms")
    titles, rows = rows[:first], rows[first:]
    if _has_languages_in_each_row(rows):
        columns, rows = [0, 1], _in_these_languages(path, rows, codes)
    elif _is_header(rows[0], codes):
        columns, rows = _by_heading(path, rows, codes), rows[1:]
    else:
        columns = _by_content(path, rows)
        rows = list(_without_stray_cells(path, rows, columns))
        for row in titles:
            log.warning(
                "%s, line %d has no translation, so it is taken for a title", path, row.line
            )
    terms: dict[str, str] = {}
    for line, row_cells, _ in rows:
        term, translation = (" ".join(split_tokens("".join(row_cells[c : c + 1]))) for c in columns)
        if bool(term) != bool(translation):
            raise InputError.at(path, line, "a term and its translation are both needed")
        if term and terms.setdefault(term, translation) != translation:
            raise InputError.at(path, line, f"'{term}' is '{terms[term]}' already")
    return terms


def _has_languages_in_each_row(rows: list[Cells]) -> bool:
    """As DeepL has it: a term, its translation, and their two codes."""
    return all(
        row.width == 4 and all(re.fullmatch(_CODE, cell.strip()) for cell in row.cells[2:4])
        for row in rows
    ) and all(from_name(cell.strip(), (None, None)) for cell in rows[0].cells[2:4])


def _in_these_languages(path: Path, rows: list[Cells], codes: Codes) -> list[Cells]:
    def fits(labels: tuple[str, ...]) -> bool:
        pairs = zip(codes, labels, strict=True)
        known = ((code, label) for code, label in pairs if code and from_name(code, codes))
        return all(matching(code, [label.strip()], codes) for code, label in known)

    fitting = set(filter(fits, {tuple(row.cells[2:4]) for row in rows}))
    if not fitting:
        raise InputError(f"{path} has no term from {codes[0]} into {codes[1]}")
    return [row for row in rows if tuple(row.cells[2:4]) in fitting]


def _by_heading(path: Path, rows: list[Cells], codes: Codes) -> list[int]:
    """As for a corpus, among the columns that are not remarks."""
    header = rows[0]
    places = [n for n, cell in enumerate(header.cells) if not re.search(_REMARK, cell)]
    if len(places) < 2:  # then the "definition" is the translation
        places = list(range(len(header.cells)))
    # Columns that name no language are taken in this order.
    places.sort(key=lambda n: not re.fullmatch(r"(?i)\s*(term|word)s?\s*", header.cells[n]))
    cells = [[_cell(row, place) for place in places] for row in rows[:_SAMPLE]]
    return [places[n] for n in choose_columns(str(path), header.line, cells, None, True, codes)[:2]]


def _by_content(path: Path, rows: list[Cells]) -> list[int]:
    """The first two columns, but for those of ids."""
    places = range(max(_usual_width(rows), 2))
    sample = [[_cell(row, place) for row in rows[:_SAMPLE]] for place in places]
    texts = [n for n in places if not all(re.fullmatch(_ID, cell) for cell in sample[n])]
    texts = texts if texts[1:] else [0, 1]
    term, second = (len(" ".join(sample[n]).split()) / len(sample[n]) for n in texts[:2])
    if texts[2:] and second >= max(4, 3 * term):
        raise InputError(
            f"{path}: column {texts[1]} seems to hold definitions. Add a first row that heads the "
            "right two columns with term and translation"
        )
    return texts[:2]


def _without_stray_cells(path: Path, rows: list[Cells], columns: list[int]) -> Iterator[Cells]:
    """One more cell may be a remark, or come from a tab inside the term."""
    width = max(_usual_width(rows), 2)
    for row in rows:
        if row.width > width:
            term, second, last = (
                script(_cell(row, n)[:1] or " ") for n in (*columns, row.width - 1)
            )
            is_skipped = term == second != last
            fate = "it is skipped" if is_skipped else f"only its first {width} are read"
            log.warning("%s, line %d has more cells than the other rows: %s", path, row.line, fate)
            if is_skipped:
                continue
        yield row


def _usual_width(rows: list[Cells]) -> int:
    return min(multimode(row.width for row in rows))


def _cell(row: Cells, place: int) -> str:
    return row.cells[place].strip() if place < len(row.cells) else ""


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
