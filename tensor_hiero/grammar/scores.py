"""The feature values of extracted rules."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.grammar.occurrences import Phrases
from tensor_hiero.grammar.phrases import SOURCE_START, TARGET_START
from tensor_hiero.lm.kneser_ney import discounts
from tensor_hiero.ragged import sum_by, take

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


class Counts(NamedTuple):
    source: Tensor  # [rule] its source side
    target: Tensor  # [rule] its target side
    seen: Tensor  # [rule]


def score_rules(phrases: Phrases, examples: Tensor, counts: Counts) -> dict[str, Tensor]:
    """examples: [rule, 3] an occurrence of each rule with its most frequent alignment.

    Half precision is finer than these estimates are, and the values are most of a model's size.
    """
    return {name: values.half() for name, values in _values(phrases, examples, counts)}


def _values(phrases: Phrases, examples: Tensor, counts: Counts) -> Iterator[tuple[str, Tensor]]:
    def total_of(side: Tensor) -> Tensor:
        return take(sum_by(side, counts.seen, int(side.max()) + 1), side)

    seen, source_total = counts.seen.round().long(), total_of(counts.source)
    discounted = counts.seen - take(discounts(seen).float(), seen.clamp(max=3))
    yield "TargetGivenSource", (discounted / source_total).log()
    yield "SourceGivenTarget", (discounted / total_of(counts.target)).log()

    bitext, over_words = phrases.bitext, partial(phrases.sum_over_words, examples)
    source, target, links = bitext.source.values, bitext.target.values, bitext.links
    given_source = _word_scores(target, source, links.flip(1))
    yield "LexicalTargetGivenSource", over_words(given_source, TARGET_START)
    yield "LexicalSourceGivenTarget", over_words(_word_scores(source, target, links), SOURCE_START)
    yield "UnalignedSource", over_words(bitext.source_reach[:, 0] < 0, SOURCE_START)
    yield "UnalignedTarget", over_words(bitext.target_reach[:, 0] < 0, TARGET_START)
    yield "SeenOnce", seen == 1
    yield "SeenTwice", seen == 2
    yield "SourceSeenOnce", source_total < 1.5
    yield "LogSourceCount", source_total.log()
    yield "RulePenalty", torch.ones(len(examples))


def _word_scores(words: Tensor, others: Tensor, links: Tensor) -> Tensor:
    """[position] the log of a word's mean probability given the words it is aligned to.

    An unaligned word counts as aligned to a null word (Koehn, Och and Marcu, 2003).
    """
    unaligned = (torch.bincount(links[:, 0], minlength=len(words)) == 0).nonzero()[:, 0]
    position = torch.cat([links[:, 0], unaligned])
    given = torch.cat([take(others, links[:, 1]), torch.zeros_like(unaligned)])
    _, pair, together = (given << 32 | take(words, position)).unique(
        return_inverse=True, return_counts=True
    )
    probability = take(together, pair).double() / take(torch.bincount(given), given)
    return (sum_by(position, probability, len(words)) / torch.bincount(position)).log()
