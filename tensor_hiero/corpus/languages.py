"""Telling which language a code, a locale, a name or a text is in.

Codes and names come from Unicode's CLDR, through Babel. A code that it does not know, such as a
private suffix, matches only itself.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from itertools import permutations
from typing import NamedTuple

import regex

Codes = tuple[str | None, str | None]  # data.source and data.target

_TAG = re.compile(r"([a-z]{2,3})(?:-([a-z]{4}))?(?:-([a-z]{2}|\d{3}))?(?:-x-.*|-[a-z\d]{5,8})?")
_NOT_LANGUAGES = {"src", "tgt", "trg", "ref", "mul", "und"}
_COMMON_SLIPS = {"cn": "zh", "cz": "cs", "jp": "ja", "nb": "no"}
_NAMED_IN = "en", "de", "es", "fr", "it", "pt", "ru", "ar", "zh", "zh_Hant", "ja", "ko"
_OTHER_NAMES = {
    "farsi": "fa", "mandarin": "zh", "bengali": "bn", "slovene": "sl", "tagalog": "fil",
    "汉语": "zh", "漢語": "zh", "中文简体": "zh-hans", "中文繁體": "zh-hant",
}  # fmt: skip
_SCRIPT_NAMES = {"simplified": "hans", "traditional": "hant", "latin": "latn", "cyrillic": "cyrl"}
_LETTERS_OF = {
    "hans": r"\p{Han}", "hant": r"\p{Han}", "kore": r"\p{Hangul}\p{Han}",
    "jpan": r"\p{Han}\p{Hiragana}\p{Katakana}",
}  # fmt: skip
_SHARE_IN_SCRIPT = 0.25  # of a text's letters, at least; the rest may be names and markup
_ENOUGH_TO_IDENTIFY, _ENOUGH_TO_DOUBT = 40, 1000  # characters


class Language(NamedTuple):
    """A language tag's parts, in lower case. Those that it does not state are empty."""

    code: str
    script: str = ""
    region: str = ""

    def usual_script(self) -> str:
        """The one that is stated, or else the likeliest: `hant` for zh-TW."""
        from babel.core import get_global

        likely = get_global("likely_subtags")
        full = likely.get(f"{self.code}_{self.region.upper()}") or likely.get(self.code, "_")
        return self.script or full.split("_")[1].lower()

    def is_bare(self) -> bool:
        return not (self.script or self.region)


@cache
def from_code(text: str) -> Language | None:
    """The language of a code or a locale: de, deu, ger, de-AT, zh_Hant."""
    tag = _TAG.fullmatch(_plain_tag(text))
    if not tag or tag[1] in _NOT_LANGUAGES:
        return None
    from babel import Locale
    from babel.core import get_global

    code = get_global("language_aliases").get(tag[1], tag[1]).partition("_")[0]
    code = _COMMON_SLIPS.get(code, code)
    return Language(code, tag[2] or "", tag[3] or "") if code in Locale("en").languages else None


def from_name(text: str, codes: Codes = (None, None)) -> Language | None:
    """The language of a code or a name: German, Deutsch, Chinese (Traditional), English (US).

    Names are known in the most written languages, and in those of `codes`.
    """
    words = regex.findall(r"[\p{L}\p{M}\d]+", text.casefold())
    if not 0 < len(words) <= 4:
        return None
    if language := from_code("-".join(words)):
        return language
    own = [language.code for code in codes if code and (language := from_code(code))]
    for locale in *_NAMED_IN, *own:
        names = _names_in(locale)
        if tag := names.get(" ".join(words)):
            return from_code(tag)
        if len(words) > 1 and words[0] in names and (variety := _variety(" ".join(words[1:]))):
            return from_code(f"{names[words[0]]}-{variety}")
    return None


def matching(wanted: str, offered: Sequence[str], codes: Codes = (None, None)) -> list[str]:
    """Those of the offered codes or names that mean the wanted language, the closest first.

    They are all in one script, so that zh never gives both zh-CN and zh-TW.
    """
    literal = [each for each in offered if _plain_tag(each) == _plain_tag(wanted)]
    language = from_name(wanted, codes)
    if language is None:
        longer = f"{_plain_tag(wanted)}-"
        return literal + [each for each in offered if _plain_tag(each).startswith(longer)]
    same = {
        each: other
        for each in offered
        if (other := from_name(each, codes)) and other.code == language.code
        if not (other.region and language.region and other.region != language.region)
    }
    scripts = [other.usual_script() for other in same.values()]
    script = language.usual_script()
    if script not in scripts:  # a bare code does not insist on its usual script
        open_minded = (other for other in same.values() if language.is_bare() or other.is_bare())
        script = next((other.usual_script() for other in open_minded), script)
    found = [each for each, other in same.items() if other.usual_script() == script]
    return sorted(found, key=lambda each: (each not in literal, same[each] != language))


def order_by_text(texts: Sequence[str], codes: Codes) -> tuple[int, int]:
    """Which of the texts are the source and the target. Without evidence, the first two."""
    languages = [from_name(code, codes) if code else None for code in codes]
    orders = [(source, target) for source, target in permutations(range(len(texts)), 2)]
    # Identifying a language means loading a model, so scripts are asked first.
    for fits in _is_in_script, _is_identified:
        if len(orders) > 1:
            scores = [
                sum(fits(texts[at], own) for at, own in zip(order, languages, strict=True) if own)
                for order in orders
            ]
            orders = [
                order for order, score in zip(orders, scores, strict=True) if score == max(scores)
            ]
    return orders[0]


def is_in_another_language(text: str, code: str) -> bool:
    """Whether a text is plainly not in the language of a code."""
    language = from_name(code)
    if language is None:
        return False
    if not _is_in_script(text, language):
        return True
    if language.usual_script() != "latn" or len(text) < _ENOUGH_TO_DOUBT:
        return False
    # Close relatives are easily confused, so any of the likeliest three will do.
    return language.code in _ranked(text)[3:]


def _plain_tag(text: str) -> str:
    return text.strip().lower().replace("_", "-")


@cache
def _names_in(locale: str) -> dict[str, str]:
    """The code for each language's name in this one."""
    from babel import Locale, UnknownLocaleError

    names = dict(_OTHER_NAMES)
    with suppress(UnknownLocaleError):
        for code, name in Locale.parse(locale).languages.items():
            names[" ".join(regex.findall(r"[\p{L}\p{M}]+", name.casefold()))] = code
    return names


def _variety(name: str) -> str | None:
    """The subtag for what follows a language's name: US, Brazil, Traditional."""
    from babel import Locale

    regions = {region.casefold(): code for code, region in Locale("en").territories.items()}
    is_region = name.upper() in regions.values() or name == "uk"
    return _SCRIPT_NAMES.get(name) or regions.get(name) or (name if is_region else None)


def _is_in_script(text: str, language: Language) -> bool:
    script = language.usual_script()
    letters = _LETTERS_OF.get(script, rf"\p{{Script={script}}}")
    try:
        own = regex.findall(f"[{letters}]", text)
    except regex.error:  # a script that Unicode has no name for
        return True
    return len(own) >= _SHARE_IN_SCRIPT * sum(map(str.isalpha, text))


def _is_identified(text: str, language: Language) -> bool:
    return len(text) >= _ENOUGH_TO_IDENTIFY and _ranked(text)[0] == language.code


@cache
def _ranked(text: str) -> list[str]:
    """Languages from the likeliest down, by Lui and Baldwin's (2012) langid."""
    import py3langid

    return [(from_code(code) or Language(code)).code for code, _ in py3langid.rank(text)]
