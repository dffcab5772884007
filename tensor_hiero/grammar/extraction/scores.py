"""The feature values of extracted rules."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.extraction.partners import SOURCE, TARGET, WordTables
from tensor_hiero.grammar.extraction.prices import Pricing
from tensor_hiero.kernels.scores import TICKS, to_ticks
from tensor_hiero.ragged import take

PRICES = "Dropped", "Added"  # `prices.py` explains them. A grammar may lack them.
NAMES = (
    "TargetGivenSource", "SourceGivenTarget", "LexicalTargetGivenSource",
    "LexicalSourceGivenTarget", "UnalignedSource", "UnalignedTarget", "SeenOnce", "SeenTwice",
    "SourceSeenOnce", "LogSourceCount", "RulePenalty", *PRICES,
)  # fmt: skip
UNPRICED = NAMES[: -len(PRICES)]
WORD_SUMS = (*NAMES[2:6], *PRICES)  # the features that are sums over a rule's words
# Where tuning starts, on a scale where the language model has 1.
FIRST_WEIGHTS = {
    "TargetGivenSource": 0.22,
    "SourceGivenTarget": 0.25,
    "LexicalTargetGivenSource": 0.03,
    "LexicalSourceGivenTarget": 0.1,
    "RulePenalty": 0.2,
    "WordPenalty": -1.3,
    "Dropped": -0.4,
    "Added": -0.6,
    "Glue": -0.5,
    "PassThrough": -2.0,
}

WordValues = Callable[[Bitext], tuple[Tensor, Tensor]]  # `word_values`, with its tables


class RuleCounts(NamedTuple):
    """The counts behind a rule's two relative frequencies."""

    seen: Tensor  # [rule]
    source: Tensor  # [rule] how often its source side was seen
    target: Tensor  # [rule]


def score_rules(counts: RuleCounts, word_values: Tensor, discounts: Tensor) -> Tensor:
    """[rule, name]. Half precision is finer than these estimates, which are most of a model."""
    seen, source, target = counts
    sums = word_values.unbind(1)
    discounted = seen - take(discounts, seen.clamp(max=3))
    columns = [
        (discounted / source).log(), (discounted / target).log(), *sums[: -len(PRICES)],
        seen == 1, seen == 2, source == 1, source.double().log(), torch.ones_like(seen),
        *(price.clamp(min=0) for price in sums[-len(PRICES) :]),
    ]  # fmt: skip
    return torch.stack([column.half() for column in columns], 1)


def word_values(
    tables: WordTables, pricing: Pricing | None, bitext: Bitext
) -> tuple[Tensor, Tensor]:
    """For each side, [position, name] in ticks: what a word adds to each of WORD_SUMS."""
    source, target = (
        torch.zeros((len(side.values), len(WORD_SUMS)), dtype=torch.int64)
        for side in (bitext.source, bitext.target)
    )
    column = WORD_SUMS.index
    target[:, column("LexicalTargetGivenSource")] = to_ticks(tables.lexical_weights(bitext, TARGET))
    source[:, column("LexicalSourceGivenTarget")] = to_ticks(tables.lexical_weights(bitext, SOURCE))
    source[:, column("UnalignedSource")] = (bitext.source_reach[:, 0] < 0) * TICKS
    target[:, column("UnalignedTarget")] = (bitext.target_reach[:, 0] < 0) * TICKS
    if pricing:
        source[:, -len(PRICES) :], target[:, -len(PRICES) :] = pricing(bitext)
    return source, target
