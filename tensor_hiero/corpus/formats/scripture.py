"""Two translations of the same books in USFM, paired verse by verse."""

import re
import statistics
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.files import original_of
from tensor_hiero.corpus.formats.ranges import RANGE
from tensor_hiero.corpus.formats.rows import NotACorpusError, Row, on_one_line
from tensor_hiero.corpus.text import counted, start_of
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

USFM_SUFFIXES = ".usfm", ".sfm"
_LONGEST_RANGE = 200  # verses; no chapter has more
_FEWEST_TO_JUDGE, _LEAST_CORRELATION = 6, 0.5  # of verses, and of their lengths on the two sides


class _Verse(NamedTuple):
    line: int
    text: str  # RANGE for the later verses of a range


Chapter = dict[int, _Verse]
_MISSING = _Verse(0, "")


def book_of(path: Path) -> str | None:
    """The code of the book that a file starts with, if it is USFM."""
    found = re.match(r"\s*\\id\s+(\w{3})\b", start_of(path, 256))
    return found[1].upper() if found else None


def rows_of_verses(source: Path, target: Path, encoding: str) -> list[Row]:
    """A row for each verse of the chapters that both have. Notes and headings are left out."""
    sources, targets = _chapters(source, encoding), _chapters(target, encoding)
    shared = [key for key in sources if key in targets]
    if not shared:
        raise NotACorpusError(f"{source} and {target} have no chapter of the same book")
    if shifted := [key for key in shared if _is_numbered_otherwise(sources[key], targets[key])]:
        log.warning(
            "%s and %s: skipped %s whose verses are numbered differently, such as %s",
            source, target, counted(len(shifted), "chapter"), " ".join(map(str, shifted[0])),
        )  # fmt: skip
    rows, line = [], 1
    for key in (key for key in shared if key not in shifted):
        for number in sorted(sources[key].keys() | targets[key].keys()):
            one, other = sources[key].get(number, _MISSING), targets[key].get(number, _MISSING)
            line = one.line or line
            rows.append(Row(line, one.text, other.text))
    return rows


def _chapters(path: Path, encoding: str) -> dict[tuple[str, int], Chapter]:
    """By book and number. The parts of a verse, as 4a and 4b, are one verse."""
    from tensor_hiero.documents.formats.usfm_tokens import read_verses

    chapters = defaultdict[tuple[str, int], Chapter](dict)
    for verse in read_verses(original_of(path, encoding)):
        numbers = _numbers(verse.number)
        if not numbers or not 0 <= numbers[-1] - numbers[0] <= _LONGEST_RANGE:
            raise InputError.at(path, verse.line, f"{verse.number[:20]} is no verse or range")
        chapter = chapters[verse.book.upper(), next(iter(_numbers(verse.chapter)), 1)]
        first = numbers[0]
        while chapter.get(first, _MISSING).text == RANGE:  # 4b, after 3-4a
            first -= 1
        line, before = chapter.get(first, _Verse(verse.line, ""))
        chapter[first] = _Verse(line, on_one_line(f"{before} {verse.text}"))
        for number in range(first + 1, numbers[-1] + 1):
            chapter[number] = _Verse(verse.line, RANGE)
    return chapters


def _numbers(text: str) -> list[int]:
    return [int(each) for each in re.findall(r"\d{1,9}", text)]


def _is_numbered_otherwise(source: Chapter, target: Chapter) -> bool:
    """Traditions differ, as on whether a psalm's title is a verse. Or one side lacks the end."""
    surplus = max(target) - max(source)
    in_step = _correlation(source, target, 0) if surplus else None
    if in_step is None:
        return False
    return in_step < max(_LEAST_CORRELATION, _correlation(source, target, surplus) or 0)


def _correlation(source: Chapter, target: Chapter, shift: int) -> float | None:
    """Of the verses' lengths. None if there are too few to tell."""

    def is_alone(chapter: Chapter, number: int) -> bool:
        text, after = (chapter.get(each, _MISSING).text for each in (number, number + 1))
        return bool(text) and RANGE not in (text, after)

    numbers = [each for each in source if is_alone(source, each) and is_alone(target, each + shift)]
    ours = [len(source[each].text) for each in numbers]
    theirs = [len(target[each + shift].text) for each in numbers]
    can_tell = len(numbers) >= _FEWEST_TO_JUDGE and min(len(set(ours)), len(set(theirs))) > 2
    return statistics.correlation(ours, theirs) if can_tell else None
