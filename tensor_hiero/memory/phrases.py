"""The phrases of the learnt pairs, extracted when a sentence first asks for them (Lopez, 2008)."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from tensor_hiero.memory.aligner import AlignedTokens, folded
from tensor_hiero.text.characters import SPACE
from tensor_hiero.text.placing import whole_words

CARRIES_ON = "~"
Made = TypeVar("Made")
_LONGEST_SOURCE, _LONGEST_TARGET = 5, 9  # tokens
_LATEST = 4  # occurrences of a phrase that are read
_FADING = 0.7  # each counts so much of the one after it, so that a correction wins at once
_MOST_TRANSLATIONS = 2


class Phrase(NamedTuple):
    """One translation of a run of source tokens."""

    words: tuple[str, ...]
    links: tuple[int, ...]  # as in a `Shape`
    share: float  # of the latest occurrences


class _Node(Generic[Made]):
    """A run of source tokens. Its children and its phrases are worked out when first wanted."""

    __slots__ = "children", "ends", "made"

    def __init__(self) -> None:
        self.ends: list[int] = []  # in the text, of each occurrence
        self.children: dict[str, _Node[Made]] | None = None
        self.made: list[Made] | None = None


class PhraseBook(Generic[Made]):
    """make: from a run of source tokens and its phrases, what `find` is to give for it.

    in_pieces: for each side, whether a token without a space before it may carry on a word.
    """

    def __init__(
        self,
        make: Callable[[Sequence[str], list[Phrase]], list[Made]],
        in_pieces: tuple[bool, bool],
    ) -> None:
        self._in_pieces = in_pieces
        self._make, self._text = make, list[str]()  # the folded sources, with "" after each
        self._pair_at: list[tuple[int, AlignedTokens]] = []  # [place] where its pair starts, and it
        self._words: dict[str, _Node[Made]] = defaultdict(_Node)

    def __bool__(self) -> bool:
        return bool(self._text)

    def add(self, pair: AlignedTokens) -> None:
        start = len(self._text)
        self._text += _keys(pair.source, self._in_pieces[0])
        self._pair_at += [(start, pair)] * (len(pair.source) + 1)
        for end, word in enumerate(self._text[start:-1], start + 1):
            node = self._words[word]
            node.ends.append(end)
            node.children = node.made = None

    def find(self, tokens: Sequence[str]) -> Iterator[tuple[int, int, list[Made]]]:
        """The start and end of each run of the tokens that a learnt source has too."""
        words = _keys(tokens, self._in_pieces[0])
        for start, word in enumerate(words):
            node, end = self._words.get(word), start + 1
            while node:
                if node.made is None:
                    own = words[start:end]
                    node.made = self._make(own, self._phrases(node.ends, len(own)))
                yield start, end, node.made
                if end - start == _LONGEST_SOURCE or not words[end]:
                    break
                node, end = self._children(node).get(words[end]), end + 1

    def _children(self, node: _Node[Made]) -> dict[str, _Node[Made]]:
        if node.children is None:
            children: dict[str, _Node[Made]] = defaultdict(_Node)
            for end in node.ends:
                children[self._text[end]].ends.append(end + 1)
            node.children = children
        return node.children

    def _phrases(self, ends: list[int], length: int) -> list[Phrase]:
        """The likeliest first."""
        found, weight, total = dict[tuple[str, ...], Phrase](), 1.0, 0.0
        for end in ends[: -_LATEST - 1 : -1]:
            start, pair = self._pair_at[end - 1]
            if extracted := _extracted(
                pair, range(end - start - length, end - start), self._in_pieces[1]
            ):
                phrase = found.get(extracted.words, extracted)
                found[phrase.words] = phrase._replace(share=phrase.share + weight)
            weight, total = weight * _FADING, total + weight
        best = sorted(found.values(), key=lambda phrase: -phrase.share)[:_MOST_TRANSLATIONS]
        return [phrase._replace(share=phrase.share / total) for phrase in best]


def _keys(tokens: Sequence[str], in_pieces: bool) -> list[str]:
    """Folded, with "" after the last. A piece that carries on a word is no such word."""
    keys = [*map(folded, tokens), ""]
    for place in range(1, len(tokens)) if in_pieces else ():
        if tokens[place][0].isalpha() and tokens[place - 1][-1].isalpha():
            keys[place] = CARRIES_ON + keys[place]
    return keys


def _extracted(pair: AlignedTokens, span: range, in_pieces: bool) -> Phrase | None:
    """The span's translation in whole words, if no link leaves the two (Koehn et al., 2003)."""
    own = [j for i, j in pair.links if i in span]
    if not own:
        return None
    is_whole = len(span) == len(pair.source)
    reach = range(len(pair.target)) if is_whole else range(min(own), max(own) + 1)
    reach = whole_words(pair.target, reach) if in_pieces else reach
    if len(reach) > _LONGEST_TARGET:
        return None
    links = [0] * len(span)
    for i, j in pair.links:
        if j in reach:
            if i not in span:
                return None
            links[i - span.start] |= 1 << j - reach.start
    first, *others = pair.target[reach.start : reach.stop]
    space = SPACE * (in_pieces and first[0].isalnum())  # here it followed a mark
    return Phrase((space + first, *others), tuple(links), 0.0)
