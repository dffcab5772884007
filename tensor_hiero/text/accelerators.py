"""A menu's accelerator, as in _Open or Save &as: it changes no word, and comes back on one."""

from collections.abc import Container
from typing import NamedTuple

from tensor_hiero.text.characters import pattern
from tensor_hiero.text.offsets import Extent
from tensor_hiero.text.spans import find_spans

_LONGEST_LABEL = 100  # characters
_MARKED = r"(?<![\w&])(?P<head>[^\W\d_]*+)(?P<marker>[_&])(?P<tail>[^\W_]++)(?![\w&;=]|\.\w)"
_APPENDED = r" ?[(（](?P<marker>[_&])(?P<tail>[A-Za-z0-9])[)）]"  # as Chinese and Japanese have it
_CLOSING_MARKS = r"[\s.…:：]*$"


class Accelerator(NamedTuple):
    """The marker in a label, and the key that it marks."""

    extent: Extent  # of what is no part of the label's words
    marker: str
    key: str
    word: str = ""  # without the marker, if that stands inside it. It may be an identifier instead.


def find_accelerator(label: str) -> Accelerator | None:
    """The label's one marker, outside its protected spans."""
    if ("_" not in label and "&" not in label) or len(label) > _LONGEST_LABEL:
        return None
    label = _without_spans(label)
    if label.count("_") + len(pattern(r"&(?! )").findall(label)) != 1:
        return None
    if found := pattern(_APPENDED).search(label):
        return Accelerator(found.span(), found["marker"], found["tail"])
    if not (found := pattern(_MARKED).search(label)):
        return None
    head, marker, tail = found.groups()
    if head and not tail.islower():  # R&D, MAX_SIZE
        return None
    return Accelerator(found.span("marker"), marker, tail[0], head and head + tail)


def known_accelerator(label: str, words: Container[str]) -> Accelerator | None:
    """The same, unless it stands inside what is none of these words, as in user_id."""
    found = find_accelerator(label)
    return found if found and (not found.word or found.word in words) else None


def without_accelerators(source: str, target: str) -> tuple[str, str]:
    """A training pair's words. Inside a word, a marker counts if both sides have one."""
    one, other = find_accelerator(source), find_accelerator(target)
    are_translated = bool(one and other and (one.word, one.key) != (other.word, other.key))

    def bare(label: str, found: Accelerator | None) -> str:
        if found and (are_translated or not found.word):
            return label[: found.extent[0]] + label[found.extent[1] :]
        return label

    return bare(source, one), bare(target, other)


def place_accelerator(label: str, accelerator: Accelerator, spaced: bool) -> tuple[int, str]:
    """Where to insert what in a translation: before the same key if it can, or the first letter.

    A script without spaces is typed through an input method, so the key goes after the label.
    """
    words, key = _without_spans(label), accelerator.key
    letter = r"(?![\u0e00-\u0eff\u3000-\u9fff])[^\W\d_]"
    choices = [rf"(?i)\b{key}", f"(?i){key}"] + [r"\b[A-Za-z]", letter] * spaced
    for choice in choices:
        if found := pattern(choice).search(words):
            return found.start(), accelerator.marker
    end = pattern(_CLOSING_MARKS).search(label)
    return end.start() if end else len(label), f"({accelerator.marker}{key.upper()})"


def _without_spans(label: str) -> str:
    for start, end, _ in find_spans(label):
        label = label[:start] + "\0" * (end - start) + label[end:]
    return label
