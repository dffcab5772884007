"""Translating segments, all in one search, and checking what comes back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Protocol

from tensor_hiero.documents.layout import refill
from tensor_hiero.documents.segments import Piece, Segment, Translated, has_words, merged, text_of
from tensor_hiero.documents.stretches import Line, stretches

_LONGEST_LINE = 100_000  # characters; no translator takes more
_MISPLACED = "its inline codes did not all come back in their places"


class Result(Protocol):
    """What a translator says of one line."""

    @property
    def text(self) -> str: ...
    @property
    def error(self) -> str | None: ...
    @property
    def confidence(self) -> float | None: ...
    @property
    def alternatives(self) -> Sequence["Result"]: ...


class _Choices(NamedTuple):
    """A stretch's translations, the best first; or why it has none."""

    versions: list[list[Piece]]
    confidence: float | None = None
    error: str | None = None


@dataclass(frozen=True)
class Engine:
    """A translator of lines, as documents use it."""

    translate: Callable[[list[str]], Sequence[Result]]  # it is never given a line twice at once
    spaced: bool = False  # whether it takes tokens between spaces, and not raw text
    insists: bool = False  # as a last resort, translate the text between codes piece by piece

    def run(
        self, segments: Sequence[Segment]
    ) -> tuple[dict[Segment, Translated], dict[Segment, str]]:
        """The translations, and for each segment that has none the cause."""
        cut = [list(stretches(segment.pieces)) for segment in segments]
        choices = iter(self._choices(list(chain.from_iterable(cut))))
        found, failed = {}, {}
        for segment, parts in zip(segments, cut, strict=True):
            own = [next(choices) for _ in parts]
            if cause := next((each.error for each in own if each.error), None):
                failed[segment] = cause
                continue
            wrapped = [_wrapped(segment, *both) for both in zip(parts, own, strict=True)]
            (best, *others), confidence, _ = _joined(parts, wrapped)
            if best == merged(segment.pieces):
                best = segment.pieces
            elif cause := segment.fault(best):
                failed[segment] = cause
                continue
            found[segment] = Translated(best, confidence, others)
        return found, failed

    def _choices(self, parts: list[list[Piece]], pinned: bool = False) -> list[_Choices]:
        """Search may move a code that is a word out of its pair. Those get a second try, pinned."""
        lines = {
            place: Line(part, pinned, self.spaced)
            for place, part in enumerate(parts)
            if has_words(part)
        }
        texts = [line.text for line in lines.values() if len(line.text) <= _LONGEST_LINE]
        texts = list(dict.fromkeys(texts))
        results = dict(zip(texts, self.translate(texts) if texts else [], strict=True))
        choices = [_Choices([part]) for part in parts]
        for place, line in lines.items():
            choices[place] = _restored(line, results.get(line.text))

        again = [place for place in lines if choices[place].error and len(parts[place]) > 1]
        if again and (not pinned or self.insists):
            failed = [parts[place] for place in again]
            redone = self._piece_by_piece(failed) if pinned else self._choices(failed, True)
            for place, each in zip(again, redone, strict=True):
                choices[place] = each
        return choices

    def _piece_by_piece(self, parts: list[list[Piece]]) -> list[_Choices]:
        cut = [[each for piece in part for each in stretches([piece])] for part in parts]
        choices = iter(self._choices(list(chain.from_iterable(cut))))
        return [_joined(pieces, [next(choices) for _ in pieces]) for pieces in cut]


def _restored(line: Line, result: Result | None) -> _Choices:
    if result is None:
        return _Choices([], error=f"it is longer than {_LONGEST_LINE:,} characters")
    if result.error or not result.text.strip():
        return _Choices([], error=result.error or "its translation is empty")
    versions = [line.restored(each.text) for each in (result, *result.alternatives)]
    if versions[0] is None:
        return _Choices([], error=_MISPLACED)
    return _Choices([each for each in versions if each is not None], result.confidence)


def _wrapped(segment: Segment, original: list[Piece], choices: _Choices) -> _Choices:
    wrap = segment.wrap or refill
    versions = [each if each == original else wrap(original, each) for each in choices.versions]
    return choices._replace(versions=versions)


def _joined(parts: list[list[Piece]], choices: list[_Choices]) -> _Choices:
    """The nth version has the nth choice for each part, or else that part's best.

    The confidence is the mean of the parts', by their lengths.
    """
    if failure := next((each for each in choices if each.error), None):
        return failure
    ranked = [each.versions for each in choices]
    versions = [
        merged(chain.from_iterable(each[rank if rank < len(each) else 0] for each in ranked))
        for rank in range(max(map(len, ranked), default=1))
    ]
    weighted = [
        (len(text_of(part)), each.confidence)
        for part, each in zip(parts, choices, strict=True)
        if each.confidence is not None
    ]
    total = sum(size for size, _ in weighted)
    return _Choices(
        versions, sum(size * value for size, value in weighted) / total if total else None
    )
