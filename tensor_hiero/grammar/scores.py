"""The feature values of extracted rules."""
import os
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.occurrences import Phrases
from tensor_hiero.grammar.phrases import SOURCE_START, TARGET_START
from tensor_hiero.lm.kneser_ney import discounts
from tensor_hiero.ragged import sum_by, take

# Where tuning starts, on a scale where the language model has 1.
FIRST_WEIGHTS = {
    "TargetGivenSource": 0.25,
    "SourceGivenTarget": 0.2,
    "LexicalTargetGivenSource": 0.1,
    "LexicalSourceGivenTarget": 0.1,
    "SeenOnce": -0.2,
    "WordPenalty": -2.0,
    "PassThrough": -3.0,
}
K = dict(mode='kn', extra=1)


class Counts(NamedTuple):
    source: Tensor  # [rule] its source side
    target: Tensor  # [rule] its target side
    count: Tensor  # [rule]
    fraction: Tensor


def score_rules(phrases: Phrases, examples: Tensor, counts: Counts) -> dict[str, Tensor]:
    """examples: [rule, 3] an occurrence of each rule with its most frequent alignment."""
    bitext = phrases.bitext
    source, target = bitext.source.values, bitext.target.values
    lexical_target = phrases.sum_over_words(examples, _word_scores(target, source, bitext.links.flip(1)), TARGET_START)
    lexical_source = phrases.sum_over_words(examples, _word_scores(source, target, bitext.links), SOURCE_START)
    whole = counts.count.round().long()
    discount = take(discounts(whole).float(), whole.clamp(max=3))
    count = counts.count
    if K['mode'] == 'frac':
        discount = discount / count * counts.fraction; count = counts.fraction
    def prob(given, lexical, other):
        sides = int(given.max()) + 1
        total = take(sum_by(given, count, sides), given)
        spare = take(sum_by(given, discount, sides), given)
        if K['mode'] == 'lex':
            return ((count - discount + spare * lexical.exp()) / total).log()
        return ((count - discount) / total).log()
    source_count = take(sum_by(counts.source, counts.count, int(counts.source.max()) + 1), counts.source)
    values = {
        "TargetGivenSource": prob(counts.source, lexical_target, counts.target),
        "SourceGivenTarget": prob(counts.target, lexical_source, counts.source),
        "LexicalTargetGivenSource": lexical_target,
        "LexicalSourceGivenTarget": lexical_source,
        "SeenOnce": (whole == 1).float(),
        "SeenTwice": (whole == 2).float(),
        "SourceSeenOnce": (source_count < 1.5).float(),
        "LogSourceCount": source_count.log(),
        "RulePenalty": torch.ones(len(examples)),
    }
    if K['extra']:
        values['UnalignedSource'] = phrases.sum_over_words(examples, bitext.source_reach[:, 0] < 0, SOURCE_START)
        values['UnalignedTarget'] = phrases.sum_over_words(examples, bitext.target_reach[:, 0] < 0, TARGET_START)
    return values


def _word_scores(words: Tensor, others: Tensor, links: Tensor) -> Tensor:
    """[position] the log of a word's mean probability given the words it is aligned to.

    An unaligned word counts as aligned to a null word (Koehn, Och and Marcu, 2003).
    """
    unaligned = (torch.bincount(links[:, 0], minlength=len(words)) == 0).nonzero()[:, 0]
    position = torch.cat([links[:, 0], unaligned])
    given = torch.cat([take(others, links[:, 1]), torch.zeros_like(unaligned)])
    _, pair, together = (given << 32 | take(words, position)).unique(return_inverse=True, return_counts=True)
    probability = take(together, pair).double() / take(torch.bincount(given), given)
    return (sum_by(position, probability, len(words)) / torch.bincount(position)).log()
