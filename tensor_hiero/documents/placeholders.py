"""Checking that a program can still format a message once it is translated."""

import re
from collections import Counter
from itertools import count

from tensor_hiero.documents.layout import is_icu

_DIRECTIVE = (
    r"%(?:(?P<number>\d+)\$|\((?P<name>[^()]*)\))?[-+#0'{space}]*(?P<sizes>(?:\*(?:\d+\$)?|[\d.])*)"
    r"(?P<type>(?:hh|ll|[hlLqjzt])?[A-Za-z@%]|<PRI\w+>)"
)
# Unless a message is known to be a format string, "50% of" has no directive.
_PRINTF = {
    True: re.compile(_DIRECTIVE.format(space=" ")),
    False: re.compile(_DIRECTIVE.format(space="")),
}
_OTHERS = re.compile(
    r"</?[A-Za-z0-9][\w:.-]*(?=[\s/>])(?=[^<>]*>)|%\d+(?![\w$.*])|\$(?:[A-Za-z_]\w*|\d)", re.ASCII
)

Signature = Counter[tuple[str, ...]]


def signature(message: str, is_format: bool = False) -> Signature:
    """What a program reads in a message: its arguments with their types, its braces and its tags.

    is_format: whether it is known to be a format string, in which every % and $ counts.
    """
    found = Counter(_directives(message, is_format)) + Counter(_in_braces(message))
    rest = _PRINTF[is_format].sub(" ", message)
    found.update((each,) for each in _OTHERS.findall(rest))
    if is_format:
        found.update((sign,) for sign in rest if sign in "%$")
    return found


def mismatch(source: str, translation: str, is_format: bool = False) -> str | None:
    """Why the translation cannot stand for the source, if it cannot."""
    wanted, given = signature(source, is_format), signature(translation, is_format)
    if wanted == given:
        return None
    differing = next(iter((wanted - given) or (given - wanted)))
    return f"its placeholders or tags changed, at {differing[0]!r}"


def _directives(message: str, is_format: bool) -> list[tuple[str, ...]]:
    """Each of printf's, as its type and its argument, so that %2$d equals a second %d."""
    found, positions = list[tuple[str, ...]](), count(1)
    for match in _PRINTF[is_format].finditer(message):
        if match["type"] in ("%", "m"):  # these take no argument
            found.append((f"%{match['type']}",))
            continue
        for number in re.findall(r"\*(\d+(?=\$))?", match["sizes"]):
            found.append(("*", number or str(next(positions))))
        argument = match["name"] or match["number"] or str(next(positions))
        found.append((f"%{match['type']}", argument))
    return found


def _in_braces(message: str) -> list[tuple[str, ...]]:
    """The braces and what they hold, but for the text in the branches of an ICU message."""
    found, depth, has_branches = list[tuple[str, ...]](), 0, is_icu(message)
    for part in re.split("([{}])", message):
        if part in ("{", "}"):
            depth += 1 if part == "{" else -1
            found.append((part, str(depth)))
        elif has_branches and depth % 2 == 0:
            found += [("#",)] * (part.count("#") if depth else 0)
        elif depth > 0 and part.strip():
            found.append(("".join(part.split()),))
    return found
