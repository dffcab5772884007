"""Translation memories in TMX."""

from pathlib import Path

from tensor_hiero.corpus.formats.markup import read_elements, text_of
from tensor_hiero.corpus.formats.rows import CorpusFile
from tensor_hiero.corpus.formats.units import Unit, corpus_of
from tensor_hiero.corpus.languages import Codes, matching


def open_tmx(path: Path, encoding: str, codes: Codes) -> CorpusFile:
    """Read a translation memory, for the two languages that `codes` choose."""
    units: list[Unit] = []
    notes: list[str] = []
    source = ""
    for line, element, _ in read_elements(path, encoding, {"header", "tu"}, notes):
        if element.tag == "header":
            source = element.get("srclang", "")
            continue
        texts = {
            (variant.get("xml:lang") or variant.get("lang", "")).lower(): text_of(segment)
            for variant in element.iterfind("tuv")
            for segment in variant.iterfind("seg")
        }
        units.append(Unit(line, texts))
    if codes == (None, None) and units and matching(source, list(units[0].texts)):
        codes = source, None
    return corpus_of(path, units, codes, notes)
