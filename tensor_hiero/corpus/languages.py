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

# BCP 47: a language, a script, a region, variants, and extensions.
_TAG = re.compile(
    r"(?:(?:zh|ar|ms|sw|uz|lv)-(?=[a-z]{3}\b))?([a-z]{2,3})(?:-([a-z]{4}))?(?:-([a-z]{2}|\d{3}))?"
    r"((?:-[a-z\d]{5,8}|-\d[a-z\d]{3})*)(?:-[utx]-.*)?"
)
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

    def has_usual_region(self) -> bool:
        """Whether it states none, or the likeliest: `ir` for fa."""
        from babel.core import get_global

        likely = get_global("likely_subtags").get(self.code, "")
        return self.region in ("", likely.rpartition("_")[2].lower())

    def is_bare(self) -> bool:
        return not (self.script or self.region)


@cache
def from_code(text: str) -> Language | None:
    """The language of a code or a locale: de, deu, ger, de-AT, de-DE-1996, zh_Hant, sr@latin."""
    tag = _TAG.fullmatch(_plain_tag(text))
    if not tag or tag[1] in _NOT_LANGUAGES:
        return None
    from babel import Locale

    english, variants = Locale("en"), tag[4].split("-")[1:]
    if sum(each.upper() not in english.variants for each in variants) > 1:  # words, not a tag
        return None
    code, script, region = _alias(tag[1])
    script = next((_SCRIPT_NAMES[each] for each in variants if each in _SCRIPT_NAMES), script)
    return Language(code, tag[2] or script, tag[3] or region) if code in english.languages else None


def from_name(text: str, codes: Codes = (None, None)) -> Language | None:
    """The language of a code or a name: German, Deutsch, Chinese (Traditional), English (US).

    Names are known in the most written languages, and in those of `codes`.
    """
    if language := from_code(text):
        return language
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
    # CLDR takes Dari (prs) for Persian in Afghanistan. Where a file has both, they differ.
    own = [each for each in found if _primary(each) == _primary(wanted)]
    found = [each for each in found if not own or each in own or not _alias(_primary(each)).region]

    def distance(tag: str) -> tuple[bool, ...]:
        other = same[tag]
        return tag not in literal, tag not in own, other != language, not other.has_usual_region()

    return sorted(found, key=distance)


def tags_of_sides(offered: Sequence[str], codes: Codes) -> list[list[str]]:
    """`matching` for the source and for the target. No tag serves both, as en-GB could."""
    sides = [matching(code, offered, codes) if code else [] for code in codes]
    shared = [tag for tag in sides[0] if tag in sides[1]]
    kept = [[tag for tag in side if tag not in shared] for side in sides]
    exact = {
        tag: [side for side, code in enumerate(codes) if is_exactly(tag, code or "")]
        for tag in shared
    }
    for tag in sorted(shared, key=lambda tag: len(exact[tag]) != 1):
        side = exact[tag][0] if len(exact[tag]) == 1 else int(bool(kept[0]) and not kept[1])
        kept[side].append(tag)
    return [[tag for tag in side if tag in own] for side, own in zip(sides, kept, strict=True)]


def is_exactly(tag: str, code: str) -> bool:
    """Whether two codes or names mean the same language, script and region."""
    return (from_name(tag) or _plain_tag(tag)) == (from_name(code) or _plain_tag(code))


def language_code(tag: str | None) -> str:
    """What all the varieties of a language share: `de` for de-AT and for German."""
    language = from_name(tag or "")
    return language.code if language else _plain_tag(tag or "")


def is_english(text: str) -> bool:
    """Whether a text is long enough to tell, and in English."""
    return _is_identified(text, Language("en"))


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
    """Also of a POSIX locale, such as sr_RS.UTF-8@latin."""
    return (
        re.sub(r"\.(utf|iso)[\w-]*", "", text.strip().lower()).replace("_", "-").replace("@", "-")
    )


def _primary(tag: str) -> str:
    return _plain_tag(tag).partition("-")[0]


def _alias(code: str) -> Language:
    """What CLDR writes for a code: de for deu, and fa-AF for prs."""
    from babel.core import get_global

    code, *rest = get_global("language_aliases").get(code, code).lower().split("_")
    script = next((part for part in rest if len(part) == 4), "")
    region = next((part for part in rest if len(part) < 4), "")
    return Language(_COMMON_SLIPS.get(code, code), script, region)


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
