"""Translation memories in TMX."""

from pathlib import Path

from tensor_hiero.corpus.formats.markup import read_elements, text_of
from tensor_hiero.corpus.formats.rows import CorpusFile
from tensor_hiero.corpus.formats.units import Unit, corpus_of
from tensor_hiero.corpus.languages import Codes, matching

_ANY = "*all*"  # as srclang: any of a unit's languages may be its source


def open_tmx(path: Path, encoding: str, codes: Codes) -> CorpusFile:
    """Read a translation memory, for the two languages that `codes` choose."""
    units: list[Unit] = []
    notes: list[str] = []
    source = ""
    for line, element, _ in read_elements(path, encoding, {"header", "tu"}, notes):
        if element.tag == "header":
            source = element.get("srclang", "")
            continue
        source = element.get("srclang", source) if source in ("", _ANY) else source
        texts: dict[str, str] = {}
        for variant in element.iterfind("tuv"):
            tag = (variant.get("xml:lang") or variant.get("lang", "")).strip().lower()
            # A language may come twice, for alternatives. The first is the translation.
            if (segment := variant.find("seg")) is not None and not texts.get(tag, "").strip():
                texts[tag] = text_of(segment)
        units.append(Unit(line, texts))
    present = list(dict.fromkeys(tag for unit in units for tag in unit.texts))
    is_target = codes[1] and matching(codes[1], [source])
    if codes[0] is None and matching(source, present) and not is_target:
        codes = source, codes[1]
    return corpus_of(path, units, codes, notes)
