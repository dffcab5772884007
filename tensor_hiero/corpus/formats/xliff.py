"""Translated documents in XLIFF 1.2 and 2."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from tensor_hiero.corpus.formats.markup import repaired_original, text_of
from tensor_hiero.corpus.formats.rows import CorpusFile
from tensor_hiero.corpus.formats.units import UNSTATED, Unit, corpus_of
from tensor_hiero.corpus.languages import Codes
from tensor_hiero.documents.formats import xliff_units
from tensor_hiero.documents.formats.xliff_units import MACHINE_MADE, MACHINE_MADE_2, read_units

_CHECKED = {"final", "signed-off", "reviewed"}
# Version 1.2's names for a target that a machine made, or took from another text's translation.
_GUESSED = {
    MACHINE_MADE, "leveraged-mt", "fuzzy-match", "tm-suggestion", "id-match", "rejected-grammar",
    "rejected-inaccurate", "rejected-length", "rejected-spelling",
}  # fmt: skip
# Trados and memoQ keep their own states.
_TRADOS_DRAFTS = {"Draft", "RejectedTranslation", "RejectedSignOff"}
_MEMOQ_DRAFTS = {
    "NotStarted", "PreTranslated", "PartiallyEdited", "AssembledFromFragments",
    "MachineTranslated", "Rejected",
}  # fmt: skip


def open_xliff(path: Path, encoding: str, codes: Codes) -> CorpusFile:
    """Suggestions from a memory or a machine, such as alt-trans, are not read."""
    units: list[Unit] = []
    notes: list[str] = []
    tree, parsed = read_units(repaired_original(path, encoding, notes))
    for unit in (each for each in parsed if each.is_translatable):
        line, tags, is_draft = tree.source.line_at(unit.node.start), _tags(unit), _is_draft(unit)
        drafts = _drafts_of_trados(unit.node)
        for key, source, target in _segments(unit):
            if target or tags[1] not in UNSTATED:
                texts = {tags[0]: source, tags[1]: target}
                units.append(Unit(line, texts, not (is_draft or key in drafts)))
    return corpus_of(path, units, codes, notes)


def _tags(unit: xliff_units.Unit) -> tuple[str, str]:
    """The source's language and the target's."""
    source = unit.context.get("srcLang" if unit.is_version_2 else "source-language")
    source = (source or unit.source.get("xml:lang") or UNSTATED[0]).lower()
    own = None if unit.target is None else unit.target.get("xml:lang")
    target = (own or unit.target_language or UNSTATED[1]).lower()
    if target == source:  # some tools copy the source's attributes
        target = (unit.target_language or source).lower()
    return source, UNSTATED[1] if target == source else target


def _is_draft(unit: xliff_units.Unit) -> bool:
    """A unit that states nothing is taken as finished, though version 2's default is initial."""
    state = unit.state or ""
    if state in _CHECKED or unit.context.get("approved") == "yes":
        return False
    if state in ("new", "initial") or state.startswith("needs-"):
        return True
    qualifier = None if unit.target is None else unit.target.get("state-qualifier")
    return (
        (qualifier in _GUESSED and state != "translated")
        or unit.node.get("subState") == MACHINE_MADE_2
        or unit.node.get("mq:status") in _MEMOQ_DRAFTS
    )


def _drafts_of_trados(unit: Element) -> set[str]:
    segments = unit.iterfind("seg-defs/seg")
    drafts = (each.get("id", "") for each in segments if each.get("conf") in _TRADOS_DRAFTS)
    return {key.replace(" ", "_x0020_") for key in drafts}


def _segments(unit: xliff_units.Unit) -> Iterator[tuple[str | None, str, str]]:
    """Version 1.2 marks the sentences of a longer unit on both sides. Each comes with its id."""
    segmented = unit.node.child("seg-source")
    target = Element("target") if unit.target is None else unit.target
    sources, targets = (
        {mark.get("mid"): mark for mark in side.iterfind(".//mrk[@mtype='seg']")}
        for side in (unit.source if segmented is None else segmented, target)
    )
    if sources.keys() & targets.keys():
        for key, mark in sources.items():
            yield key, text_of(mark), text_of(targets[key]) if key in targets else ""
    else:
        yield None, text_of(unit.source), text_of(target)
