"""Each source side's rules, best first under the current weights.

A text uses few of a grammar's sides. So a side is ranked when it first matches, and opening a
model ranks nothing. The lists in use then lie close together, whatever the size of the grammar.
"""

import threading
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.grammar.table import FIRST_COPY
from tensor_hiero.kernels.select import SortedLists
from tensor_hiero.kernels.sorting import best_first
from tensor_hiero.ragged import Growing, expand, offsets_of, places, take
from tensor_hiero.search.scoring import Scorer

_RULES_AT_ONCE = 1 << 15  # on the host, where their features then stay in the processor's cache
_MOST_ENTRIES = 1 << 24  # beyond these 400 MB, the lists are forgotten and ranked again


@dataclass(frozen=True)
class RankedRules:
    """Source sides' rules as sorted lists: one dimension of cube pruning's cubes.

    Each built-in rule is the only entry of a list, and both have the rule's number.
    """

    sides: SortedLists  # score plus estimate
    rule: Tensor  # [entry]
    score: Tensor  # [entry]


class Ranking:
    """The sides that have been ranked so far. Batches on different threads share it."""

    def __init__(self, scorer: Scorer, table_limit: int | None) -> None:
        """Search sees the best `table_limit` rules of a side."""
        self._scorer, self._table_limit = scorer, table_limit
        self._lock = threading.Lock()
        with torch.inference_mode():
            self._forget()

    def lists_for(self, sides: Tensor) -> tuple[RankedRules, Tensor]:
        """Rank those of these sides that are new. Returns the lists, and [side] which is its."""
        with self._lock, torch.inference_mode():
            if not self._is_whole or self._rule.size > _MOST_ENTRIES:
                self._forget()
            new = take(sides, (take(self._number, sides) == 0).nonzero()[:, 0])
            if len(new):
                self._add(new.unique_consecutive().unique())
            return self.so_far, take(self._number, sides).long().sub_(1)

    def _forget(self) -> None:
        self._is_whole = False
        backend, sides = self._scorer.backend, len(self._scorer.grammar.side_offsets)
        # [side] its list plus 1, or 0. NumPy's zeros take no memory until they are touched.
        self._number = backend.put(torch.from_numpy(np.zeros(sides, np.int32)))
        built_in = torch.arange(FIRST_COPY, device=backend.device)
        self._starts, self._sizes, self._priority, self._rule, self._score = (
            Growing(built_in[:0]) for _ in range(5)
        )
        self._add(built_in)

    def _add(self, sides: Tensor) -> None:
        backend, offsets = self._scorer.backend, self._scorer.grammar.side_offsets
        first = take(offsets, sides).long()
        sizes = take(offsets, sides + 1) - first
        rules = places(first, sizes)
        parts = rules.split(_RULES_AT_ONCE) if backend.on_host else [rules]
        score, priority = map(torch.cat, zip(*map(self._scorer.score_rules, parts), strict=True))
        order = best_first(backend, priority, offsets_of(sizes))
        if self._table_limit is not None:
            order = order[expand(sizes, len(order))[1] < self._table_limit]
            sizes = sizes.clamp(max=self._table_limit)

        self._is_whole = False  # if memory runs out now, the columns no longer line up
        entries = self._rule.append(rules, order)
        self._score.append(score, order)
        self._priority.append(priority, order)
        self._starts.append(offsets_of(sizes)[:-1] + entries.start)
        lists = self._sizes.append(sizes)
        self._number[sides] = torch.arange(lists.start, lists.stop, device=sides.device).int() + 1
        self.so_far = RankedRules(
            SortedLists(self._priority.rows, self._starts.rows, self._sizes.rows),
            self._rule.rows,
            self._score.rows,
        )
        self._is_whole = True
