"""Find the pairs of brackets and quotes in a sentence, and learn how a language writes each."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tensor_hiero.text.characters import SPACE, pattern

BRACKETS = dict(zip("([（［【〔", ")]）］】〕", strict=True))
# Each opening quote, and those that may close it, the usual one first.
QUOTES = {
    '"': '"', "'": "'", "“": "”", "”": "”", "„": "“”", "«": "»", "»": "«", "‘": "’", "‚": "‘",
    "‹": "›", "`": "'", "「": "」", "『": "』", "《": "》", "〈": "〉",
}  # fmt: skip
CLOSERS = BRACKETS | QUOTES
MARKS = frozenset("".join([*CLOSERS, *CLOSERS.values()]))
_APOSTROPHES = "'’"
_ANY_MARK = "[{}]|(?:^|[{}])'".format(
    "".join(sorted(MARKS - set(_APOSTROPHES))).replace("[", r"\[").replace("]", r"\]"), SPACE + " "
)
USUAL_QUOTES = "quotes"  # the key of the pair for quotes that training did not show
_FEWEST_TO_DROP = 10


class Pair(NamedTuple):
    """The places of two marks among a sentence's tokens. One of them may be missing."""

    opening: int | None
    closing: int | None

    @property
    def is_whole(self) -> bool:
        return self.opening is not None and self.closing is not None

    @property
    def places(self) -> list[int]:
        return [place for place in self if place is not None]

    def inside(self, length: int) -> range:
        """A mark without a partner reaches to the sentence's edge."""
        start = 0 if self.opening is None else self.opening + 1
        return range(start, length if self.closing is None else self.closing)


def has_marks(text: str) -> bool:
    """A quick test, which an apostrophe inside a word does not pass."""
    return bool(pattern(_ANY_MARK).search(text))


def find_pairs(tokens: Sequence[str]) -> list[Pair]:
    """From left to right. A quote is closed by any closing quote, if its own does not come."""
    pairs, waiting = list[Pair](), list[int]()
    for place, token in enumerate(tokens):
        mark = token.lstrip(SPACE)
        if mark not in MARKS:
            continue
        opened = [tokens[each].lstrip(SPACE) for each in waiting]
        partners = [n for n, each in enumerate(opened) if mark in CLOSERS[each]]
        side = _side(tokens, place, bool(partners))
        if side == "opens":
            waiting.append(place)
        elif side == "closes":
            if not partners and mark not in BRACKETS.values():
                partners = [n for n, each in enumerate(opened) if each in QUOTES]
            if partners:
                pairs.append(Pair(waiting[partners[-1]], place))
                pairs += [Pair(each, None) for each in waiting[partners[-1] + 1 :]]
                del waiting[partners[-1] :]
            elif mark not in _APOSTROPHES:
                pairs.append(Pair(None, place))
    # An apostrophe may start a word, as in 'tis.
    pairs += [Pair(each, None) for each in waiting if tokens[each][-1] not in _APOSTROPHES]
    return sorted(pairs, key=lambda pair: pair.places)


def _side(tokens: Sequence[str], place: int, has_partner: bool) -> str:
    """Whether a mark "opens" or "closes", or is an "apostrophe"."""
    token, mark = tokens[place], tokens[place][-1]
    before, after = tokens[place - 1][-1] if place else "(", "".join(tokens[place + 1 : place + 2])
    starts_a_word = token[0] == SPACE or before in BRACKETS
    if mark in _APOSTROPHES:
        if starts_a_word and mark in QUOTES and not has_partner:
            return "opens"
        return "apostrophe" if after[:1].isalpha() and after[0] < "\u0e00" else "closes"
    if has_partner or mark not in CLOSERS:
        return "closes"
    if unicodedata.category(mark) in ("Ps", "Pi") or starts_a_word:
        return "opens"
    # Without spaces, only its place tells which way a straight quote faces.
    is_last = not any(map(str.isalnum, "".join(tokens[place + 1 :][:3])))
    return "closes" if mark != '"' or is_last else "opens"


def learn_marks(pairs: Iterable[tuple[list[str], list[str]]]) -> dict[str, str]:
    """For each opening mark of the sources, the pair that the targets mostly write, or ""."""
    written: dict[str, Counter[str]] = defaultdict(Counter)
    for sides in pairs:
        source, target = (
            [spelled_pair(own, p) for p in find_pairs(own) if p.is_whole] for own in sides
        )
        target = [pair for pair in target if pair[1] in CLOSERS[pair[0]]]
        written[USUAL_QUOTES].update(pair for pair in target if pair[0] in QUOTES)
        for table in BRACKETS, QUOTES:
            own, other = ([pair for pair in side if pair[0] in table] for side in (source, target))
            if len(own) == len(other) or not target:
                for pair, translation in zip(own, other or [""] * len(own), strict=True):
                    written[pair[0]][translation] += 1
    marks = {}
    for opening, counts in sorted(written.items()):
        dropped = counts.pop("", 0)
        if dropped >= max(_FEWEST_TO_DROP, counts.total()):
            marks[opening] = ""
        elif counts:
            marks[opening] = counts.most_common(1)[0][0]
    return marks


def spelled_pair(tokens: Sequence[str], pair: Pair) -> str:
    return "".join(tokens[place][-1] for place in pair.places)
