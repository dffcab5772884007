"""Moses's escapes for the characters that its files and its input give a meaning."""

import re

_ESCAPES = {"&": "&amp;", "|": "&#124;", "<": "&lt;", ">": "&gt;", "[": "&#91;", "]": "&#93;"}
_MEANINGS = {code: text for text, code in _ESCAPES.items()}
_MEANINGS |= {"&apos;": "'", "&quot;": '"', "&bar;": "|", "&bra;": "[", "&ket;": "]"}
_TABLE, _CODE = str.maketrans(_ESCAPES), re.compile("|".join(_MEANINGS))


def escape(word: str) -> str:
    """The word as Moses writes it."""
    return word.translate(_TABLE)


def has_escapes(text: str) -> bool:
    return "&" in text and bool(_CODE.search(text))


def unescape(word: str) -> str:
    """The reverse of `escape`."""
    return _CODE.sub(lambda code: _MEANINGS[code[0]], word) if "&" in word else word
