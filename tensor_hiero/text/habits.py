"""All that a model remembers about how one of its languages is written."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from tensor_hiero.text.lexicon import WordHabits, learn_lexicon
from tensor_hiero.text.look_alikes import learn_look_alikes
from tensor_hiero.text.sentences import Stops
from tensor_hiero.text.spacing import Spacing


@dataclass(frozen=True)
class Habits:
    """A source's words all take their usual case. A target's keep theirs, but for the first."""

    is_source: bool
    words: WordHabits
    look_alikes: dict[str, str]
    stops: Stops
    spacing: Spacing
    # These are a target's, and come from the pairs: see `NumberHabits`.
    number_words: dict[str, list[str]]
    often_lost: tuple[str, ...] = ()
    thousands: str = ","
    marks: dict[str, str] | None = None  # the pair that it writes for a source's opening mark
    # How text is cut. Before format 6, a space that no piece began with was a token of its own.
    cutting: Literal["with spaces", "pieces", "words"] = "with spaces"
    letters: str = ""  # the symbols and digits that it writes as letters


def learn_habits(lines: Sequence[str], is_source: bool) -> tuple[Habits, list[str]]:
    """The habits, and each word in its usual case. The lines have their spans hidden."""
    text = "\n".join(lines)
    words = Counter(text.split())
    forms, word_habits = learn_lexicon(lines, words)
    stops = Stops.learn(text, words) if is_source else Stops()
    spacing = Spacing({}, {}) if is_source else Spacing.learn(lines)
    habits = Habits(is_source, word_habits, learn_look_alikes(words), stops, spacing, {})
    return habits, forms
