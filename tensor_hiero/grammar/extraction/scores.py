"""The feature values of extracted rules."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext, CorpusPart
from tensor_hiero.kernels.scores import TICKS, to_ticks
from tensor_hiero.ragged import sum_by, take
from tensor_hiero.shards.sorted_runs import Counts, Run, add_up, write_run
from tensor_hiero.shards.workspace import Stored, Workspace

NAMES = (
    "TargetGivenSource", "SourceGivenTarget", "LexicalTargetGivenSource",
    "LexicalSourceGivenTarget", "UnalignedSource", "UnalignedTarget", "SeenOnce", "SeenTwice",
    "SourceSeenOnce", "LogSourceCount", "RulePenalty",
)  # fmt: skip
# Where tuning starts, on a scale where the language model has 1.
FIRST_WEIGHTS = {
    "TargetGivenSource": 0.22,
    "SourceGivenTarget": 0.25,
    "LexicalTargetGivenSource": 0.03,
    "LexicalSourceGivenTarget": 0.1,
    "RulePenalty": 0.2,
    "WordPenalty": -1.3,
    "Glue": -0.5,
    "PassThrough": -2.0,
}
_ANY_WORD = (1 << 32) - 1
_BYTES_FOR_A_WORD = 400


class RuleCounts(NamedTuple):
    """The counts behind a rule's two relative frequencies."""

    seen: Tensor  # [rule]
    source: Tensor  # [rule] how often its source side was seen
    target: Tensor  # [rule]


def score_rules(counts: RuleCounts, word_values: Tensor, discounts: Tensor) -> Tensor:
    """[rule, name]. Half precision is finer than these estimates, which are most of a model."""
    seen, source, target = counts
    discounted = seen - take(discounts, seen.clamp(max=3))
    columns = [
        (discounted / source).log(), (discounted / target).log(), *word_values.unbind(1),
        seen == 1, seen == 2, source == 1, source.double().log(), torch.ones_like(seen),
    ]  # fmt: skip
    return torch.stack([column.half() for column in columns], 1)


class WordTables(NamedTuple):
    """How often each word is aligned to each other one, or to none (Koehn, Och and Marcu, 2003)."""

    given_source: Stored[Counts]
    given_target: Stored[Counts]

    @classmethod
    def estimate(cls, space: Workspace, bitext: Bitext) -> "WordTables":
        """Count the corpus's links in both directions, for the rules' lexical weights."""
        parts = bitext.parts(space.rows(_BYTES_FOR_A_WORD))
        runs = zip(*space.map(partial(_count_links, space.folder), parts), strict=True)
        return cls(*(add_up(space, each) for each in runs))

    def word_values(self, bitext: Bitext) -> tuple[Tensor, Tensor]:
        """For each side, [position, 4] in ticks: what a word adds to the word sums of NAMES."""
        source, target = (
            torch.zeros((len(side.values), 4), dtype=torch.int64)
            for side in (bitext.source, bitext.target)
        )
        for column, values, table, (position, keys) in zip(
            (0, 1), (target, source), self, _links(bitext), strict=True
        ):
            counts = table.get()
            share = counts.find(keys).double() / counts.find(keys | _ANY_WORD)
            mean = sum_by(position, share, len(values)) / torch.bincount(position)
            values[:, column] = to_ticks(mean.log())
        source[:, 2] = (bitext.source_reach[:, 0] < 0) * TICKS
        target[:, 3] = (bitext.target_reach[:, 0] < 0) * TICKS
        return source, target


def _count_links(folder: Path, part: CorpusPart) -> list[Run[Counts]]:
    return [
        write_run(folder, Counts.of(torch.cat([keys, keys | _ANY_WORD])))
        for _, keys in _links(part.bitext)
    ]


def _links(bitext: Bitext) -> list[tuple[Tensor, Tensor]]:
    """For target words and then source words: each link's position, and `given << 32 | word`."""
    found, sides = [], (bitext.source.values, bitext.target.values)
    for own in 1, 0:
        linked, given = bitext.links[:, own], take(sides[1 - own], bitext.links[:, 1 - own])
        unaligned = (torch.bincount(linked, minlength=len(sides[own])) == 0).nonzero()[:, 0]
        position, given = torch.cat([linked, unaligned]), torch.cat([given, unaligned * 0])
        found.append((position, given << 32 | take(sides[own], position)))
    return found
