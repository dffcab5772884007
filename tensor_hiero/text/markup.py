"""Inline tags: take them out of a line, and put them around the words that translate theirs."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tensor_hiero.text.characters import SOFT_HYPHEN, pattern
from tensor_hiero.text.offsets import Extent
from tensor_hiero.text.spans import OPAQUE, TAG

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
_MARKUP = "|".join([
    OPAQUE,
    rf"(?P<tag>{TAG})",
    r"(?P<code>\[/?(?:[bius]|url|color|size|quote)(?:=[^\[\]]{1,500})?\])",  # BBCode
    r"(?P<link>!?\[)(?=[^\[\]]{1,500}+\]\([^\s()]{1,2000}+\))|(?P<target>\]\([^\s()]{1,2000}+\))",
    r"(?P<stars>\*\*(?=\w)|(?<=[\w.!?:])\*\*)",  # Markdown
])  # fmt: skip


@dataclass
class Element:
    """A pair of tags and those between them. A tag that stands alone has an empty `closing`."""

    opening: Extent
    closing: Extent
    children: list["Element"] = field(default_factory=list)


class _Tag(NamedTuple):
    name: str
    extent: Extent


def take_out(line: str, bullets: bool = False) -> tuple[str, list[Element]]:
    """The line with its tags masked by as many invisible characters, and the outermost elements.

    An inline tag without a partner stays in the line, where it is a placeholder.
    bullets: whether the mark that starts an item of a list, or a heading, counts as a tag.
    """
    pairs = _pairs(line) if "<" in line or "[" in line or "**" in line else []
    if bullets and (bullet := pattern(_BULLET).match(line)):
        pairs.append(("", Element(bullet.span(1), (bullet.end(), bullet.end()))))
    if not pairs:
        return line, []
    masked, roots, path = list(line), list[Element](), list[Element]()
    for name, element in sorted(pairs, key=lambda pair: pair[1].opening):
        while path and path[-1].closing[0] <= element.opening[0]:
            path.pop()
        siblings = path[-1].children if path else roots
        for start, end in element.opening, element.closing:
            masked[start:end] = (BREAK if name in _BLOCKS else SOFT_HYPHEN) * (end - start)
        if siblings and siblings[-1].closing[1] == element.opening[0] and name not in _BLOCKS:
            masked[element.opening[0]] = " "  # <b>two</b><i>words</i>
        siblings.append(element)
        path.append(element)
    return "".join(masked), roots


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
        elif kind == "stars":
            name, closes = "**", any(tag.name == "**" for tag in waiting)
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


class Placer:
    """Puts a line's tags into its translation.

    tokens: where the source tokens are in the line.  words: where the target words are in `text`.
    links: between the two.  seams: for the token at which a sentence starts, the word at which its
    translation does; and the same for the end of the line.
    """

    def __init__(
        self,
        line: str,
        text: str,
        tokens: Sequence[Extent],
        words: Sequence[Extent],
        links: Sequence[tuple[int, int]],
        seams: dict[int, int],
    ) -> None:
        self._line, self._text, self._words, self._seams = line, text, words, seams
        self._starts, self._ends = (
            [start for start, _ in tokens],
            [max(end, start + 1) for start, end in tokens],
        )
        self._targets: list[list[int]] = [[] for _ in tokens]
        self._sources: list[list[int]] = [[] for _ in words]
        for token, word in links:
            self._targets[token].append(word)
            self._sources[word].append(token)

    def insertions(self, roots: list[Element]) -> list[tuple[int, str]]:
        """Each tag and the character of the text that it goes before, in order."""
        return self._place(roots, range(len(self._words)), (0, len(self._text)))

    def _place(self, siblings: list[Element], room: range, bounds: Extent) -> list[tuple[int, str]]:
        taken: dict[int, range] = {}  # the words of the siblings so far
        chosen = []
        for element in siblings:
            words = self._words_for(element, room, taken)
            taken.update(dict.fromkeys(words, words))
            chosen.append(words)
        tags, done = [], bounds[0]
        # An empty element may not end up inside a sibling, which would change the nesting.
        chosen = [w if w or w.start not in taken else taken[w.start][:0] for w in chosen]
        for words, element in sorted(
            zip(chosen, siblings, strict=True), key=lambda p: p[0].start + bool(p[0]) / 2
        ):
            if words:
                start, end = self._words[words[0]][0], self._words[words[-1]][1]
            else:
                start = end = min(max(done, self._point(element, words.start)), bounds[1])
            tags.append((start, self._line[slice(*element.opening)]))
            tags += self._place(element.children, words, (start, end))
            tags.append((end, self._line[slice(*element.closing)]))
            done = end
        return tags

    def _point(self, element: Element, word: int) -> int:
        """Before the word; or straight after the last, if the element clung to that in the line."""
        clings = self._line[element.opening[0] - 1 : element.opening[0]].strip()
        if word and (clings or word == len(self._words)):
            return self._words[word - 1][1]
        return self._words[word][0] if self._words else 0

    def _words_for(self, element: Element, room: range, taken: dict[int, range]) -> range:
        """The free run of words that has most links into the element, and fewest out of it."""
        first = bisect_right(self._ends, element.opening[1])
        inside = range(first, max(first, bisect_left(self._starts, element.closing[0])))
        if element.opening[1] == element.closing[0]:
            inside = inside[:0]
        if inside.start in self._seams and inside.stop in self._seams:
            whole = range(self._seams[inside.start], self._seams[inside.stop])
            if (
                room.start <= whole.start
                and whole.stop <= room.stop
                and taken.keys().isdisjoint(whole)
            ):
                return whole
        linked = [word for token in inside for word in self._targets[token] if word in room]
        best, best_score, start, score = None, 0, 0, 0
        for word in range(min(linked, default=0), max(linked, default=-1) + 1):
            if score <= 0:
                start, score = word, 0
            sources = self._sources[word]
            gain = 2 if any(token in inside for token in sources) else -1 if sources else 0
            score = 0 if word in taken else score + gain
            if score > best_score:
                best, best_score = range(start, word + 1), score
        return best or self._unlinked_words(inside, room, taken)

    def _unlinked_words(self, inside: range, room: range, taken: dict[int, range]) -> range:
        """For words that no link leaves: what follows the translation of the word before them."""
        before = inside.start
        while before not in self._seams and not self._targets[before - 1]:
            before -= 1
        start = self._seams[before] if before in self._seams else max(self._targets[before - 1]) + 1
        start = stop = min(max(start, room.start), room.stop)
        while inside and stop in room and stop not in taken and not self._sources[stop]:
            stop += 1
        return range(start, stop)


def insert(text: str, insertions: Sequence[tuple[int, str]]) -> str:
    """Put tags into a text, at ascending places."""
    parts, done = list[str](), 0
    for place, tag in insertions:
        parts += text[done:place], tag
        done = place
    return "".join(parts) + text[done:]
