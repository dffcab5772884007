"""What TMX, XLIFF and PO share: units that hold one text in each of several languages."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.files import name_of
from tensor_hiero.corpus.formats.rows import (
    CorpusFile,
    NotACorpusError,
    OtherLanguagesError,
    Row,
    on_one_line,
)
from tensor_hiero.corpus.languages import (
    Codes,
    from_name,
    is_english,
    is_exactly,
    is_in_another_language,
    language_code,
    matching,
    order_by_text,
    tags_of_sides,
)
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
    if not present:
        raise NotACorpusError(f"{name} has no sentences")
    sides = _choose_languages(name, units, present, codes)
    _check_unstated(name, units, sides, codes)

    def text(unit: Unit, tags: list[str]) -> str:
        return next(filter(None, (on_one_line(unit.texts.get(tag, "")) for tag in tags)), "")

    rows = [
        Row(unit.line, text(unit, sides[0]), text(unit, sides[1]))
        for unit in units
        if unit.is_finished
    ]
    drafts = [unit.line for unit in units if not unit.is_finished]
    source, target = ("" if tags[0] in UNSTATED else tags[0] for tags in sides)
    return CorpusFile(path, name, rows.__iter__, notes, drafts, (source, target))


def _choose_languages(
    name: str, units: Sequence[Unit], present: list[str], codes: Codes
) -> list[list[str]]:
    """The file's tags for the source and for the target, the best first."""
    stated = [tag for tag in present if tag not in UNSTATED]
    sides = tags_of_sides(stated, codes)
    # Between two varieties of a language, only an exact tag turns a file round.
    are_varieties = language_code(codes[0]) == language_code(codes[1])
    is_turned = present[0] == UNSTATED[0] and sides[0] and not sides[1]
    if is_turned and are_varieties and not is_exactly(sides[0][0], codes[0] or ""):
        sides = [[], matching(codes[1] or "", stated, codes)]
    spare = [tag for tag in present if tag not in sides[0] + sides[1]]
    if len(spare) == len(present) == 2 and not stated:
        samples = [_sample(units, tag) for tag in spare]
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
                raise OtherLanguagesError(f"{name} has no text in '{code}'. {has}")
            key = "data.target" if side else "data.source"
            raise InputError(f"{key} is required to read {name}. {has}")
        sides[side] = options[:1]
        spare.remove(options[0])
    return sides


def _sample(units: Sequence[Unit], tag: str) -> str:
    return " ".join(unit.texts.get(tag, "")[:500] for unit in units[:200])


def _check_unstated(name: str, units: Sequence[Unit], sides: list[list[str]], codes: Codes) -> None:
    for side, code in enumerate(codes):
        if code and sides[side] == [UNSTATED[0]]:
            check_originals(name, _sample(units, UNSTATED[0]), code, sides[1 - side][0])


def check_originals(name: str, sample: str, code: str, translated_into: str) -> None:
    """Originals in no stated language are mostly English, and must not pass for `code`."""
    if not from_name(code) or language_code(code) == "en":
        return
    is_doubtful = is_in_another_language(sample, code)
    if (is_doubtful or language_code(translated_into) == "en") and is_english(sample):
        raise OtherLanguagesError(f"{name} has no text in '{code}': its originals are English")
    if is_doubtful:
        log.warning("%s: its originals are read as '%s', and do not seem to be", name, code)


def _warn_of_other_scripts(name: str, code: str, chosen: list[str], spare: list[str]) -> None:
    language = from_name(code)
    if language and language.is_bare():
        script = (from_name(chosen[0]) or language).usual_script()
        same = {tag: own for tag in spare if (own := from_name(tag)) and own.code == language.code}
        others = [tag for tag, own in same.items() if own.usual_script() != script]
        if others:
            log.warning(
                "%s: '%s' is read as %s. %s is in another script, and is left out",
                name, code, ", ".join(chosen), ", ".join(others),
            )  # fmt: skip
