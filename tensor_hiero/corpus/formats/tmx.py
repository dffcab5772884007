"""Translation memories in TMX."""

import re
import unicodedata
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from tensor_hiero.corpus.text import read_lines, without_compression
from tensor_hiero.util.errors import InputError

_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"
_CODES = {"bpt", "ept", "it", "ph", "ut"}  # they hold the original document's markup, not text


def is_tmx(path: Path) -> bool:
    first = next((line for line in read_lines(path, "latin-1") if line.strip()), "")
    named = without_compression(path).suffix.lower() == ".tmx"
    return named or bool(re.match(r"\s*(<\?xml|<tmx|<!DOCTYPE tmx)", first))


def read_tmx(path: Path, encoding: str, source: str, target: str) -> tuple[list[str], list[str]]:
    """A unit that lacks one of the languages has an empty side. `ja` also finds `ja-JP`."""
    first = next(read_lines(path, "latin-1"), "")
    declared = re.match(r"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", first, re.IGNORECASE)
    parser: Any = ElementTree.XMLPullParser(["end"])
    sides: tuple[list[str], list[str]] = [], []
    present = set[str]()
    try:
        for line in read_lines(path, declared[1] if declared else encoding):
            parser.feed(line.replace("\f", " ") + "\n")
            for _, unit in parser.read_events():
                if _name(unit) == "tu":
                    texts = _variants(unit)
                    present |= texts.keys()
                    for side, code in zip(sides, (source, target), strict=True):
                        side.append(_in_language(texts, code))
                    unit.clear()
        parser.close()
    except ElementTree.ParseError as error:
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise InputError.at(path, error.position[0], cause) from None
    for side, code in zip(sides, (source, target), strict=True):
        if not any(side):
            raise InputError(
                f"{path} has no text in '{code}'. It has: {', '.join(sorted(present)) or 'none'}"
            )
    return sides


def _name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _variants(unit: ElementTree.Element) -> dict[str, str]:
    return {
        _normal(variant.get(_LANGUAGE) or variant.get("lang", "")): _text(segment)
        for variant in unit
        for segment in variant
        if _name(variant) == "tuv" and _name(segment) == "seg"
    }


def _normal(code: str) -> str:
    return code.lower().replace("_", "-")


def _in_language(texts: dict[str, str], code: str) -> str:
    regional = (text for name, text in texts.items() if name.startswith(f"{_normal(code)}-"))
    text = texts.get(_normal(code)) or next(regional, "")
    return unicodedata.normalize("NFC", re.sub(r"[ \t\r\n]+", " ", text).strip(" "))


def _text(element: ElementTree.Element, depth: int = 0) -> str:
    inner = (
        ("" if _name(child) in _CODES or depth > 50 else _text(child, depth + 1))
        + (child.tail or "")
        for child in element
    )
    return (element.text or "") + "".join(inner)
