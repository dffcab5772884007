"""One line's translation, and many of them on their way back from a worker."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from tensor_hiero.decoding.alignment import WordAlignment
from tensor_hiero.decoding.assembly import Assembled, Assembler
from tensor_hiero.decoding.source_line import SourceLine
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

    @cached_property
    def alignment(self) -> WordAlignment:
        """Which words of the line gave which words of `text`. It is worked out when first read."""
        return vars(self).pop("_align", lambda: WordAlignment([], [], []))()

    def aligned_by(self, align: Callable[[], WordAlignment]) -> "Translation":
        """Say how to work out `alignment`. This is no field, as it holds on to the model."""
        vars(self)["_align"] = align
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {"alignment": self.alignment, **vars(self)}


class Outcome(NamedTuple):
    """What a line came to, before it is put in the form that users get."""

    line: SourceLine | None
    best: list[Assembled]  # best first
    error: str | None = None


@dataclass(frozen=True)
class Parcel:
    """Outcomes, which another process unpickles only if an alignment or a derivation is read."""

    summaries: list[
        list[Any] | str
    ]  # [line] each translation's text, score and values; or an error
    outcomes: list[Outcome] | bytes

    @classmethod
    def of(cls, outcomes: list[Outcome], names: int) -> "Parcel":
        summaries: list[list[Any] | str] = [
            each.error or [_summary(one, names) for one in each.best] for each in outcomes
        ]
        return cls(summaries, outcomes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.summaries, pickle.dumps(self.outcomes, pickle.HIGHEST_PROTOCOL))

    def translations(self, names: list[str], assembler: Assembler) -> list[Translation]:
        """One for each line."""
        packed = self.outcomes
        outcomes: Any = cache(lambda: pickle.loads(packed) if isinstance(packed, bytes) else packed)

        def derivations(line: int, rank: int) -> list[Derivation]:
            return _derivations(outcomes()[line].best[rank])

        def alignment(line: int, rank: int) -> WordAlignment:
            return assembler.alignment(outcomes()[line].line, outcomes()[line].best[rank])

        def translation(line: int, rank: int, text: str, score: float, values: Any) -> Translation:
            features = dict(zip(names, values, strict=True))
            if isinstance(packed, bytes):
                parts = lazy_list(partial(derivations, line, rank))
            else:
                parts = derivations(line, rank)
            made = Translation(text, score, features, derivations=parts)
            return made.aligned_by(partial(alignment, line, rank))

        found = []
        for line, summaries in enumerate(self.summaries):
            if isinstance(summaries, str):
                found.append(Translation("", -np.inf, dict.fromkeys(names, 0.0), error=summaries))
            else:
                best, *others = [
                    translation(line, rank, *own) for rank, own in enumerate(summaries)
                ]
                best.alternatives.extend(others)
                found.append(best)
        return found


def _derivations(assembled: Assembled) -> list[Derivation]:
    return [part for sentence in assembled.sentences for part in sentence.derivations]


def _summary(assembled: Assembled, names: int) -> tuple[str, float, list[float]]:
    parts = _derivations(assembled)
    values = parts[0].values if len(parts) == 1 else sum((p.values for p in parts), np.zeros(names))
    return assembled.text, sum((part.score for part in parts), 0.0), values.tolist()
