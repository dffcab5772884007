"""Which of a table's columns are the source and the target, and whether it has a header."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import regex

from tensor_hiero.corpus.formats.rows import OtherLanguagesError
from tensor_hiero.corpus.languages import (
    Codes,
    from_name,
    is_in_another_language,
    matching,
    order_by_text,
)
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

_KEYS = "data.source", "data.target"
_ROLES = {"source", "src", "input", "original"}, {"target", "tgt", "trg", "output", "translation"}
_FILLERS = {
    "sentence",
    "sentences",
    "text",
    "segment",
    "string",
    "lang",
    "language",
    "word",
    "term",
}
_NOT_TEXT = re.compile(
    r"(.*[ _-])?(id|uid|uuid|guid|idx|index|key|nr|num|number|row|line|score|date|url|context"
    r"|comments?|notes?|domain)|no\.?|#|unnamed: \d+"
)
# A number, a date, or one ASCII word with a digit or an inner separator, as in s12 or menu.open.
_IDENTIFIER = regex.compile(r"\P{L}*|(?=[!-~]*$).*(\d|\w[._:/]\w).*")
_LONGEST_HEADING = 40  # characters


class Layout(NamedTuple):
    """Which columns of a table hold the source and the target."""

    source: int
    target: int
    has_header: bool


class _Column(NamedTuple):
    place: int
    first: str  # its cell in the first row, which may be a heading
    cells: list[str]  # some of those below that are not empty

    @property
    def words(self) -> list[str]:
        """Of the heading, which may be written as in sourceText or text_1."""
        return regex.findall(r"\p{Lu}?[\p{Ll}\p{M}]+|[\p{L}\p{M}]+|\d{3}", self.first)

    @property
    def label(self) -> str:
        """The heading without words like "text": perhaps a language."""
        generic = _FILLERS.union(*_ROLES)
        return "-".join(word for word in self.words if word.lower() not in generic)

    def has_role(self, side: int) -> bool:
        return any(word.lower() in _ROLES[side] for word in self.words)

    def holds_numbers(self) -> bool:
        return bool(self.cells) and all(cell.isdecimal() for cell in self.cells)

    def holds_text(self, codes: Codes) -> bool:
        """Whether it has sentences, rather than ids, scores or a label such as "eng"."""
        cells = self.cells or [self.first]
        if _NOT_TEXT.fullmatch(self.first.lower()) and self.first.lower() not in codes:
            return False
        identifiers = sum(bool(_IDENTIFIER.fullmatch(cell)) for cell in cells)
        is_label = len(cells) >= 2 * len(set(cells)) and all(" " not in cell for cell in cells)
        return identifiers < 0.9 * len(cells) and not (is_label and "".join(cells).isascii())


def choose_columns(
    name: str,
    line: int,
    rows: Sequence[Sequence[str]],
    named: Sequence[Any] | None,
    header: bool | None,
    codes: Codes,
    is_wary: bool = False,
) -> Layout:
    """From the first `rows` of the table called `name`, which start at `line`.

    named: the user's two numbers or headings. header: whether there is one, if the user said.
    is_wary: refuse text that seems to be in other languages, and do not just warn.
    """
    columns = [_column(rows, place) for place in range(max(len(rows[0]), 2))]
    if named is not None:
        source, target = (_place(name, line, each, columns) for each in named)
        if header is None:
            by_heading = not all(isinstance(each, int) for each in named)
            header = by_heading or _is_header(columns, codes)
        return Layout(source, target, header)

    if header is None:
        header = _is_header(columns, codes)
    texts = [column for column in columns if column.holds_text(codes)]
    if not header:  # a stray tab in the first row makes a column that the other rows lack
        texts = [column for column in texts if 4 * (len(column.cells) + 1) > len(rows)]
    if len(texts) < 2:
        texts = [column for column in columns if not column.holds_numbers()]
    if len(texts) < 2:
        texts = columns
        if any(column.holds_numbers() for column in columns):
            log.warning("%s: a column holds only numbers, and is read as text", name)
    found = _by_heading(name, line, texts, codes) if header else None
    if found is None:
        if header:
            texts = _roles_first(sorted(texts, key=lambda each: not from_name(each.label, codes)))
        found = _by_text(name, texts, codes, header, is_wary)
    return Layout(found[0].place, found[1].place, header)


def names_a_side(heading: str, codes: Codes) -> bool:
    """Whether a heading is a language, or a word such as "source"."""
    column = _Column(0, heading, [])
    is_language = heading in codes or from_name(column.label, codes) is not None
    return is_language or column.has_role(0) or column.has_role(1)


def _column(rows: Sequence[Sequence[str]], place: int) -> _Column:
    first, *rest = (row[place].strip()[:500] if place < len(row) else "" for row in rows)
    return _Column(place, first, list(filter(None, rest)))


def _place(name: str, line: int, named: Any, columns: list[_Column]) -> int:
    if isinstance(named, int):
        return named
    for column in columns:
        if column.first.lower() == named.lower():
            return column.place
    raise InputError.at(name, line, f"data.columns: the header has no column '{named}'")


def _is_header(columns: list[_Column], codes: Codes) -> bool:
    """Whether the first row reads as headings, and not as a pair of sentences."""
    cells = [column.first for column in columns]
    if sum(len(cell) <= _LONGEST_HEADING for cell in cells) < 2:
        return False
    if all(code and code.lower() in map(str.lower, cells) for code in codes):
        return True
    headings = [column for column in columns if _is_heading(column, codes)]
    if len(headings) >= 2:
        # A word list can begin with a language's name and its translation.
        languages = {from_name(column.label, codes) or column.place for column in headings}
        return len(languages) > 1 or any(column.has_role(0) for column in headings)
    if not all(regex.fullmatch(r"([\w'#()-]+\.? ?){0,3}(?<!\w{4}\.)", cell[:60]) for cell in cells):
        return False
    labels = [column.label for column in headings]
    return any(code and matching(code, labels, codes) for code in codes) or any(
        column.holds_numbers() and not column.first.isdecimal() for column in columns
    )


def _is_heading(column: _Column, codes: Codes) -> bool:
    if column.cells[:1] == [column.first]:  # a label on every row
        return False
    if _NOT_TEXT.fullmatch(column.first.lower()) and column.first.lower() != "no.":
        return True
    if not column.words or len(column.first) > _LONGEST_HEADING or column.first[-1] in ".!?。！？":
        return False
    is_code = bool(re.fullmatch("[a-z]{2}|[A-Z]{2}", column.label))
    return not column.label or is_code or from_name(column.label, codes) is not None


def _by_heading(name: str, line: int, texts: list[_Column], codes: Codes) -> list[_Column] | None:
    """The columns that are headed by the languages. None if no heading names a language."""
    labels = [column.label for column in texts]
    options = [
        [column for column in texts if code and column.first.lower() == code.lower()]
        + [texts[labels.index(label)] for label in (matching(code, labels, codes) if code else ())]
        for code in codes
    ]
    unnamed = [column for column in texts if from_name(column.label, codes) is None]
    unmatched = [side for side in (0, 1) if codes[side] and not options[side]]
    known = [side for side in unmatched if from_name(codes[side] or "", codes)]
    if any(options):
        # A heading that names no language that we know may be the other one.
        for side in (side for side in (0, 1) if not options[side]):
            options[side] = _roles_first(unnamed if side in known else texts)
        for source in options[0]:
            for target in (each for each in options[1] if each != source):
                return [source, target]
    elif not unmatched or len(texts) - len(unnamed) == 0 or len(unnamed) >= 2:
        return None
    wanted = " and ".join(f"{_KEYS[side]}={codes[side]}" for side in unmatched or [1])
    headings = ", ".join(f"'{column.first}'" for column in texts)
    cause = (
        f"no column matches {wanted}; the header has {headings}. Name the two with data.columns, "
        "or add data.header=false if this row is a pair"
    )
    if any(options) or known:
        raise OtherLanguagesError.at(name, line, cause)
    log.warning("%s, line %d: %s", name, line, cause)  # they may be dev's suffixes
    return None


def _roles_first(columns: list[_Column]) -> list[_Column]:
    """With those headed "source" and "target" in front, if there are both."""
    roles = [next((each for each in columns if each.has_role(side)), None) for side in (0, 1)]
    if roles[0] is None or roles[1] is None or roles[0] == roles[1]:
        return columns
    return [roles[0], roles[1], *(column for column in columns if column not in roles)]


def _by_text(
    name: str, texts: list[_Column], codes: Codes, has_header: bool, is_wary: bool
) -> list[_Column]:
    samples = [" ".join(each.cells if has_header else [each.first, *each.cells]) for each in texts]
    order = order_by_text(samples, codes)
    for key, code, at in zip(_KEYS, codes, order, strict=True):
        if code and is_in_another_language(samples[at], code):
            if is_wary:
                raise OtherLanguagesError(f"{name}: no column seems to match {key}={code}")
            log.warning(
                "%s: no column seems to match %s=%s, and column %d is read for it. "
                "Name the two with data.columns",
                name, key, code, texts[at].place,
            )  # fmt: skip
    return [texts[at] for at in order]
