"""ICU's messages, such as {n, plural, one {# file} other {# files}}: syntax around texts."""

from collections.abc import Iterator, Mapping

from tensor_hiero.text.characters import pattern
from tensor_hiero.text.offsets import Extent

_CHOICE = r"\{\s*+[\w.]++\s*+,\s*+(?:plural|select|selectordinal)\s*+,"
_COUNT = "{#}"  # a placeholder in the place of #, so that it comes out once


def has_choices(text: str) -> bool:
    """Whether a text holds such a message."""
    return "{" in text and bool(pattern(_CHOICE).search(text))


def branches(message: str) -> list[str]:
    """The texts to translate. A message within one of them is left in it."""
    return [_as_line(message[start:end]) for start, end in _extents(message)]


def with_branches(message: str, translations: Mapping[str, str]) -> str:
    """The message with a translation in the place of each of its `branches`."""
    parts, done = list[str](), 0
    for start, end in _extents(message):
        branch = message[start:end]
        text = translations[_as_line(branch)].replace(_COUNT, "#")
        if not pattern(r"'[{}#]").search(branch):  # there an apostrophe would start a quotation
            text = pattern(r"(?<!')'(?=[{#]|$)").sub("''", text)
        parts += message[done:start], text
        done = end
    return "".join(parts) + message[done:]


def _as_line(branch: str) -> str:
    depth, characters = 0, []
    for character in branch:
        depth += (character == "{") - (character == "}")
        characters.append(_COUNT if character == "#" and not depth else character)
    return "".join(characters)


def _extents(message: str) -> Iterator[Extent]:
    depth, start, is_choice = 0, 0, False
    for brace in pattern("[{}]").finditer(message):
        depth += 1 if brace[0] == "{" else -1
        if (brace[0], depth) == ("{", 1):
            is_choice = bool(pattern(_CHOICE).match(message, brace.start()))
        elif (brace[0], depth) == ("{", 2):
            start = brace.end()
        elif (brace[0], depth) == ("}", 1) and is_choice:
            yield start, brace.start()
