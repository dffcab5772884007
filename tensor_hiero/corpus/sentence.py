"""A source sentence as the models see it."""

from dataclasses import dataclass
from typing import NamedTuple

ROOT = -1


class Parse(NamedTuple):
    heads: list[int]  # each word's head, counted from 0, or ROOT
    relations: list[str]


@dataclass(frozen=True)
class Sentence:
    words: list[str]
    tags: list[str] | None = None
    parse: Parse | None = None
