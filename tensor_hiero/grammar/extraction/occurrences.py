"""The first step of extraction: write down every occurrence of a rule in a part of the corpus.

A row says all that later steps need, so they never look at the source text again.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext, CorpusPart
from tensor_hiero.grammar.extraction.cuts import Phrases, cut_all
from tensor_hiero.grammar.extraction.phrases import (
    SOURCE_END,
    SOURCE_START,
    TARGET_START,
    find_phrases,
)
from tensor_hiero.grammar.extraction.scores import WordValues
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.grammar.shapes import Shapes
from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import first_of_each, joined, offsets_of, select, take
from tensor_hiero.shards.sorted_runs import Counts, Run, write_run

BYTES_FOR_AN_OCCURRENCE = 400  # while a job works on it
BYTES_ON_DISK = 100  # until it is counted
_SHARES = 1 << 16  # of one count, so that the fractions add up alike in any order


class Found(NamedTuple):
    """Occurrences of rules, one a row, as they are written to a file."""

    key: Tensor  # [occurrence] the first two source symbols, which pick the job that counts it
    symbols: Tensor  # [occurrence, max symbols] int32: the source side, padded with 0
    source_hash: Tensor
    target_hash: Tensor
    shape_hash: Tensor
    word_values: Tensor  # [occurrence, name] float16, for WORD_SUMS
    weight: Tensor  # float32: what it adds to its rule's count
    source_start: Tensor  # a position in the whole corpus
    target_start: Tensor
    extent: Tensor  # [occurrence, 7] uint8: its source size; then its target runs' starts and ends


class Occurrences(NamedTuple):
    """Where a share of the rules occur with their most frequent alignments."""

    first_rules: Tensor  # [block] the share is a few blocks of the grammar's rules
    sizes: Tensor  # [block]
    rule: Tensor  # [occurrence] int32, counted within the share
    weight: Tensor
    source_start: Tensor
    target_start: Tensor
    extent: Tensor


def target_runs(target_start: Tensor, extent: Tensor) -> tuple[Tensor, Tensor]:
    """Twice [occurrence, 3]: the starts and ends of the words around and between the holes."""
    bounds = target_start[:, None] + extent[:, 1:]
    return bounds[:, :3], bounds[:, 3:]


class SeenShapes:
    """Each distinct shape once, in order of first appearance."""

    def __init__(self) -> None:
        self._number, self.parts = Interner(), list[tuple[Tensor, Shapes]]()

    def add(self, hashes: Tensor, shapes_of: Callable[[Tensor], Shapes]) -> None:
        """Note the hashes that are new. `shapes_of` is asked for just those rows."""
        known = self._number.count
        new = first_of_each(self._number(hashes), self._number.count)[known:]
        self.parts.append((take(hashes, new), shapes_of(new)))

    def find(self, hashes: Tensor) -> Shapes:
        """The shapes with these hashes, which must all have been added."""
        return Shapes.joined([shapes for _, shapes in self.parts]).select(self._number(hashes))


class Written(NamedTuple):
    """The files of one part of the corpus, and how many occurrences they hold."""

    found: list[Run[Found]]
    targets: list[Run[Counts]]  # how often each target side occurs
    shapes: list[tuple[Tensor, Shapes]]  # with their hashes
    total: int


def write_occurrences(
    folder: Path, settings: GrammarSettings, values: WordValues, at_once: int, part: CorpusPart
) -> Written:
    """Cut every rule out of this part, and write the occurrences in files sorted by key."""
    shapes = SeenShapes()
    written = Written([], [], shapes.parts, 0)
    waiting: list[Found] = []
    total = 0

    def flush() -> int:
        found = joined(waiting)
        waiting.clear()
        written.found.append(write_run(folder, select(found, found.key.argsort(stable=True))))
        keys, shares = Counts.of(found.target_hash, to_shares(found.weight))
        written.targets.append(write_run(folder, Counts(keys, whole_counts(shares))))
        return int(whole_counts(shares).sum())

    for found in _find(part, settings, values, at_once // 4, shapes):
        waiting.append(found)
        if sum(len(each.key) for each in waiting) >= at_once // 2:
            total += flush()
    return written._replace(total=total + (flush() if waiting else 0))


def to_shares(weight: Tensor) -> Tensor:
    """Fractional counts as integers, whose sum does not depend on their order."""
    return (weight.double() * _SHARES**2).round().long()


def whole_counts(shares: Tensor) -> Tensor:
    """Sums of shares, rounded to counts."""
    return (shares + _SHARES**2 // 2) // _SHARES**2


def count_occurrences(bitext: Bitext, settings: GrammarSettings) -> int:
    """How many rows `write_occurrences` would write."""
    return sum(map(len, _cuts(bitext, settings, 1 << 17)[1]))


def _cuts(
    bitext: Bitext, settings: GrammarSettings, at_once: int
) -> tuple[Phrases, Iterator[Tensor]]:
    """The phrase pairs, and the rules that are cut from them."""
    longest = settings.max_phrase
    spans = find_phrases(bitext, longest, longest, settings.phrases == "loose")
    loose_words = _loose_words(bitext, spans)
    if settings.max_loose_words:
        few = loose_words <= settings.max_loose_words
        spans, loose_words = spans[few], loose_words[few]
    phrases = Phrases(bitext, torch.nn.functional.pad(spans, (0, 0, 0, 1)), settings.max_symbols)
    running = offsets_of(bitext.source_reach[:, 0] >= 0)
    aligned = take(running, spans[:, SOURCE_END]) - take(running, spans[:, SOURCE_START])
    can_be_hole = (loose_words == 0) | settings.loose_holes
    return phrases, cut_all(phrases, aligned, can_be_hole, settings.max_holes, at_once)


def _find(
    part: CorpusPart,
    settings: GrammarSettings,
    word_values: WordValues,
    at_once: int,
    shapes: SeenShapes,
) -> Iterator[Found]:
    phrases, all_cuts = _cuts(part.bitext, settings, at_once)
    by_phrase = phrases.sums_over_words(*word_values(part.bitext))
    for cuts in all_cuts:
        spelling = phrases.spell(cuts)
        shapes.add(spelling.links_hash, lambda rows: phrases.shapes(take(cuts, rows)))  # noqa: B023
        whole, left, right = (cuts.long() % len(phrases.spans)).unbind(1)
        span, symbols = take(phrases.spans, whole).long(), spelling.symbols
        values = take(by_phrase, whole) - take(by_phrase, left) - take(by_phrase, right)
        size = span[:, SOURCE_END, None] - span[:, SOURCE_START, None]
        runs = torch.cat(phrases.target_runs(cuts), 1) - span[:, TARGET_START, None]
        hashes = spelling.source_hash, spelling.target_hash, spelling.links_hash
        yield Found(
            symbols[:, 0] << 32 | symbols[:, 1:2].sum(1), symbols.int(), *hashes,
            (values / TICKS).half(), phrases.weigh(cuts, fold_keys(list(hashes))),
            span[:, SOURCE_START] + part.source_start, span[:, TARGET_START] + part.target_start,
            torch.cat([size, runs], 1).to(torch.uint8),
        )  # fmt: skip


def _loose_words(bitext: Bitext, spans: Tensor) -> Tensor:
    """[phrase] the unaligned words at its four edges."""
    total = torch.zeros(len(spans), dtype=torch.int64)
    for reach, side in (bitext.source_reach, SOURCE_START), (bitext.target_reach, TARGET_START):
        is_aligned = reach[:, 0] >= 0
        before, aligned = offsets_of(is_aligned), is_aligned.nonzero()[:, 0]
        start, end = spans[:, side], spans[:, side + 1]
        total += take(aligned, take(before, start)) - start
        total += end - 1 - take(aligned, take(before, end) - 1)
    return total
