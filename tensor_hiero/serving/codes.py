"""Language codes, as clients write them: with either separator, and with or without a script."""

from typing import NamedTuple

from babel import Locale, UnknownLocaleError
from babel.core import get_global

_LIBRETRANSLATES_OWN = {"zt": "zh-hant", "pb": "pt-br"}


class _Code(NamedTuple):
    language: str
    script: str  # as written, or as its region implies; empty if neither says
    rest: list[str]  # the region and any variants


def listed(code: str) -> str:
    """As `/languages` gives it. Weblate looks for hyphens."""
    return code.replace("_", "-")


def normal(code: str) -> str:
    """The same for all spellings of one code."""
    code = listed(code).lower()
    return _LIBRETRANSLATES_OWN.get(code, code)


def fit(asked: str, own: str) -> int:
    """How well a model's code serves the one asked for.

    3 for the same code, 2 for zh-Hans and zh-CN, 1 for pt and pt-BR, and 0 for pt-PT and pt-BR.
    """
    if normal(asked) == normal(own):
        return 3
    wanted, offered = _parsed(asked), _parsed(own)
    if normal(own) == "zh":  # as everywhere, it means simplified characters
        offered = offered._replace(script="hans")
    scripts = {wanted.script, offered.script}
    agree = all(one == other for one, other in zip(wanted.rest, offered.rest, strict=False))
    if wanted.language != offered.language or not agree or len(scripts - {""}) > 1:
        return 0
    return 1 if "" in scripts else 2


def name_of(code: str) -> str:
    """In English, or else the code itself."""
    try:
        return Locale.parse(code.replace("-", "_")).english_name or code
    except (ValueError, UnknownLocaleError):
        return code


def _parsed(code: str) -> _Code:
    language, *rest = normal(code).split("-")
    if rest and len(rest[0]) == 4 and rest[0].isalpha():
        return _Code(language, rest[0], rest[1:])
    likely = get_global("likely_subtags")
    whole = likely.get(f"{language}_{rest[0].upper()}", likely.get(language, "")) if rest else ""
    return _Code(language, whole.partition("_")[2][:4].lower(), rest)
