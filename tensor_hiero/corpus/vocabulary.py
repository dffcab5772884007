"""Words to integers and back."""

from collections.abc import Iterable, Sequence

from tensor_hiero.ragged import Ragged

# Reserved numbers. They have no spelling, so "<s>" or "[X]" in a text is a word like any other.
UNKNOWN, START, END, HOLE = range(4)
RESERVED = 4


class Vocabulary:
    """Numbers words in order of first appearance, after the reserved numbers."""

    def __init__(self, words: Iterable[str] = ()) -> None:
        self.words = [""] * RESERVED
        self._numbers: dict[str, int] = {}
        for word in words:
            self.add(word)

    def __len__(self) -> int:
        return len(self.words)

    def __contains__(self, word: object) -> bool:
        return word in self._numbers

    def add(self, word: str) -> int:
        """The word's number, which is new if the word is."""
        number = self._numbers.get(word)
        if number is None:
            number = self._numbers[word] = len(self.words)
            self.words.append(word)
        return number

    def number(self, word: str) -> int:
        """The word's number, or UNKNOWN."""
        return self._numbers.get(word, UNKNOWN)

    def learn(self, sentences: Iterable[Sequence[str]]) -> Ragged:
        """Number the sentences' words, adding the new ones."""
        return Ragged.from_lists([[self.add(word) for word in words] for words in sentences])

    def encode(self, sentences: Iterable[Sequence[str]]) -> Ragged:
        """Number the sentences' words, with UNKNOWN for the new ones."""
        number = self._numbers.get
        return Ragged.from_lists([[number(word, UNKNOWN) for word in words] for words in sentences])
