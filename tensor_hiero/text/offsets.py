"""Find tokens in the text that they spell, though it differs in case, spacing and look-alikes."""

from collections.abc import Sequence

from tensor_hiero.text.characters import EXTRA_SPACE, INVISIBLE, LITERAL_SPACE, SPACE

Extent = tuple[int, int]  # of characters; the end is one past the last
_WIDTHLESS = frozenset(INVISIBLE + SPACE + LITERAL_SPACE + EXTRA_SPACE)


def locate(tokens: Sequence[str], text: str) -> list[Extent]:
    """Each token's characters. A token that is only a space has none, before the next token."""
    places = [place for place, character in enumerate(text) for _ in range(_width(character))]
    extents, done = [], 0
    for token in tokens:
        own = places[done : done + sum(map(_width, token))]
        start = places[done] if done < len(places) else len(text)
        extents.append((start, own[-1] + 1 if own else start))
        done += len(own)
    return extents


def _width(character: str) -> int:
    """A length that the text layer never changes: ß counts as SS does, and … as three dots."""
    if character.isspace() or character in _WIDTHLESS:
        return 0
    return 3 if character == "…" else len(character.upper())
