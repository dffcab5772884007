"""The kinds of character that the text layer tells apart."""

import re
import unicodedata
from functools import cache

import regex

SPACE = "▁"  # how a token says that a space comes before it
# Noncharacters. They stand in for a "▁" of the text itself, for a token that stays whole, and for
# the second of two spaces inside such a token.
LITERAL_SPACE, WHOLE, EXTRA_SPACE = "\ufdd0", "\ufdd2", "\ufdd4"
SOFT_HYPHEN = "\xad"
# Hints for line breaks and for the direction of writing. Joiners are not among them: they spell.
INVISIBLE = (
    "\xad\u061c\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069\ufeff"
)
NO_BREAK_SPACES = "\xa0\u202f\u2007\u2009"  # with the thin space, which is used as they are
APOSTROPHES = "'’‘ʼʻ´`′＇ꞌ"
OPENING = "\"'(¿¡“„‘«["
HYPHENS = "-‐‑"

# Scripts without spaces between words: Thai, Lao, Myanmar, Khmer, kana and Han.
UNSPACED = (
    "\u0e00-\u0eff\u1000-\u1049\u1050-\u109f\u1780-\u17d3\u3005-\u3007\u3041-\u30fa\u30fc-\u30ff"
    "\u3400-\u9fff\uf900-\ufaff\uff66-\uff9f\U00020000-\U0003ffff"
)
# Part of a word in a script with spaces. This class needs `unicode_pattern`.
LETTER = rf"[[\p{{L}}\p{{M}}\p{{Nd}}\u200c\u200d]--[{UNSPACED}\ufe0f]]"


@cache
def pattern(source: str) -> re.Pattern[str]:
    """A pattern, compiled when it is first used so that starting stays quick."""
    return re.compile(source)


@cache
def unicode_pattern(source: str) -> "regex.Pattern[str]":
    """The same with Unicode's properties: slower to match, but quicker to compile wide ranges."""
    return regex.compile(source, regex.VERSION1)


@cache
def script(character: str) -> str:
    """The first word of a character's Unicode name, such as LATIN."""
    return unicodedata.name(character, "?").split()[0]


@cache
def is_unspaced(character: str) -> bool:
    """Whether a character's script is written without spaces."""
    return bool(unicode_pattern(f"[{UNSPACED}]").match(character))


def as_token(text: str) -> str:
    """Text that stays whole, written without spaces so that any file of tokens can hold it."""
    return text.replace("  ", " " + EXTRA_SPACE).replace(" ", SPACE)


def as_text(token: str) -> str:
    """The reverse of `as_token`, without the space before it."""
    text = token.lstrip(SPACE).replace(SPACE, " ")
    return text.replace(EXTRA_SPACE, " ").replace(LITERAL_SPACE, SPACE)


def shared_start(one: str, other: str) -> int:
    """How many characters two words begin with alike."""
    unlike = (n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(unlike, min(len(one), len(other)))
