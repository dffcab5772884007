"""A source sentence as the models see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

ROOT = -1


class Parse(NamedTuple):
    heads: list[int]  # each word's head, counted from 0, or ROOT
    relations: list[str]

    def depths(self) -> list[int]:
        depths = [0] * len(self.heads)
        for word, head in enumerate(self.heads):
            while head != ROOT:
                head = self.heads[head]
                depths[word] += 1
        return depths


@dataclass(frozen=True)
class Sentence:
    words: list[str]
    tags: list[str] | None = None
    parse: Parse | None = None

    def select(self, order: Sequence[int]) -> "Sentence":
        """These words, in this order. A word whose head is left out becomes a root."""
        tags = None if self.tags is None else [self.tags[word] for word in order]
        if self.parse is None:
            return Sentence([self.words[word] for word in order], tags)
        place = {word: index for index, word in enumerate(order)}
        parse = Parse(
            [place.get(self.parse.heads[word], ROOT) for word in order],
            [self.parse.relations[word] for word in order],
        )
        return Sentence([self.words[word] for word in order], tags, parse)
