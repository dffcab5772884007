"""Learnt pairs as a TMX 1.4 file, which any translation memory imports."""

import re
from collections.abc import Iterable
from importlib import metadata
from xml.etree import ElementTree

from tensor_hiero.documents.languages import as_tag
from tensor_hiero.memory.journal import LearntPair

_NOT_XML = "[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"


def as_tmx(pairs: Iterable[LearntPair], source: str, target: str) -> str:
    """source, target: the languages' codes. A character that XML forbids becomes a space."""
    codes = as_tag(source), as_tag(target)
    root = ElementTree.Element("tmx", version="1.4")
    header = {
        "creationtool": "tensor-hiero", "creationtoolversion": metadata.version("tensor-hiero"),
        "segtype": "sentence", "o-tmf": "tensor-hiero", "adminlang": "en", "srclang": codes[0],
        "datatype": "plaintext",
    }  # fmt: skip
    ElementTree.SubElement(root, "header", header)
    body = ElementTree.SubElement(root, "body")
    for pair in pairs:
        unit = ElementTree.SubElement(body, "tu")
        if time := re.fullmatch(r"([0-9-]{10}T[0-9:]{8})\+00:00", pair.time):
            unit.set("creationdate", re.sub("[-:]", "", time[1]) + "Z")
        for code, text in zip(codes, pair[:2], strict=True):
            variant = ElementTree.SubElement(unit, "tuv", {"xml:lang": code})
            ElementTree.SubElement(variant, "seg").text = re.sub(_NOT_XML, " ", str(text))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
