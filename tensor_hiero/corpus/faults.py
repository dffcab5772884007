"""What is wrong with a corpus's rows, found in one pass before anything is learned from them."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import regex

from tensor_hiero.corpus.dev_split import NO_PAIR, key_of
from tensor_hiero.corpus.formats.escapes import has_escapes, unescape
from tensor_hiero.corpus.formats.ranges import JOINED
from tensor_hiero.corpus.formats.rows import CorpusFile, Row
from tensor_hiero.corpus.text import LONGEST_LINE, counted, line_numbers
from tensor_hiero.text.characters import UNSPACED
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

_RARE = 0.002  # of the rows; any large corpus has a few oddities, and they get a note, no warning
_MANY_COPIES = 0.05  # of the rows; too many to be names that need no translation
_FILES_NAMED = 3  # for one kind of fault; more are summed up in one line
_SENTENCE = regex.compile(rf"\S \S+ \p{{L}}|[{UNSPACED}]{{6}}")
_COMMON_WORD = regex.compile(r"(?:^| )[\p{Ll}\p{Lo}]")


@dataclass
class Faults:
    """The rows of each kind, by their index in the file."""

    file: CorpusFile
    lines: "array[int]" = field(default_factory=lambda: array("q"))  # of every row
    keys: "array[int]" = field(default_factory=lambda: array("q"))  # of every row's pair
    untranslated: list[int] = field(default_factory=list)
    stray_cells: list[int] = field(default_factory=list)
    huge: list[int] = field(default_factory=list)
    tabs: list[int] = field(default_factory=list)
    escaped: list[int] = field(default_factory=list)
    joined_verses: list[int] = field(default_factory=list)
    skipped_verses: list[int] = field(default_factory=list)
    is_all_copies: bool = False

    def unusable(self) -> set[int]:
        verses = *self.joined_verses, *self.skipped_verses
        return {*self.untranslated, *self.stray_cells, *self.huge, *verses}


class _Kind(NamedTuple):
    field: str  # of `Faults`
    tolerated: float  # the share of the rows up to which it gets a note, and no warning
    what: str


_KINDS = [
    _Kind("stray_cells", 0.0, "skipped {} with a stray tab, or more cells than the rest"),
    _Kind("huge", 0.0, f"skipped {{}} longer than {LONGEST_LINE:,} characters"),
    _Kind(
        "untranslated", _RARE,
        "skipped {} left untranslated, with both sides the same. "
        "data.keep_copies=true keeps such rows",
    ),
    _Kind("tabs", _RARE, "{} with a stray tab inside a sentence, which is read as a space"),
    _Kind(
        "escaped", _RARE,
        "{} with Moses's escapes, such as &apos; or &quot;, which are learned as text. "
        "data.unescape=true undoes them",
    ),
    _Kind("joined_verses", 1.0, "joined {} marked <range> to the verse above, on both sides"),
    _Kind("skipped_verses", 1.0, "skipped {} of verses in a <range> that cannot be joined"),
]  # fmt: skip


def report(files: Sequence[Faults], notes: list[str]) -> None:
    """Tell of each kind of fault, with its count and its first lines."""
    notes += draft_notes([each.file for each in files])
    for each in files:
        if each.is_all_copies:
            log.warning("%s: in every row, the target is the same as the source", each.file.name)
    all_rows = sum(len(each.lines) for each in files)
    for kind in _KINDS:
        places = [
            _Place(each.file.name, [each.lines[row] for row in rows], len(each.lines))
            for each in files
            if (rows := getattr(each, kind.field))
        ]
        for where, count, among in _summed(places, all_rows):
            message = f"{where}: {kind.what.format(counted(count, 'row'))}"
            if count > kind.tolerated * (among if len(files) <= _FILES_NAMED else all_rows):
                log.warning("%s", message)
            else:
                notes.append(message)


def draft_notes(files: Sequence[CorpusFile]) -> list[str]:
    """What to say of the translations that were not read because they are unfinished."""
    places = [_Place(file.name, file.drafts, 0) for file in files if file.drafts]
    return [
        f"{where}: skipped {counted(count, 'unit')} marked as unfinished"
        for where, count, _ in _summed(places, 0)
    ]


class _Place(NamedTuple):
    name: str
    lines: Sequence[int]
    rows: int  # in its file, with or without the fault


def _summed(places: list[_Place], all_rows: int) -> list[tuple[str, int, int]]:
    """Where a fault is, how often, and among how many rows: for each file, or for all at once."""
    each = [(f"{name}, {line_numbers(lines)}", len(lines), rows) for name, lines, rows in places]
    if len(each) <= _FILES_NAMED:
        return each
    worst = max(each, key=lambda place: place[1])[0]
    return [(f"{worst} and {len(each) - 1} more files", sum(n for _, n, _ in each), all_rows)]


def find_faults(file: CorpusFile, keep_copies: bool, is_unescaped: bool) -> Faults:
    """Look through a corpus for rows that should not be learned from as they are."""
    faults, copies, filled = Faults(file), list[int](), 0
    has_source = False
    for index, row in enumerate(file.rows()):
        faults.lines.append(row.line)
        faults.keys.append(NO_PAIR)
        source, target = row.source.strip(), row.target.strip()
        has_source = has_source or bool(source)
        if max(len(source), len(target)) > LONGEST_LINE:
            faults.huge.append(index)
        elif row.has_stray_cells:
            faults.stray_cells.append(index)
        elif row.left_by_range:
            is_joined = row.left_by_range == JOINED
            (faults.joined_verses if is_joined else faults.skipped_verses).append(index)
        elif source and target:
            filled += 1
            sides = (unescape(source), unescape(target)) if is_unescaped else (source, target)
            faults.keys[index] = key_of(*sides)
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


def skip_files_of_copies(files: Sequence[Faults]) -> None:
    """Among translated files, one that has only copies is untranslated, and no copying task."""
    if not all(each.is_all_copies for each in files):
        for each in (each for each in files if each.is_all_copies):
            each.untranslated = [row for row, key in enumerate(each.keys) if key != NO_PAIR]
            each.is_all_copies = False


def _is_copy(row: Row) -> bool:
    """Whether the sides have letters, and differ in nothing but spaces."""
    if row.source.lstrip()[:1] != row.target.lstrip()[:1]:  # most pairs end here
        return False
    is_same = "".join(row.source.split()) == "".join(row.target.split())
    return is_same and any(map(str.isalpha, row.source))
