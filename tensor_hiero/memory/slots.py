"""Put right a stored translation whose source differs only in numbers, names or placeholders.

Each such item is a slot, and the rest of the source is its frame.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

from tensor_hiero.text.characters import LETTER, pattern, unicode_pattern
from tensor_hiero.text.spans import find_spans

_ITEM = rf"(?<!{LETTER})(?:(?P<number>\d++(?:[.,:]\d++)*+)(?!{LETTER})|\p{{Lu}}{LETTER}++)"


class Slot(NamedTuple):
    text: str
    start: int
    end: int
    kind: Literal["code", "number", "name"]


@lru_cache(64)
def slots_of(text: str) -> list[Slot]:
    """From left to right. Any word with a capital may be a name."""
    codes = [Slot(text[start:end], start, end, "code") for start, end, _ in find_spans(text)]
    others = [
        Slot(found[0], *found.span(), "number" if found["number"] else "name")
        for found in unicode_pattern(_ITEM).finditer(text)
    ]
    if not codes:
        return others
    others = [s for s in others if all(s.end <= c.start or c.end <= s.start for c in codes)]
    return sorted(codes + others, key=lambda slot: slot.start)


def frame_of(text: str) -> str:
    """The text with a mark for each slot."""
    for slot in reversed(slots_of(text)):
        text = f"{text[: slot.start]}\0{slot.kind}{text[slot.end :]}"
    return text


def has_copied_slot(source: str, target: str) -> bool:
    signs = pattern(r"[^\W_a-z][^\W_]?[^\W_]?|[%{$@&/\\_`#\[]|\w\.\w|--|:\w").findall(source)
    if not any(sign in target for sign in signs):  # most pairs end here
        return False
    return any(slot.text in target for slot in slots_of(source))


def refilled(source: str, stored: tuple[str, str], is_name: Callable[[str], bool]) -> str | None:
    """The stored translation with the slots of `source`, if each that differs is plainly a copy."""
    old, target = stored
    if frame_of(old) != frame_of(source):
        return None
    slots = list(zip(slots_of(old), slots_of(source), strict=True))
    changes = {one.text: other.text for one, other in slots if one.text != other.text}
    in_target = slots_of(target)
    for one, other in slots:
        if one.text in changes:
            copies = sum(slot.text == one.text for slot in in_target)
            if changes[one.text] != other.text or copies != sum(
                s.text == one.text for s, _ in slots
            ):
                return None
            if not _may_replace(one, other, target, is_name):
                return None
    if not _has_words(old, changes):
        return None
    for slot in reversed(in_target):
        target = target[: slot.start] + changes.get(slot.text, slot.text) + target[slot.end :]
    return target


def _may_replace(old: Slot, new: Slot, target: str, is_name: Callable[[str], bool]) -> bool:
    if old.kind == "number":  # the words around a 1 are singular
        return "1" not in (old.text, new.text)
    if old.kind == "name":  # any first word has a capital, so it must keep its place to count
        return is_name(new.text) and (old.start > 0 or target.startswith(old.text))
    # A tag has a partner, and a message has words of its own.
    return not pattern(r"^<|,.*\{").search(old.text) and not pattern(r"^<|,.*\{").search(new.text)


def _has_words(source: str, changes: dict[str, str]) -> bool:
    """Without any, a stored pair says nothing about the new source."""
    return any(map(str.isalpha, re.sub("|".join(map(re.escape, changes)), "", source)))
