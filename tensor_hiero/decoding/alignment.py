"""A translation's alignment in words, from its derivations' alignment in tokens."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import regex

from tensor_hiero.text.characters import LETTER, SOFT_HYPHEN
from tensor_hiero.text.offsets import Extent


class Word(NamedTuple):
    """A word of a line, which is `line[start:end]`."""

    text: str
    start: int
    end: int


class WordAlignment(NamedTuple):
    """Which words of a line gave which words of its translation."""

    source: list[Word]
    target: list[Word]
    links: list[tuple[int, int]]  # indices into `source` and `target`, sorted


class Side(NamedTuple):
    """A text and where its tokens are."""

    text: str
    extents: Sequence[Extent]
    in_pieces: bool  # otherwise each token is a word


def align_words(source: Side, target: Side, links: Iterable[tuple[int, int]]) -> WordAlignment:
    """Two words are linked if any of their tokens are."""
    source_words, source_word_of = group_words(source)
    target_words, target_word_of = group_words(target)
    linked = {
        (source_word_of[i], target_word_of[j])
        for i, j in links
        if i in source_word_of and j in target_word_of
    }
    return WordAlignment(source_words, target_words, sorted(linked))


def group_words(side: Side) -> tuple[list[Word], dict[int, int]]:
    """The words, and the word of each token that has characters.

    Punctuation is a word of its own, and so is each piece of a script without spaces.
    """
    text = side.text
    words: list[Word] = []
    word_of = {}
    for token, (start, end) in enumerate(side.extents):
        if start == end:
            continue
        if side.in_pieces and words and _inside_a_word().match(text, start):
            start = words.pop().start
        word_of[token] = len(words)
        words.append(Word(text[start:end], start, end))
    return words, word_of


@cache
def _inside_a_word() -> "regex.Pattern[str]":
    mark = f"['’{SOFT_HYPHEN}-]"
    return regex.compile(
        rf"(?<={LETTER}){mark}?{LETTER}|(?<={LETTER}{mark}){LETTER}", regex.VERSION1
    )
