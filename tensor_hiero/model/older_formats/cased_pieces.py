"""Models of format 1 learnt no habits. Their pieces still tell of some."""

from collections.abc import Iterable
from functools import cached_property

from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.text.characters import APOSTROPHES, SPACE, pattern, unicode_pattern
from tensor_hiero.text.habits import Habits
from tensor_hiero.text.lexicon import PART, Evidence, Lexicon, WordHabits
from tensor_hiero.text.look_alikes import ALONE, FAMILIES, INSIDE, PLACES
from tensor_hiero.text.pieces import Pieces
from tensor_hiero.text.sentences import Stops
from tensor_hiero.text.spacing import Spacing


class CasedTokenizer(Tokenizer):
    """A tokenizer of format 1, which has pieces but no habits, and its words in lower case."""

    @cached_property
    def writing(self) -> Habits:
        return guess_habits(self._pieces)

    @cached_property
    def lexicon(self) -> Lexicon:
        return CasedPieces(self._forms(), self._pieces)


def guess_habits(pieces: Pieces) -> Habits:
    """A mark that has no piece is read as the most frequent of its family that has one."""
    table = {ALONE + "…": "..."} if "..." in pieces and "…" not in pieces else {}
    for family in FAMILIES:
        if seen := sorted(filter(pieces.__contains__, family), key=pieces.rank):
            table |= {at + mark: seen[0] for at in PLACES for mark in family if mark not in seen}
    if len(both := sorted(filter(pieces.__contains__, "'’"), key=pieces.rank)) == 2:
        table[INSIDE + both[1]] = both[0]
    return Habits(True, WordHabits(), table, Stops(), Spacing({}, {}), {})


class CasedPieces(Lexicon):
    """The lexicon of a model whose words were kept in lower case, and whose pieces were not."""

    folds = False

    def __init__(self, words: Iterable[str], pieces: Pieces) -> None:
        parts = pattern(r"[^\s./-]+").findall(" ".join(words))
        starts = {part[0].upper() for part in parts if part.islower()}
        upper, lower = (
            sum(SPACE + case(letter) in pieces for letter in starts)
            for case in (str.upper, str.lower)
        )
        habits = WordHabits(
            capitals=float(4 * upper > len(starts)),
            endings=("s",),
            clitics=("'s", "l'", "d'", "qu'"),
            only_capitals=upper > 2 * lower,
        )
        super().__init__(parts, habits)
        self._pieces = pieces

    def recased(self, word: str, is_first: bool) -> str:
        """Each part in the case that takes the fewest pieces, and the most frequent ones."""

        def cost(form: str) -> tuple[bool, int, int]:
            ranks = list(map(self._pieces.rank, self._pieces.cut(form)))
            return 0 in ranks, len(ranks), sum(ranks)

        def recase(part: str, start: int) -> str:
            lower = self.usual(part) or part.lower()
            forms = [lower, lower.capitalize(), lower.upper()]
            if start and word[start - 1] in APOSTROPHES and len(part) <= 2:
                return lower
            return min(
                forms[1:] if is_first and not start and self.habits.capitals else forms, key=cost
            )

        return unicode_pattern(PART).sub(lambda part: recase(part[0], part.start()), word)

    def is_name(self, word: str, evidence: Evidence) -> bool:
        """A new word with combining marks is one too, since these pieces would part them."""
        has_marks = word == word.upper() and unicode_pattern(r"\p{M}").search(word)
        if has_marks and not all(map(self.__contains__, unicode_pattern(PART).findall(word))):
            return True
        return super().is_name(word, evidence)
