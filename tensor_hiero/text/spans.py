"""Protected spans: what must come out of a translation as it went in.

Every pattern is bounded, or starts only at the beginning of a run, so a search is linear.
"""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

from tensor_hiero.text.characters import NO_BREAK_SPACES, WHOLE, pattern, unicode_pattern

Kind = Literal[
    # No rule sees these. They are forced.
    "term",  # of the glossary
    "verbatim",  # a match of the user's own pattern
    "sentence",  # of another language
    "measure",  # a number with a sign or a unit
    # Rules may translate these, and the result is checked.
    "code",  # a placeholder, an address or a version, which must keep its spelling
    "number",  # which must keep its value
    # These are only never cut, so that they are copied whole if no rule translates them.
    "foreign",  # a known word in another script
    "name",  # a new word
]


class Span(NamedTuple):
    """A stretch of a line that is to be kept as it is."""

    start: int
    end: int
    kind: Kind


class Finder(NamedTuple):
    """A pattern from outside the text layer, and the kind of its matches."""

    pattern: Any  # compiled by `re` or by `regex`
    kind: Kind


_WORD = r"[^\W\u0e00-\u0eff\u3000-\u9fff]"  # text without spaces may touch a span
_START = rf"(?<!{_WORD})"
_NAME = r"[A-Za-z_][A-Za-z0-9_]{0,60}"

_ATTRIBUTES = r"""(?: (?:[^<>"']|"[^"]{0,4000}+"|'[^']{0,4000}+'){0,1000}+)?"""
TAG = rf"</?(?:[A-Za-z][\w:.-]{{0,60}}+{_ATTRIBUTES}|\d{{1,3}} ?)/?>"
_INNER = r"[^{}]{0,300}+"
_BRACES = rf"\{{{_INNER}\}}"
for _ in range(4):  # a placeholder in a branch of a plural, in a branch of a choice
    _BRACES = rf"\{{{_INNER}(?:{_BRACES}{_INNER}){{0,20}}+\}}"
_NOT_TEXT = (  # elements that hold none, comments, and the tags of template languages
    r"<(?i:(?P<element>code|kbd|samp|var|tt|pre|script|style|sub|sup))\b[^<>]{0,300}+>"
    r"(?:[^<]{1,20000}+|<(?!/?(?P=element)\b)){0,400}+</(?P=element)>"
    r"|<!--.{0,500}?-->|<[%?].{0,300}?[%?]>|<![A-Z\[][^<>]{0,300}+>"
)
_TEMPLATE = rf"(?:(?<![%$])[$#%@])?{_BRACES}"  # {0} {{name}} ${name} {n, plural, one {...}}
# A backtick may also open a quote, as in `one' and `two'.
_BACKTICKS = (
    rf"(?<!`){_START}(?P<ticks>`{{1,3}})[^`' ][^`]{{0,300}}+(?<! )(?P=ticks)(?![^`'\s]{{1,60}}'\B)"
    r"|^(?:```|~~~)[`~]*+ ?[\w+#-]*+$"  # Markdown's fence
)
OPAQUE = "|".join([_NOT_TEXT, _TEMPLATE, _BACKTICKS])  # a tag inside these is none

_IN_A_URL = r"[^\s<>\"()\[\]{}«»\u2010-\u206f\u3000-\u303f\uff00-\uffef"
_FOLDER = rf"(?:{_WORD}|[.+@%~*$=-])++"
_NO_FINAL_STOP = r"(?<![.,:;!?'])"
_FILE_TYPE = r"(?:\.[a-z][a-z0-9]{1,3}(?![A-Za-z0-9]))?"  # as in {name}.txt


def _url(letter: str) -> str:
    start = (
        r"(?i:[a-z][a-z0-9+]{1,15}://|www\.|mailto:|(?:[a-z0-9-]{1,63}\.){1,5}[a-z]{2,12}/(?=\w))"
    )
    brackets = r"\([^\s()]{0,200}+\)|\[[^\s\[\]]{0,200}+\]|\{[^\s{}]{0,200}+\}"
    return rf"{start}(?:{letter}|{brackets}){{1,4000}}{_NO_FINAL_STOP}"


# Patterns, under the signs of which a line needs one to match them. Most lines have none, and so
# most patterns are never even compiled.
_CODES = {
    WHOLE: [WHOLE],
    "<": [_NOT_TEXT, TAG],
    "{": [_TEMPLATE + _FILE_TYPE],
    "` ~~~": [_BACKTICKS],
    "%": [
        r"%[A-Z][A-Z0-9_]{1,60}%(?![a-zA-Z\\])|%[a-z][a-z0-9_]{2,60}%(?![a-z])",  # %PATH%
        rf"%(?:\([\w.]{{1,60}}\)|<{_NAME}>|\d{{1,2}}\$|\[\d\]|(?<!\d%))"  # printf and its kin
        r"(?:#@\w{1,60}@|[-+#0']{0,3}(?:\d{1,3}|\*)?(?:\.(?:\d{1,3}|\*))?"
        rf"(?:(?:hh|ll|[hlLzjt])[diuoxXf]|L\d|[A-Za-z@])){_FILE_TYPE}|%%",
        r"(?<!\d)%\d{1,2}(?![\d.,]?\d)(?:![a-z]{1,3}!)?",  # Qt, Windows
    ],
    "$": [rf"\$t?\([^()]{{1,100}}\)|\${_NAME}\$?"],  # shells, i18next, Chrome
    "&": [r"&(?:[A-Za-z][A-Za-z0-9]{1,30}|#\d{1,7}|#[xX][0-9A-Fa-f]{1,6});"],
    "[": [rf"\[\[[^\[\]]{{1,100}}\]\]|\[(?:[A-Z][A-Z0-9_]{{1,60}}|[a-z]{{1,30}}_{_NAME})\]"],
    "__": [r"(?<![A-Za-z0-9_])__[A-Za-z0-9_]{1,60}__"],
    ":": [
        rf"(?<![^\s(\"'\u3040-\u9fff]):{_NAME}:?",  # :name and :smile:
        r"(?<![A-Za-z0-9:])(?:[0-9A-Fa-f]{0,4}:){3,7}[0-9A-Fa-f]{1,4}(?![A-Za-z0-9])",  # IPv6, MAC
    ],
    "@ #": [
        rf"{_START}(?:{_WORD}|[.+%'-](?=\w)){{1,64}}+@{_WORD}++(?:[.-]{_WORD}++)++",  # e-mail
        rf"@{_NAME}@(?!\w)",  # autoconf
        rf"{_START}[@#]{_WORD}++(?:[.@/-]{_WORD}++)*+",  # handles, hashtags and colours
    ],
    "/ ww. WW. mailto:": [
        # A URL after a space may hold any script. Elsewhere, Chinese text would become part of it.
        r"(?<= )" + _url(_IN_A_URL + "]"),
        r"(?<![A-Za-z0-9.-])" + _url(_IN_A_URL + r"\u0e00-\u0eff\u3040-\u9fff]"),
        rf"(?<![\w/<)\].~])(?:~|\.\.?|\${_NAME})?(?:/(?:{_WORD}|[.+@~*-]++(?=[\w/]))++)++/?",
        rf"(?<=[\u3040-\u9fff])(?:~|\.\.?)?(?:/[A-Za-z.][A-Za-z0-9._-]{{0,60}}){{2,30}}{_NO_FINAL_STOP}",
    ],
    "\\": [
        rf"{_START}(?:[A-Za-z]:|\\|%\w{{1,60}}%|\.\.?)\\"  # on Windows a folder may have spaces
        rf"(?:{_FOLDER}(?: [\w()]{{1,30}}){{0,3}}\\)*+(?:{_WORD}|[.*$~-](?=[\w*]))*+",
        r"\\(?:u[0-9A-Fa-f]{4}|[nrt])",
    ],
    "=": [rf"{_START}[A-Z][A-Z0-9_]{{1,60}}=(?=\S)(?:[\w/~+-]|[.:](?=[\w/]))*+"],  # HOME=/root
    "-": [r"(?<=[ (\[])-(?:[a-z]{1,20}|[A-Z])\b(?![-'’])|^-[A-Za-z](?=[,\[]|$)"],  # -v -exec
    # .git *.txt --all
    ". --": [r"(?<![^\s(])(?:\*?\.[a-z]|--[a-z])(?:[A-Za-z0-9_]|[.=-](?=\w))++"],
}
_PATTERN_FOR = {sign: "|".join(own) for signs, own in _CODES.items() for sign in signs.split()}
_SIGNS = (
    rf"[{WHOLE}<{{`%$&\[@#/\\]|__|~~~|ww\.|WW\.|mailto:|:(?=\S)|--(?=[a-z])|\.(?<!\w\.)(?=[a-z])"
    r"|-(?<!\w-)(?=[A-Za-z])|=(?<=[A-Z0-9]=)"
)

_GAP = f"[ {NO_BREAK_SPACES}]"
_CURRENCY = "[$¢£¥₠-⃀＄￡￥]"
_UNITS = (
    "km/h|m/s|[kcmµμn]m[²³]?|m[²³]|[km]g|[md][lL]|[kKMGT]i?[Bb](?:ps|/s)?|[kMG]?Hz|[kMG]Wh?|mAh|ms"
    "|mph|rpm|dpi|fps|px|dB|kcal|[mgVW](?![-'’])"
)
_GROUPED = rf"\d{{1,3}}(?:[ '’{NO_BREAK_SPACES}]\d{{3}}(?!\d)){{1,6}}+(?:[.,]\d++)?"
_NUMBER = rf"(?:{_GROUPED}|\d++(?:[.,:]\d++)*+)"
# 3万5000, which is 35,000. A unit such as 千米, the kilometre, has its 千 for itself.
_MULTIPLIER = "[十百千]?(?:[万萬]?[億亿]|[万萬])|兆(?=[円元ドユウ\\d])|千(?![米克瓦卡焦赫伏])"
_MYRIADS = rf"(?:{_NUMBER}(?:{_MULTIPLIER}))++(?:\d{{1,4}}(?![\d.,]?\d)[十百]?)?"
_RANGE = "[-–—－~～〜至到]"
_AFTER = rf"{_GAP}?(?:[%‰％℃℉]|{_CURRENCY}(?!\d)|°[CF]?|(?:{_UNITS})(?!{_WORD}))"
# A dash between two numbers is no sign, even after a unit, as in 1192年-1333年.
_SIGN = r"(?<!\d[^\s(:=,，、])(?<!\d )(?<![-)）?？])[-+−±–]"
_MEASURES = rf"{_START}(?<!\d[-.,:/])(?:" + "|".join([
    r"\+\d{1,3}(?:[ -](?:\(\d{1,5}\)|\d{1,9})){2,6}+|\(\d{2,4}\) ?\d{3,4}-\d{4}",  # telephones
    rf"(?:{_SIGN})?{_CURRENCY}?(?:(?:{_MYRIADS}|{_NUMBER}){_RANGE}{_CURRENCY}?)?{_MYRIADS}",
    rf"(?:{_SIGN})?(?:[A-Z]{{0,2}}{_CURRENCY}|%)-?{_NUMBER}(?:[kKMB]|bn)?",
    rf"(?:{_SIGN}\.?|(?<![^\s(])\.){_NUMBER}(?:{_AFTER})?",
    rf"{_NUMBER}(?:[-–x×]{_NUMBER})?{_AFTER}",
    rf"{_NUMBER}[–×]{_NUMBER}|{_GROUPED}",
]) + rf")(?!{_WORD})(?![-.,/]\d)"  # fmt: skip
_SIGN_OF_A_MEASURE = (
    r"\d(?:(?<=[^\w\s,(]\d)|(?<=\(\d)\d++\) ?\d|\s?[^\d\s.,)\u3000-\u9fff]|\s\d|[十百千万萬億亿兆])"
)


def find_spans(text: str, finders: Iterable[Finder] = (), measures: bool = False) -> list[Span]:
    """The spans from left to right. Of two that overlap, the earlier wins, and then the longer.

    measures: whether to find numbers with signs or units too. Training leaves those in parts, so
    that it learns what a unit means.
    """
    found = [span for finder in finders for span in _matches(finder, text)]
    for source in dict.fromkeys(map(_PATTERN_FOR.__getitem__, pattern(_SIGNS).findall(text))):
        found += _matches(Finder(unicode_pattern(source), "code"), text)
    if measures and pattern(_SIGN_OF_A_MEASURE).search(text):
        found += _matches(Finder(unicode_pattern(_MEASURES), "measure"), text)
    if len(found) < 2:
        return found
    spans: list[Span] = []
    for span in sorted(found, key=lambda span: (span.start, -span.end)):
        if spans and span.start < spans[-1].end:
            continue
        if spans and _are_one(text, spans[-1], span):
            span = span._replace(start=spans.pop().start)
        spans.append(span)
    return spans


def _are_one(text: str, first: Span, second: Span) -> bool:
    """Placeholders that touch, as in %d/%d or {a}_{b}, have an order and no spaces."""
    are_codes = first.kind == second.kind == "code" and second.end - first.start < 1000
    if not are_codes or "<" in (text[first.start], text[second.start]):
        return False
    return text[first.end : second.start] in ("", *"-_./:x=")


def _matches(finder: Finder, text: str) -> Iterator[Span]:
    for match in finder.pattern.finditer(text):
        if inside := match[0].strip():
            start = match.end() - len(match[0].lstrip())
            yield Span(start, start + len(inside), finder.kind)
