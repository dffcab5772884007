"""What reading a line gives: its sentences, their tokens, and what was set aside."""

from collections.abc import Mapping
from typing import NamedTuple

from tensor_hiero.text.accelerators import Accelerator
from tensor_hiero.text.markup import Element
from tensor_hiero.text.offsets import Extent, locate
from tensor_hiero.text.spans import Kind


class Kept(NamedTuple):
    """A token that was not cut into pieces."""

    token: int
    text: str
    kind: Kind


class ReadSentence(NamedTuple):
    """A sentence's tokens, and what writing its translation needs to know of it."""

    text: str  # with the spaces after it, and without tags and invisible characters
    tokens: list[str]
    kept: list[Kept]
    in_capitals: bool = False
    extra: Mapping[int, int] = {}  # for a token that was respelled, how much wider its text is


class Reading(NamedTuple):
    """A line's sentences, and the tags that were taken out of it."""

    masked: str  # the line, with invisible characters in place of `elements`
    elements: list[Element]
    sentences: list[ReadSentence]
    accelerator: Accelerator | None = None

    @property
    def tokens(self) -> list[str]:
        if len(self.sentences) == 1:
            return self.sentences[0].tokens
        return [token for sentence in self.sentences for token in sentence.tokens]

    def extents(self) -> list[Extent]:
        """Where each token is in the line."""
        extra, start = dict[int, int](), 0
        for sentence in self.sentences:
            extra |= {start + token: width for token, width in sentence.extra.items()}
            start += len(sentence.tokens)
        return locate(self.tokens, self.masked, extra)
