"""Leave rules out by count, by significance and by their rank among a source side's."""

import math

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.extraction.scores import RuleCounts
from tensor_hiero.grammar.settings import Pruning
from tensor_hiero.kernels.sorting import POSITION_BITS, best_first_plain
from tensor_hiero.ragged import group_offsets, take

_MOST_FOR_A_SIDE = (1 << POSITION_BITS) - 1  # that search can rank
_TERMS = 30


def survivors(
    pruning: Pruning,
    counts: RuleCounts,
    word_values: Tensor,
    side: Tensor,
    symbols: Tensor,
    total: int,
) -> Tensor:
    """The rules to keep, ascending.  side: [rule].  symbols: [side, symbol].

    A single word's rules need no evidence, so that pruning makes no word unknown.
    """
    size, is_phrase = take((symbols > 0).sum(1), side), ~take((symbols == HOLE).any(1), side)
    keep = (counts.seen >= pruning.min_count) | is_phrase
    if pruning.seen_once_symbols:  # a long pattern is seldom met again, and its parts do as well
        keep &= (counts.seen > 1) | is_phrase | (size <= pruning.seen_once_symbols)
    if pruning.side_once_symbols:  # still less so, if no other translation was seen for it
        keep &= (counts.source > 1) | is_phrase | (size <= pruning.side_once_symbols)
    if pruning.significance is not None:
        is_significant = negative_log_p(counts, total) > math.log(total) + pruning.significance
        keep &= is_significant | (size == 1)

    # Rank each side's rules by their counts, and then by how well their words translate.
    kept = keep.nonzero()[:, 0]
    lexical = (word_values[:, :2].float().sum(1) * 64).long().clamp_(min=1 - (1 << 16))
    merit = take((counts.seen << 16) + lexical, kept)
    kept = take(kept, best_first_plain(merit, take(side, kept), len(symbols)))
    side = take(side, kept)
    rank = torch.arange(len(side)) - take(group_offsets(side, len(symbols)), side)
    keep = rank < min(pruning.table_limit or _MOST_FOR_A_SIDE, _MOST_FOR_A_SIDE)
    if pruning.seen_once_limit:
        keep &= (rank < pruning.seen_once_limit) | (take(counts.seen, kept) > 1)
    return kept[keep].sort().values


def negative_log_p(counts: RuleCounts, total: int) -> Tensor:
    """Minus the log of the chance that the two sides meet this often or more by luck.

    This is Fisher's exact test (Johnson et al., 2007), over the `total` occurrences of all rules.
    """
    seen, source, target = (column.double() for column in counts)

    def log_choose(n: Tensor, k: Tensor) -> Tensor:
        return (n + 1).lgamma() - (k + 1).lgamma() - (n - k + 1).lgamma()

    first = log_choose(source, seen) + log_choose(total - source, target - seen)
    first -= log_choose(seen.new_tensor(total), target)
    tail, rows = torch.ones_like(seen), (seen * total > source * target).nonzero()[:, 0]
    result, term = torch.zeros_like(seen, dtype=torch.bool).index_fill_(0, rows, True), tail[rows]
    for more in range(_TERMS):  # beyond the expected count, the terms fall away quickly
        k, one, other = take(seen, rows) + more, take(source, rows), take(target, rows)
        term = term * (one - k) * (other - k) / ((k + 1) * (total - one - other + k + 1))
        tail.index_add_(0, rows, term)
        rows, term = rows[term > 1e-9], term[term > 1e-9]
    return -(first + tail.log()) * result
