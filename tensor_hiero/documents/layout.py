"""Text that is laid out with white space: which of it is layout, and wrapping lines again."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from itertools import groupby

import regex

from tensor_hiero.documents.segments import Code, Piece, is_kind, merged, spelled

_NO_SPACES = (
    r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\u3000-\u303f！-～ー"
)
_UNSPACED = regex.compile(f"[{_NO_SPACES}]")
_BULLET = r"(?:[-*+•·‣◦–—>]+|\(?\d{1,3}[.)]|\(?[a-z]\)) +"
_LAYOUT = re.compile(
    rf"(?<![ \t])[ \t]*+[\r\n][ \t\r\n]*+(?:{_BULLET})?|\A[ \t]*+{_BULLET}"
    r"|(?<! ) *+\t[ \t]*+| {3,}+|(?<=[.!?:])  | \| |[\x00-\x08\v\f\x0e-\x1f\x85\u2028\u2029]++"
)
_ONE_LINE_END = re.compile(r"[ \t]*(?:\r\n|\n|\r)[ \t]*")
_LINE_ENDS = re.compile(r"((?<![ \t])[ \t]*+[\r\n][ \t\r\n]*+)")
_ABBREVIATION = regex.compile(r"\b(?:\p{Lu}\p{Ll}{0,3}|\p{Ll}{1,2})\.$|[:：…]$|\.\.$")
_COLUMNS = re.compile(r"[^\s.!?:](?:  |\t)")
_SENTENCE_END = regex.compile(r"[\p{Sentence_Terminal}:：…][\p{Pe}\p{Pf}\"']*$")
_BRANCHES = re.compile(r"\{\s*[\w.]+\s*,\s*(?:plural|select|selectordinal)\s*,")
# A line that starts with a letter starts no list, heading or cue in any format.
_BREAK = regex.compile(r" +(?=[\p{Ps}\p{Pi}\"'¿¡]?\p{L})")
_BREAK_ANYWHERE = regex.compile(
    rf"{_BREAK.pattern}|(?<=[\p{{Han}}\p{{Hiragana}}\p{{Katakana}}、。，！？])"
    r"(?=[\p{Han}\p{Hiragana}\p{Katakana}「『“（])(?![ぁぃぅぇぉっゃゅょァィゥェォッャュョ々])"
)
_SHORTEST_WRAPPED, _SHORTEST_FULL, _LONGEST_FULL = 20, 50, 100  # columns
_NARROWEST = 40


def is_icu(text: str) -> bool:
    """Whether the text is an ICU message with branches."""
    return "{" in text and bool(_BRANCHES.search(text))


def laid_out(text: str) -> list[Piece]:
    """Plain text, with its line ends, indents, bullets and gaps between columns as codes."""
    pieces: list[Piece] = []
    done = counted = depth = 0
    has_branches = is_icu(text)
    for gap in _LAYOUT.finditer(text):
        if has_branches:  # the translator needs such a message whole
            depth += text.count("{", counted, gap.start()) - text.count("}", counted, gap.start())
            counted = gap.start()
        if depth <= 0:
            wraps = _ONE_LINE_END.fullmatch(gap[0]) and _only_wraps(text, *gap.span())
            pieces += text[done : gap.start()], Code("wrap" if wraps else "fixed", gap[0])
            done = gap.end()
    return merged([*pieces, text[done:]])


def flowing(text: str) -> list[Piece]:
    """Text in which a line end is only a space, as in HTML."""
    parts = enumerate(_LINE_ENDS.split(text))
    return [Code("wrap", part) if place % 2 else part for place, part in parts]


def parts_sentences(before: Piece, after: Piece) -> bool:
    """Whether a line end between these is surely between two sentences."""
    if not isinstance(before, str) or spelled([after])[:1].islower():
        return False
    return bool(_SENTENCE_END.search(before[-20:])) and not _ABBREVIATION.search(before[-20:])


def _only_wraps(text: str, start: int, end: int) -> bool:
    """Whether a sentence goes on past this line end."""
    before = re.split("[\r\n]", text[max(0, start - 2 * _LONGEST_FULL) : start])[-1]
    after = re.split("[\r\n]", text[end : end + _LONGEST_FULL])[0]
    if not after or _COLUMNS.search(after) or _SENTENCE_END.search(before):
        return False
    if not any(map(str.isalpha, before)) or not any(map(str.isalpha, after)):
        return False
    if after[0].islower() or before.endswith((",", "，", "、")) or _UNSPACED.match(after):
        return columns(before) >= _SHORTEST_WRAPPED * (2 if _UNSPACED.match(after) else 1)
    return after[0] not in "-/" and _SHORTEST_FULL <= columns(before) <= _LONGEST_FULL


def unwrapped(pieces: list[Piece]) -> list[Piece]:
    """With a space for each wrap, or with nothing inside text that has no spaces."""
    result = list(pieces)
    for place, piece in enumerate(pieces):
        if is_kind(piece, "wrap"):
            sides = (
                spelled(pieces[place - 1 : place])[-1:],
                spelled(pieces[place + 1 : place + 2])[:1],
            )
            result[place] = "" if all(map(_UNSPACED.match, sides)) else " "
    return merged(result)


def refill(original: list[Piece], translation: list[Piece], anywhere: bool = False) -> list[Piece]:
    """Wrap a translation to the width of its original, if that was wrapped."""
    wraps = [piece for piece in original if isinstance(piece, Code) and piece.kind == "wrap"]
    if not wraps:
        return translation
    lines = groupby(original, key=lambda piece: is_kind(piece, "wrap"))
    width = max(columns(spelled(line)) for is_wrap, line in lines if not is_wrap)
    return filled(translation, max(width, _NARROWEST), wraps[0], anywhere)


def filled(
    pieces: list[Piece], width: int, wrap: Code, anywhere: bool = False, codes_count: bool = True
) -> list[Piece]:
    """Put as much on each line as fits. anywhere: also break Chinese and Japanese text."""
    result: list[Piece] = []
    used = 0
    for gap, word in _words(pieces, _BREAK_ANYWHERE if anywhere else _BREAK):
        size = columns(spelled(each for each in word if codes_count or isinstance(each, str)))
        if used and used + len(gap) + size > width:
            result += wrap, *word
            used = size
        else:
            result += gap, *word
            used += len(gap) + size
    return merged(result)


def _words(pieces: list[Piece], breaks: "regex.Pattern[str]") -> Iterator[tuple[str, list[Piece]]]:
    """What lies between the places where a line may end, each with the spaces before it."""
    gap, word = "", list[Piece]()
    for piece in pieces:
        done = 0
        if isinstance(piece, str):
            for match in breaks.finditer(piece):
                yield gap, [*word, piece[done : match.start()]]
                gap, word, done = match[0], [], match.end()
        word.append(piece[done:] if isinstance(piece, str) else piece)
    yield gap, word


def columns(text: str) -> int:
    """How wide the text is in a font of fixed width."""
    return len(text) if text.isascii() else sum(map(_columns_of, text))


@cache
def _columns_of(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
