"""What is wrong with a corpus's rows, found in one pass before anything is learned from them."""

from array import array
from dataclasses import dataclass, field

import regex

from tensor_hiero.corpus.formats.escapes import has_escapes
from tensor_hiero.corpus.formats.rows import CorpusFile, Row
from tensor_hiero.corpus.text import LONGEST_LINE, counted, line_numbers
from tensor_hiero.text.characters import UNSPACED
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

_RARE = 0.002  # of the rows; any large corpus has a few oddities, and they get a note, no warning
_MANY_COPIES = 0.05  # of the rows; too many to be names that need no translation
_SENTENCE = regex.compile(rf"\S \S+ \p{{L}}|[{UNSPACED}]{{6}}")
_COMMON_WORD = regex.compile(r"(?:^| )[\p{Ll}\p{Lo}]")


@dataclass
class Faults:
    """The rows of each kind, by their index in the file."""

    file: CorpusFile
    lines: "array[int]" = field(default_factory=lambda: array("q"))  # of every row
    untranslated: list[int] = field(default_factory=list)
    stray_cells: list[int] = field(default_factory=list)
    huge: list[int] = field(default_factory=list)
    tabs: list[int] = field(default_factory=list)
    escaped: list[int] = field(default_factory=list)
    is_all_copies: bool = False

    def unusable(self) -> set[int]:
        return {*self.untranslated, *self.stray_cells, *self.huge}

    def report(self, notes: list[str]) -> None:
        """Warn of each kind, with its count and its first lines."""
        if self.is_all_copies:
            log.warning("%s: in every row, the target is the same as the source", self.file.name)
        kinds = [
            (self.stray_cells, 0.0, "skipped {} with a stray tab, or more cells than the rest"),
            (self.huge, 0.0, f"skipped {{}} longer than {LONGEST_LINE:,} characters"),
            (
                self.untranslated, _RARE,
                "skipped {} left untranslated, with both sides the same. "
                "data.keep_copies=true keeps such rows",
            ),
            (self.tabs, _RARE, "{} with a stray tab inside a sentence, which is read as a space"),
            (
                self.escaped, _RARE,
                "{} with Moses's escapes, such as &apos; or &quot;, which are learned as text. "
                "data.unescape=true undoes them",
            ),
        ]  # fmt: skip
        for rows, tolerated, what in kinds:
            if rows:
                where = f"{self.file.name}, {line_numbers([self.lines[row] for row in rows])}"
                message = f"{where}: {what.format(counted(len(rows), 'row'))}"
                if len(rows) > tolerated * len(self.lines):
                    log.warning("%s", message)
                else:
                    notes.append(message)


def find_faults(file: CorpusFile, keep_copies: bool, is_unescaped: bool) -> Faults:
    """Look through a corpus for rows that should not be learned from as they are."""
    faults, copies, filled = Faults(file), list[int](), 0
    has_source = False
    for index, row in enumerate(file.rows()):
        faults.lines.append(row.line)
        source, target = row.source.strip(), row.target.strip()
        has_source = has_source or bool(source)
        if max(len(source), len(target)) > LONGEST_LINE:
            faults.huge.append(index)
        elif row.has_stray_cells:
            faults.stray_cells.append(index)
        elif source and target:
            filled += 1
            if "\t" in source or "\t" in target:
                faults.tabs.append(index)
            if not is_unescaped and (has_escapes(source) or has_escapes(target)):
                faults.escaped.append(index)
            if not keep_copies and _is_copy(row):
                copies.append(index)
                if _SENTENCE.search(source) and _COMMON_WORD.search(source):
                    faults.untranslated.append(index)
    if not has_source:
        raise InputError(f"{file.name} has no sentences")
    # A name or "OK" is rightly the same on both sides. Many such rows are not.
    if copies and len(copies) == filled:
        faults.untranslated, faults.is_all_copies = [], True
    elif len(copies) > max(2, _MANY_COPIES * filled):
        faults.untranslated = copies
    return faults


def _is_copy(row: Row) -> bool:
    """Whether the sides have letters, and differ in nothing but spaces."""
    if row.source.lstrip()[:1] != row.target.lstrip()[:1]:  # most pairs end here
        return False
    is_same = "".join(row.source.split()) == "".join(row.target.split())
    return is_same and any(map(str.isalpha, row.source))
