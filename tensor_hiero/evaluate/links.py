"""Alignment error rate (Och and Ney, 2003), against gold links that are sure or possible."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.text import read_lines, same_length
from tensor_hiero.util.errors import InputError

Link = tuple[int, int, int]  # the line, the source index and the target index
_LINK = re.compile(r"([0-9]{1,9})([-?p])([0-9]{1,9})")


class LinkScores(NamedTuple):
    """Each from 0 to 100."""

    error_rate: float
    precision: float
    recall: float

    @classmethod
    def of(cls, found: set[Link], sure: set[Link], possible: set[Link]) -> "LinkScores":
        """A link that is only possible is no error when it is found, nor when it is missed."""
        needed, allowed = len(found & sure), len(found & (sure | possible))
        return cls(
            100 - 100 * (needed + allowed) / (len(found) + len(sure)),
            100 * allowed / max(len(found), 1),
            100 * needed / len(sure),
        )

    def __str__(self) -> str:
        return "AER = {:.2f}  precision = {:.2f}  recall = {:.2f}".format(*self)


def score_links(hypothesis: Path, gold: Path, encoding: str) -> LinkScores:
    """Of two files with a line for each sentence pair."""
    lines = same_length([(path, list(read_lines(path, encoding))) for path in (hypothesis, gold)])
    found, (sure, possible) = _parse(hypothesis, lines[0]), _parse(gold, lines[1])
    if not sure:
        raise InputError(f"{gold} has no sure link, such as 0-1")
    return LinkScores.of(found[0] | found[1], sure, possible)


def _parse(path: Path, lines: Iterable[str]) -> tuple[set[Link], set[Link]]:
    """The sure links, `0-1`, and the possible ones, `0?1` or `0p1`."""
    sure, possible = set[Link](), set[Link]()
    for number, line in enumerate(lines, 1):
        # Gold files often have the two sentences first, in columns of their own.
        has_text = "\t" in line and not all(map(_LINK.fullmatch, line.split()))
        for text in (line.rpartition("\t")[2] if has_text else line).split():
            if not (link := _LINK.fullmatch(text)):
                raise InputError.at(path, number, f"'{text[:40]}' is not a link like 0-1 or 0?1")
            (sure if link[2] == "-" else possible).add((number, int(link[1]), int(link[3])))
    return sure, possible
