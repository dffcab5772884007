"""What TMX, XLIFF and PO share: units that hold one text in each of several languages."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.files import name_of
from tensor_hiero.corpus.formats.rows import CorpusFile, Row
from tensor_hiero.corpus.languages import Codes, from_name, matching, order_by_text
from tensor_hiero.corpus.text import LONGEST_LINE, clean_line, counted, line_numbers
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log

UNSTATED = "(source)", "(target)"  # the languages of a file that does not name them


class Unit(NamedTuple):
    """One text in all the languages that a translation file has it in."""

    line: int
    texts: dict[str, str]  # by language, the source's first
    is_finished: bool = True  # not a draft that a translator has yet to check


def corpus_of(
    path: Path, units: Sequence[Unit], codes: Codes, notes: Sequence[str] = ()
) -> CorpusFile:
    """The pairs in the two languages. A unit that lacks one of them has an empty side."""
    name = name_of(path)
    present = list(dict.fromkeys(tag for unit in units for tag in unit.texts))
    sides = _choose_languages(name, units, present, codes)

    def text(unit: Unit, tags: list[str]) -> str:
        return _tidy(next((unit.texts[tag] for tag in tags if unit.texts.get(tag)), ""))

    rows = [
        Row(unit.line, text(unit, sides[0]), text(unit, sides[1]))
        for unit in units
        if unit.is_finished
    ]
    if drafts := [unit.line for unit in units if not unit.is_finished]:
        skipped = f"skipped {counted(len(drafts), 'unit')} marked as unfinished"
        notes = [*notes, f"{name}, {line_numbers(drafts)}: {skipped}"]
    return CorpusFile(path, name, rows.__iter__, notes)


def _choose_languages(
    name: str, units: Sequence[Unit], present: list[str], codes: Codes
) -> list[list[str]]:
    """The file's tags for the source and for the target, the best first."""
    stated = [tag for tag in present if tag not in UNSTATED]
    sides = [matching(code, stated, codes) if code else [] for code in codes]
    # With en and en-GB, each keeps the tag that is closest to it.
    if sides[0] and sides[1]:
        sides[0] = [tag for tag in sides[0] if tag != sides[1][0]] or sides[0]
        sides[1] = [tag for tag in sides[1] if tag not in sides[0]]
    spare = [tag for tag in present if tag not in sides[0] + sides[1]]
    if len(spare) == len(present) == 2 and not stated:
        samples = [" ".join(unit.texts.get(tag, "")[:500] for unit in units[:200]) for tag in spare]
        return [[spare[at]] for at in order_by_text(samples, codes)]
    for side, code in enumerate(codes):
        if sides[side]:
            _warn_of_other_scripts(name, code or "", sides[side], spare)
            continue
        # A language that was not given, or that the file does not state, is the one left over.
        options = [tag for tag in spare if tag in UNSTATED or (not code and len(present) == 2)]
        if len(options) > 1 or (options and code and side == 0 and not sides[1]):
            options = [tag for tag in options if tag == present[side]]
        if not options:
            has = f"It has: {', '.join(sorted(stated)) or 'none'}"
            if code:
                raise InputError(f"{name} has no text in '{code}'. {has}")
            key = "data.target" if side else "data.source"
            raise InputError(f"{key} is required to read {name}. {has}")
        sides[side] = options[:1]
        spare.remove(options[0])
    return sides


def _warn_of_other_scripts(name: str, code: str, chosen: list[str], spare: list[str]) -> None:
    language = from_name(code)
    if language and language.is_bare():
        others = [tag for tag in spare if (own := from_name(tag)) and own.code == language.code]
        if others:
            log.warning(
                "%s: '%s' is read as %s. %s is in another script, and is left out",
                name, code, ", ".join(chosen), ", ".join(others),
            )  # fmt: skip


def _tidy(text: str) -> str:
    if len(text) > 3 * LONGEST_LINE:
        return text
    return clean_line(re.sub(r"[ \t\r\n]+", " ", text).strip(" "))
