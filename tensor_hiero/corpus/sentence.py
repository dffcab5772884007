"""A source sentence as the models see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from tensor_hiero.corpus.tree import ROOT, Tree

_PAUSES = dict.fromkeys(",;:、，；：", 1) | dict.fromkeys(".!?。！？", 2)


class Parse(NamedTuple):
    """A dependency tree."""

    heads: list[int]  # each word's head, counted from 0, or ROOT
    relations: list[str]

    def depths(self) -> list[int]:
        """How many heads lie above each word."""
        depths = [0] * len(self.heads)
        for word, head in enumerate(self.heads):
            while head != ROOT:
                head = self.heads[head]
                depths[word] += 1
        return depths


class Offer(NamedTuple):
    """A learnt translation of some of a sentence's words, which competes with the grammar's."""

    start: int
    end: int
    words: tuple[str, ...]
    rule: int  # one of the grammar's that has the same shape
    values: Any  # [name] float32, as `search/offers.py` takes them


@dataclass(frozen=True)
class Sentence:
    """Tokens, and whichever annotations came with them."""

    words: list[str]
    tags: list[str] | None = None
    parse: Parse | None = None
    tree: Tree | None = None
    # Where each word stands in its line, once `select` has cut or reordered them.
    places: Sequence[int] | None = field(default=None, repr=False, compare=False)
    # For the place of a word that no rule may translate, the target words that it must become.
    forced: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    offers: Sequence[Offer] = field(default=(), repr=False, compare=False)

    @property
    def text(self) -> str:
        return " ".join(self.words)

    @property
    def offered(self) -> list[str]:
        """The distinct target words of its offers."""
        return list(dict.fromkeys(word for offer in self.offers for word in offer.words))

    def forcing(self, forced: Mapping[int, tuple[str, ...]]) -> "Sentence":
        """With more words that no rule may translate, and so no offer either."""
        offers = [o for o in self.offers if forced.keys().isdisjoint(range(o.start, o.end))]
        return replace(self, forced={**self.forced, **forced}, offers=offers)

    def copy_of(self, place: int) -> tuple[str, ...]:
        """What the pass-through rule writes for a word."""
        return self.forced.get(place) or (self.words[place],)

    def select(self, order: Sequence[int]) -> "Sentence":
        """These words, in this order. A word whose head is left out becomes a root.

        The tree is kept only for a range of words.
        """
        tags = None if self.tags is None else [self.tags[word] for word in order]
        parse = tree = None
        if self.parse:
            place = {word: index for index, word in enumerate(order)}
            parse = Parse(
                [place.get(self.parse.heads[word], ROOT) for word in order],
                [self.parse.relations[word] for word in order],
            )
        if self.tree and isinstance(order, range):
            positions = range(len(self.words) + 1)
            tree = self.tree.moved([min(max(0, at - order.start), len(order)) for at in positions])
        places = order if self.places is None else [self.places[word] for word in order]
        forced = {new: self.forced[old] for new, old in enumerate(order) if old in self.forced}
        offers = [
            offer._replace(start=new, end=new + offer.end - offer.start)
            for offer in self.offers
            for new in range(len(order))
            if [*order[new : new + offer.end - offer.start]] == [*range(offer.start, offer.end)]
        ]
        words = [self.words[word] for word in order]
        return Sentence(words, tags, parse, tree, places, forced, offers)


def split_long(sentence: Sentence, longest: int) -> list[Sentence]:
    """Parts of at most `longest` words, cut after punctuation where there is some."""
    if len(sentence.words) <= longest:
        return [sentence] if sentence.words else []
    parts, start = [], 0
    while start < len(sentence.words):
        end = min(start + longest, len(sentence.words))
        if end < len(sentence.words):
            ends = range(start + longest // 2, end + 1)
            end = max(reversed(ends), key=lambda end: _PAUSES.get(sentence.words[end - 1][-1], 0))
        parts.append(sentence.select(range(start, end)))
        start = end
    return parts
