"""Find tokens in the text that they spell, though it differs in case, spacing and look-alikes."""

from collections.abc import Mapping, Sequence
from functools import cache

from tensor_hiero.text.characters import EXTRA_SPACE, INVISIBLE, LITERAL_SPACE, SPACE

Extent = tuple[int, int]  # of characters; the end is one past the last
_WIDTHLESS = frozenset(INVISIBLE + SPACE + LITERAL_SPACE + EXTRA_SPACE)


def locate(tokens: Sequence[str], text: str, extra: Mapping[int, int] = {}) -> list[Extent]:
    """Each token's characters. A token that is only a space has none, before the next token.

    extra: for a token that was respelled, how much wider its text is.
    """
    widths = list(map(_width, text))
    places = [place for place, own in enumerate(widths) if own]
    if sum(widths) > len(places):
        places = [place for place in places for _ in range(widths[place])]
    extents, done = [], 0
    for number, token in enumerate(tokens):
        own = places[done : done + max(width(token) + extra.get(number, 0), 0)]
        start = places[done] if done < len(places) else len(text)
        extents.append((start, own[-1] + 1 if own else start))
        done += len(own)
    return extents


def width(text: str) -> int:
    """A length that case and spacing do not change: ß counts as SS does, and … as three dots."""
    return sum(map(_width, text))


@cache
def _width(character: str) -> int:
    if character.isspace() or character in _WIDTHLESS:
        return 0
    return 3 if character == "…" else len(character.upper())
