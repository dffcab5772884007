"""Verse-aligned text in which several verses are translated as one.

The first of their rows then has all the text, and the others say `<range>`. The two sides need
not have the same ranges.
"""

from collections.abc import Iterable, Iterator

import regex

from tensor_hiero.corpus.formats.rows import Row
from tensor_hiero.text.characters import UNSPACED

RANGE = "<range>"
JOINED, SKIPPED = "joined", "skipped"  # values of `Row.left_by_range`
_NEEDS_NO_SPACE = regex.compile(rf"[{UNSPACED}\u3000-\u303f！-？]")


def without_ranges(rows: Iterable[Row], join: bool) -> Iterator[Row]:
    """As many rows as were given. A range's first row has its whole text, if `join`."""
    group: list[Row] = []
    for row in rows:
        if not _has_mark(row):
            yield from _resolved(group, join)
            group = []
        group.append(row)
    yield from _resolved(group, join)


def _has_mark(row: Row) -> bool:
    return RANGE in (row.source.strip(), row.target.strip())


def _resolved(group: list[Row], join: bool) -> list[Row]:
    if not group or not _has_mark(group[-1]):
        return group
    sides = [row.source.strip() for row in group], [row.target.strip() for row in group]
    # If a side lacks one of the verses, it says less than the other.
    is_whole = all(all(side) and side[0] != RANGE for side in sides)
    if not (join and is_whole) or any(row.has_stray_cells for row in group):
        return list(map(_skipped, group))
    source, target = (_joined(text for text in side if text != RANGE) for side in sides)
    emptied = (Row(row.line, "", "", left_by_range=JOINED) for row in group[1:])
    return [Row(group[0].line, source, target), *emptied]


def _skipped(row: Row) -> Row:
    """The source stays, since annotations of it must still fit."""
    return Row(row.line, row.source, "", left_by_range=SKIPPED)


def _joined(verses: Iterable[str]) -> str:
    """With a space between two verses, unless their script has none."""
    parts: list[str] = []
    for verse in verses:
        if parts and not all(map(_NEEDS_NO_SPACE.match, (parts[-1][-1], verse[0]))):
            parts.append(" ")
        parts.append(verse)
    return "".join(parts)
