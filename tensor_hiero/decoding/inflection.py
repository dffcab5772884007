"""What a change of a source word's ending does to its translation, as the training pairs show.

If "file" mostly gave "ficheiro" and "files" "ficheiros", and other words did likewise, then a term
may take an -s, and a translation that ends in -o takes one too.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property

from tensor_hiero.memory.aligner import folded
from tensor_hiero.model.model import Model
from tensor_hiero.text.characters import shared_start

Change = tuple[str, str]  # the letters that a word loses at its end, and those that it gains
_SHORTEST_STEM, _LONGEST_ENDING, _LONGEST_CONTEXT = 3, 4, 3
_FEWEST_FOR_A_CHANGE, _FEWEST_FOR_A_CONTEXT = 5, 3  # pairs of words
_COMMON_CHANGE = 0.15  # of the count of the commonest
_LEAST_SHARE = 0.3  # of a word's links, that go to its translation


class Inflection:
    """All words are folded. A model without link counts shows no change."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def bases(self, word: str) -> list[tuple[str, Change]]:
        """The words that this may be a form of. Not "new" for "news", if training saw both."""
        usual, found = self._usual, []
        for size in range(1, min(_LONGEST_ENDING, len(word) - _SHORTEST_STEM) + 1):
            for change in self._by_ending.get(word[-size:], ()):
                base = word[:-size] + change[0]
                if word not in usual or base not in usual or _are_related(usual[base], usual[word]):
                    found.append((base, change))
        return found

    def inflected(self, words: list[str], base: str, change: Change) -> list[str] | None:
        """A term's translation, with the ending that its word `base` calls for, if it is known."""
        own = [n for n, word in enumerate(words) if word.casefold() == self._usual.get(base)]
        if words[1:] and not own:  # any of them may be the one to change
            return words if self._ending("", change) == ("", "") else None
        place = own[0] if own else 0
        if not (ending := self._ending(words[place].casefold(), change)):
            return None
        word = words[place][: len(words[place]) - len(ending[0])] + ending[1]
        return [*words[:place], word, *words[place + 1 :]]

    def _ending(self, translation: str, change: Change) -> Change | None:
        """What most translations did that end as this one does, as far back as there are enough."""
        endings = self._endings[change]
        for size in reversed(range(min(_LONGEST_CONTEXT, len(translation)) + 1)):
            votes = endings.get(translation[len(translation) - size :])
            if votes and votes.total() >= _FEWEST_FOR_A_CONTEXT:
                ((ending, count),) = votes.most_common(1)
                if 2 * count > votes.total() and translation.endswith(ending[0]):
                    return ending
        return None

    @cached_property
    def _usual(self) -> dict[str, str]:
        """Each source word's commonest translation."""
        model = self._model
        if not model.memory:
            return {}
        rows = zip(model.source.words, *model.memory.links.usual, strict=True)
        return {
            folded(word): folded(model.target.words[partner])
            for word, partner, share in rows
            if share >= _LEAST_SHARE and folded(word).isalpha()
        }

    @cached_property
    def _endings(self) -> dict[Change, dict[str, Counter[Change]]]:
        """For each change of a source, and the last letters of a translation: how that changed."""
        endings: dict[Change, dict[str, Counter[Change]]] = {}
        for change, before, after in self._examples():
            stem, own = shared_start(before, after), endings.setdefault(change, {})
            for size in range(min(_LONGEST_CONTEXT, len(before)) + 1):
                votes = own.setdefault(before[len(before) - size :], Counter())
                votes[before[stem:], after[stem:]] += 1
        # A rare ending makes another word, as -ment does, unless it respells a common one: -ies.
        counts = {change: own[""].total() for change, own in endings.items()}
        least = max(counts.values(), default=0) * _COMMON_CHANGE
        common = tuple(change[1] for change, count in counts.items() if count >= least)
        return {
            change: endings[change]
            for change, count in counts.items()
            if count >= _FEWEST_FOR_A_CHANGE and change[1].endswith(common)
        }

    @cached_property
    def _by_ending(self) -> dict[str, list[Change]]:
        changes = defaultdict(list)
        for change in sorted(self._endings):
            changes[change[1]].append(change)
        return changes

    def _examples(self) -> Iterator[tuple[Change, str, str]]:
        """Two source words that differ in their ends, and their two related translations."""
        usual, by_stem = self._usual, defaultdict(list)
        for word in usual:
            by_stem[word].append(word)
            by_stem[word[:-1]].append(word)
        for word, translation in usual.items():
            for stem in range(max(len(word) - _LONGEST_ENDING, _SHORTEST_STEM), len(word)):
                for base in by_stem.get(word[:stem], ()):
                    if shared_start(base, word) == stem and _are_related(usual[base], translation):
                        yield (base[stem:], word[stem:]), usual[base], translation


def _are_related(one: str, other: str) -> bool:
    return one == other or shared_start(one, other) >= max(_SHORTEST_STEM, len(one) - 3)
