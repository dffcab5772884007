"""Each source side's rules, best first under the current weights."""

from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor

from tensor_hiero.kernels.select import SortedLists
from tensor_hiero.kernels.sorting import best_first
from tensor_hiero.ragged import take
from tensor_hiero.search.scoring import Scorer

_RULES_AT_ONCE = 1 << 15  # their features stay in the processor's cache


@dataclass(frozen=True)
class RankedRules:
    """Each source side's rules as a sorted list: one dimension of cube pruning's cubes."""

    sides: SortedLists  # score plus estimate, one list for each side
    rule: Tensor  # [entry]
    score: Tensor  # [entry]


def rank_rules(scorer: Scorer, table_limit: int | None) -> RankedRules:
    """Score every rule and sort each side's. Search sees the best `table_limit` of a side."""
    backend, offsets = scorer.backend, scorer.grammar.side_offsets
    rule, score, priority = (offsets.new_empty(len(scorer.grammar)) for _ in range(3))

    def rank(sides: tuple[int, int]) -> None:
        bounds = offsets[sides[0] : sides[1] + 1]
        start, end = int(bounds[0]), int(bounds[-1])
        own, estimate = scorer.score_rules(torch.arange(start, end, device=offsets.device))
        estimate += own
        order = best_first(backend, estimate, bounds - start)
        rule[start:end] = order + start
        score[start:end], priority[start:end] = take(own, order), take(estimate, order)

    marks = torch.arange(0, len(rule), _RULES_AT_ONCE, device=offsets.device)
    cuts = sorted({*torch.searchsorted(offsets, marks).tolist(), len(offsets) - 1})
    list(backend.map(rank, list(pairwise(cuts))))
    sizes = offsets.diff()
    if table_limit is not None:
        sizes.clamp_(max=table_limit)
    return RankedRules(SortedLists(priority, offsets[:-1], sizes), rule, score)
