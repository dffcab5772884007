"""Translated documents in XLIFF 1.2 and 2."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from tensor_hiero.corpus.formats.markup import read_elements, text_of
from tensor_hiero.corpus.formats.rows import CorpusFile
from tensor_hiero.corpus.formats.units import UNSTATED, Unit, corpus_of
from tensor_hiero.corpus.languages import Codes

_LANGUAGES = ("source-language", "srcLang"), ("target-language", "trgLang")  # in 1.2, and in 2
_UNFINISHED = {"new", "needs-translation"}


def open_xliff(path: Path, encoding: str, codes: Codes) -> CorpusFile:
    """Suggestions from a memory or a machine, such as alt-trans, are not read."""
    units: list[Unit] = []
    notes: list[str] = []
    for line, element, context in read_elements(path, encoding, {"trans-unit", "segment"}, notes):
        source, target = element.find("source"), element.find("target")
        is_header = context.get("restype") == "x-gettext-domain-header"
        if source is None or is_header or context.get("translate") == "no":
            continue
        target = Element("target") if target is None else target
        tags = [
            (context.get(old) or context.get(new) or side.get("xml:lang") or unstated).lower()
            for (old, new), side, unstated in zip(
                _LANGUAGES, (source, target), UNSTATED, strict=True
            )
        ]
        if tags[0] == tags[1]:
            tags[1] = UNSTATED[1]
        is_finished = target.get("state") not in _UNFINISHED
        for texts in _segments(source, element.find("seg-source"), target):
            if texts[1] or tags[1] not in UNSTATED:
                units.append(Unit(line, dict(zip(tags, texts, strict=True)), is_finished))
    return corpus_of(path, units, codes, notes)


def _segments(
    source: Element, segmented: Element | None, target: Element
) -> Iterator[tuple[str, str]]:
    """Version 1.2 marks the sentences of a longer unit on both sides."""
    sources, targets = (
        {mark.get("mid"): mark for mark in side.iterfind(".//mrk[@mtype='seg']")}
        for side in (source if segmented is None else segmented, target)
    )
    if sources and sources.keys() == targets.keys():
        yield from ((text_of(mark), text_of(targets[key])) for key, mark in sources.items())
    else:
        yield text_of(source), text_of(target)
