"""One line's translation, and many of them on their way back from a worker."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from tensor_hiero.decoding.alignment import Word, WordAlignment
from tensor_hiero.decoding.assembly import Assembled, Assembler
from tensor_hiero.decoding.review import Review, Reviewed, Reviewer
from tensor_hiero.decoding.source_line import SourceLine
from tensor_hiero.memory.fuzzy import Match
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.util.lazy import lazy_list


@dataclass(frozen=True)
class Translation:
    """One line's translation, with its score and feature values."""

    text: str
    score: float  # weights times features; minus infinity if `error` is set
    features: dict[str, float]
    alternatives: list["Translation"] = field(default_factory=list)  # the next best, if asked for
    error: str | None = None  # why the line has no translation
    derivations: list[Derivation] = field(default_factory=list, repr=False, compare=False)
    confidence: float | None = None  # from 0 to 1; None if the model cannot tell
    # With "memory", `text` is an approved one; `score` and `features` are still search's best.
    origin: Literal["memory", "search"] = "search"

    @cached_property
    def alignment(self) -> WordAlignment:
        """Which words of the line gave which words of `text`. It is worked out when first read."""
        return vars(self).pop("_align", lambda: WordAlignment([], [], []))()

    @property
    def word_confidences(self) -> list[float] | None:
        """From 0 to 1 for each word of `alignment.target`; None if the model cannot tell."""
        return self._review.word_confidences

    @property
    def unknown(self) -> list[Word]:
        """The words of the line that training never saw, or that were copied for want of a rule."""
        return self._review.unknown

    @property
    def left_out(self) -> list[Word]:
        """The words of the line that have no translation here, though they mostly have one."""
        return self._review.left_out

    @property
    def missed_terms(self) -> list[Word]:
        """Forms of the glossary's terms that were not forced, for want of the right ending."""
        return list(self._review.missed_terms)

    @cached_property
    def match(self) -> Match | None:
        """The stored or learnt pair whose source is most like the line, unless `text` is one."""
        return vars(self).pop("_find_match", lambda: None)()

    @cached_property
    def _review(self) -> Review:
        return vars(self).pop("_make_review", lambda: Review(None, [], []))()

    def aligned_by(self, align: Callable[[], WordAlignment]) -> "Translation":
        """Say how to work out `alignment`. This is no field, as it holds on to the model."""
        vars(self)["_align"] = align
        return self

    def reviewed_by(
        self, review: Callable[[], Review], match: Callable[[], Match | None]
    ) -> "Translation":
        """Likewise for `word_confidences`, the lists of words, and `match`."""
        vars(self).update(_make_review=review, _find_match=match)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("alignment", "_review", "match")} | vars(
            self
        )


class Outcome(NamedTuple):
    """What a line came to, before it is put in the form that users get."""

    line: SourceLine | None
    best: list[Assembled]  # best first
    error: str | None = None


@dataclass(frozen=True)
class Parcel:
    """Outcomes, which another process unpickles only if an alignment or a derivation is read."""

    # [line] an error, or each translation's text, score, values, confidence and origin
    summaries: list[Any]
    outcomes: list[Outcome] | bytes

    @classmethod
    def of(cls, outcomes: list[Outcome], names: int, reviewer: Reviewer) -> "Parcel":
        parts = [one.derivations for each in outcomes for one in each.best]
        rest = zip(parts, reviewer.confidences(parts), strict=True)
        summaries: list[list[Any] | str] = [
            each.error or [_summary(one, *next(rest), names) for one in each.best]
            for each in outcomes
        ]
        return cls(summaries, outcomes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.summaries, pickle.dumps(self.outcomes, pickle.HIGHEST_PROTOCOL))

    def translations(
        self, names: list[str], assembler: Assembler, reviewer: Reviewer
    ) -> list[Translation]:
        """One for each line."""
        packed = self.outcomes
        outcomes: Any = cache(lambda: pickle.loads(packed) if isinstance(packed, bytes) else packed)

        def derivations(line: int, rank: int) -> list[Derivation]:
            return outcomes()[line].best[rank].derivations

        def alignment(line: int, rank: int) -> WordAlignment:
            return assembler.alignment(outcomes()[line].line, outcomes()[line].best[rank])

        @cache
        def reviews(rank: int) -> dict[int, Review]:
            own = {
                line: Reviewed(each.line, each.best[rank], self.summaries[line][rank][3])
                for line, each in enumerate(outcomes())
                if each.best[rank:]
            }
            return dict(zip(own, reviewer(list(own.values())), strict=True))

        def match(line: int) -> Match | None:
            return reviewer.match(outcomes()[line].line, outcomes()[line].best[0])

        def translation(line: int, rank: int, summary: Any) -> Translation:
            text, score, values, confidence, origin = summary
            features = dict(zip(names, values, strict=True))
            if isinstance(packed, bytes):
                parts = lazy_list(partial(derivations, line, rank))
            else:
                parts = derivations(line, rank)
            made = Translation(text, score, features, [], None, parts, confidence, origin)
            made.reviewed_by(lambda: reviews(rank)[line], partial(match, line))
            return made.aligned_by(partial(alignment, line, rank))

        found = []
        for line, summaries in enumerate(self.summaries):
            if isinstance(summaries, str):
                nothing = "", -np.inf, dict.fromkeys(names, 0.0)
                found.append(Translation(*nothing, error=summaries, confidence=0.0))
            else:
                best, *others = [translation(line, *each) for each in enumerate(summaries)]
                best.alternatives.extend(others)
                found.append(best)
        return found


def _summary(
    assembled: Assembled, parts: list[Derivation], confidence: float | None, names: int
) -> tuple[str, float, list[float], float | None, str]:
    values = parts[0].values if len(parts) == 1 else sum((p.values for p in parts), np.zeros(names))
    searched = assembled.text, sum((part.score for part in parts), 0.0), values.tolist()
    if assembled.recalled:
        return *searched, assembled.recalled.confidence, "memory"
    return *searched, confidence, "search"
