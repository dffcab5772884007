"""Take tags, emoji and layout out of a line. `placing.py` puts them into its translation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tensor_hiero.text.characters import SOFT_HYPHEN, pattern, unicode_pattern
from tensor_hiero.text.offsets import Extent
from tensor_hiero.text.spans import OPAQUE, TAG, find_spans

BREAK = "\u2029"  # what a tag that ends a sentence is masked with
_BLOCKS = frozenset(
    [
        "address",
        "article",
        "aside",
        "blockquote",
        "body",
        "br",
        "button",
        "caption",
        "dd",
        "div",
        "dl",
        "dt",
        "figcaption",
        "figure",
        "footer",
        "form",
        "h1",
        "h2",
        "h3",
        "h4",
        "h5",
        "h6",
        "head",
        "header",
        "hr",
        "html",
        "li",
        "main",
        "nav",
        "ol",
        "option",
        "p",
        "section",
        "select",
        "table",
        "tbody",
        "td",
        "tfoot",
        "th",
        "thead",
        "title",
        "tr",
        "ul",
    ]
)
_DEEPEST = 50  # tags inside more pairs than this are copied like placeholders
_BULLET = r" *+((?:[-*+•·‣◦–—>]|#{1,6}|\d{1,2}[.)]) )(?= *+[^\s\d])"
_TARGET = r"""\](?:\([^\s()]{1,2000}+(?: "[^"]{0,500}+"| '[^']{0,500}+')?\)|\[[\w .-]{0,100}+\])"""
_MARKUP = "|".join([
    OPAQUE,
    rf"(?P<tag>{TAG})",
    r"(?P<code>\[/?(?:[bius]|url|color|size|quote)(?:=[^\[\]]{1,500})?\])",  # BBCode
    # Markdown. But [OPTION][FILE] is two placeholders.
    rf"(?P<link>!?\[)(?![A-Z][A-Z0-9_]++\]\[)(?=[^\[\]]{{1,500}}+{_TARGET})|(?P<target>{_TARGET})",
    # Its emphasis. A lone star or underscore inside a word is none.
    r"(?P<opens>\*\*\*?(?=[^\s*])|~~(?=\w)|(?<![A-Za-z0-9*_/.)\]])[*_](?=[^\W_]))",
    r"(?P<closes>(?<=[^\s*])\*\*\*?|(?<=\S)~~|(?<=[^\s*_/])[*_](?![A-Za-z0-9*_]))",
])  # fmt: skip
_EMOJI = (
    r"(?:\p{Emoji_Presentation}|\p{Extended_Pictographic}\ufe0f|[\d#*]\ufe0f\u20e3)"
    r"(?:\u200d\p{Extended_Pictographic}|[\ufe0f\U000e0020-\U000e007f])*+"
)
# With the spaces on one side, so that the words are left with one.
_EMOJIS = rf"^ *+(?:{_EMOJI} *+)++|(?<! )(?: *+{_EMOJI})++"
_SIGN_OF_AN_EMOJI = "[\u231a-\u2b55\ufe0f\U0001f000-\U0001faff]"
_TABS = r"(?<!\s) *+\t\s*+"
_CELL_WALLS = r"(?<!\s)\s*+(?<!\\)\|(?:[\s:-]*+\|)*+\s*+"  # in a row of a Markdown table


@dataclass
class Element:
    """A pair of tags and those between them. A tag that stands alone has an empty `closing`."""

    opening: Extent
    closing: Extent
    children: list["Element"] = field(default_factory=list)


class _Tag(NamedTuple):
    name: str
    extent: Extent


def take_out(line: str, layout: bool = False) -> tuple[str, list[Element]]:
    """The line with its tags masked by as many invisible characters, and the outermost elements.

    An inline tag without a partner stays in the line, where it is a placeholder.
    Emoji count as tags. With `layout`, so do a bullet, a heading's mark, tabs and a table's walls.
    """
    pairs = _pairs(line) if pattern(r"[<\[*_~]").search(line) else []
    if others := _set_aside(line, layout):
        taken = {at for _, e in pairs for tag in (e.opening, e.closing) for at in range(*tag)}
        taken.update(at for span in find_spans(line) for at in range(span.start, span.end))
        for name, (start, end) in others:
            if taken.isdisjoint(range(start, end)):
                taken.update(range(start, end))
                pairs.append((name, Element((start, end), (end, end))))
    if not pairs:
        return line, []
    masked, roots, path = list(line), list[Element](), list[Element]()
    for name, element in sorted(pairs, key=lambda pair: pair[1].opening):
        while path and path[-1].closing[0] <= element.opening[0]:
            path.pop()
        siblings = path[-1].children if path else roots
        for start, end in element.opening, element.closing:
            masked[start:end] = (BREAK if name in _BLOCKS else SOFT_HYPHEN) * (end - start)
        touches = siblings and siblings[-1].closing[1] == element.opening[0]
        if name == "emoji":
            touches = line[element.opening[1] :][:1].isalnum()
        if touches and name not in _BLOCKS:
            masked[element.opening[0]] = " "  # <b>two</b><i>words</i>
        siblings.append(element)
        path.append(element)
    return "".join(masked), roots


def _set_aside(line: str, layout: bool) -> list[_Tag]:
    """What is neither a word nor half of a pair. A wall between cells is named as <td> is."""
    tags = []
    if layout and (bullet := pattern(_BULLET).match(line)):
        tags.append(_Tag("bullet", bullet.span(1)))
    if layout and ("\t" in line or line[:1] == line[-1:] == "|"):
        walls = _CELL_WALLS if line[:1] == line[-1:] == "|" else _TABS
        tags += [_Tag("td", wall.span()) for wall in pattern(walls).finditer(line)]
    if not line.isascii() and pattern(_SIGN_OF_AN_EMOJI).search(line):
        tags += [_Tag("emoji", each.span()) for each in unicode_pattern(_EMOJIS).finditer(line)]
    return tags


def _pairs(line: str) -> list[tuple[str, Element]]:
    found, waiting = list[tuple[str, Element]](), list[_Tag]()

    def leave_alone(tags: Sequence[_Tag]) -> None:
        found.extend((name, Element(at, (at[1], at[1]))) for name, at in tags if name in _BLOCKS)

    for match in pattern(_MARKUP).finditer(line):
        kind, text = match.lastgroup, match[0]
        if kind in ("tag", "code"):
            name = pattern(r"[\s=/>\]]").split(text[1:].lstrip("/").lower())[0]
            closes = text[1] == "/"
        elif kind in ("link", "target"):
            name, closes = "[", kind == "target"
        elif kind in ("opens", "closes"):
            is_open = any(tag.name == text for tag in waiting)
            name, closes = text, kind == "closes" or (is_open and len(text) > 1)
        else:
            continue
        tag, names = _Tag(name, match.span()), [each.name for each in waiting]
        if closes and name in names:
            partner = len(names) - 1 - names[::-1].index(name)
            found.append((name, Element(waiting[partner].extent, tag.extent)))
            leave_alone(waiting[partner + 1 :])
            del waiting[partner:]
        elif closes or text.endswith("/>") or name in ("br", "hr") or len(waiting) == _DEEPEST:
            leave_alone([tag])
        else:
            waiting.append(tag)
    leave_alone(waiting)
    return found
