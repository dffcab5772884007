"""What search found for many sentences, packed in a few arrays.

In this form it is cheap to cut up and to send to another process, which makes the Python objects.
"""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.vocabulary import RESERVED, Vocabulary
from tensor_hiero.kernels.jit import Array
from tensor_hiero.search.derivation import Derivation

STEP_COLUMNS = 7


class Rows(NamedTuple):
    """Rows of different lengths, end to end in a NumPy array."""

    values: Array
    sizes: Array  # [row]

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, rows: Array) -> "Rows":
        """The rows with these numbers."""
        return Rows(self.values.take(_places(self.sizes, rows), 0), self.sizes[rows])


class Found(NamedTuple):
    """Each sentence's best derivations, best first."""

    counts: Array  # [sentence] how many it has
    scores: Array  # [derivation] float64
    values: Array  # [derivation, name] float64
    # [derivation, word]. Beyond the vocabulary is a place in the sentence to copy from, and beyond
    # those a place in `Sentence.offered`.
    words: Rows
    steps: Rows  # [derivation, step, STEP_COLUMNS] as `Derivation.edges` has them
    reordered: list[Sentence | None] | None = None  # [sentence] as searched, if that differs

    @classmethod
    def nothing(cls, sentences: int, names: int) -> "Found":
        """For sentences that have no derivation."""
        none = np.zeros(0, np.int64)
        steps = Rows(np.zeros((0, STEP_COLUMNS), np.int32), none)
        counts = np.zeros(sentences, np.int64)
        return cls(counts, np.zeros(0), np.zeros((0, names)), Rows(none, none), steps)

    @classmethod
    def joined(cls, parts: Sequence["Found"]) -> "Found":
        """The sentences of all the parts, in order."""
        counts, scores, values, words, steps, reordered = zip(*parts, strict=True)
        sentences = None
        if any(reordered):
            sentences = [*chain(*(part.reordered or [None] * len(part.counts) for part in parts))]
        return cls(
            np.concatenate(counts), np.concatenate(scores), np.concatenate(values),
            Rows.joined(words), Rows.joined(steps), sentences,
        )  # fmt: skip

    def select(self, sentences: Array) -> "Found":
        """The sentences with these numbers."""
        own = _places(self.counts, sentences)
        return Found(
            self.counts[sentences], self.scores[own], self.values.take(own, 0),
            self.words.select(own), self.steps.select(own),
            self.reordered and [self.reordered[each] for each in sentences.tolist()],
        )  # fmt: skip

    def unpacked(self, sentences: Sequence[Sentence], target: Vocabulary) -> list[list[Derivation]]:
        """As objects. sentences: those that were searched."""
        known, count, numbers = target.words, len(target), self.words.values.tolist()
        scores, steps = self.scores.tolist(), np.arange(len(self.steps.values))
        words, bounds = _bounds(self.words.sizes), _bounds(self.steps.sizes)
        found = []
        for place, (first, last) in enumerate(pairwise(_bounds(self.counts))):
            source = (self.reordered and self.reordered[place]) or sentences[place]
            derivations, forced = [], frozenset[int]()
            for each in range(first, last):
                own_words = numbers[words[each] : words[each + 1]]
                if source.forced or source.offers:
                    spelled, forced = _spelled_with_forced(own_words, known, source)
                else:
                    spelled = [
                        known[word] if word < count else source.words[word - count]
                        for word in own_words
                        if word >= RESERVED
                    ]
                own = steps[bounds[each] : bounds[each + 1]], self.steps.values
                derivations.append(
                    Derivation(source, spelled, scores[each], self.values[each], *own, forced)
                )
            found.append(derivations)
        return found


def _spelled_with_forced(
    numbers: list[int], known: list[str], source: Sentence
) -> tuple[list[str], frozenset[int]]:
    """A derivation's words, and the places of those that were forced."""
    words, forced = list[str](), list[int]()
    for number in numbers:
        if number >= len(known) + len(source.words):
            words.append(source.offered[number - len(known) - len(source.words)])
        elif number >= len(known):
            forced += range(
                len(words), len(words) + len(source.forced.get(number - len(known), ()))
            )
            words += source.copy_of(number - len(known))
        elif number >= RESERVED:
            words.append(known[number])
    return words, frozenset(forced)


def _bounds(sizes: Array) -> list[int]:
    return [0, *sizes.cumsum().tolist()]


def _places(sizes: Array, rows: Array) -> Array:
    """Where the elements of these rows lie."""
    own = sizes[rows]
    return np.repeat(sizes.cumsum()[rows] - own.cumsum(), own) + np.arange(own.sum())
