"""Each source side's rules, best first under the current weights.

A text uses few of a grammar's sides. So a side is unpacked and ranked when it first matches, and
opening a model does neither. The rules in use then lie close together, whatever the grammar's size.
"""

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.grammar.table import FIRST_COPY, RuleRows
from tensor_hiero.kernels.rows import append_rows
from tensor_hiero.kernels.select import SortedLists
from tensor_hiero.kernels.sorting import best_first
from tensor_hiero.ragged import Growing, GrowingRagged, Ragged, expand, offsets_of, places, take
from tensor_hiero.search.features import Unpacked
from tensor_hiero.search.offers import Offers
from tensor_hiero.search.scoring import Scorer
from tensor_hiero.shards.sorted_runs import even_parts

_RULES_AT_ONCE = 1 << 15  # on the host, where their features then stay in the processor's cache
_MOST_ENTRIES = 1 << 22  # beyond these 400 MB, the lists are forgotten and ranked again


@dataclass(frozen=True)
class RankedRules:
    """Source sides' rules as sorted lists: one dimension of cube pruning's cubes.

    Each built-in rule is the only entry of a list, and both have the rule's number.
    """

    sides: SortedLists  # score plus estimate
    score: Tensor  # [entry]
    unpacked: Unpacked


class Ranking:
    """The sides that have been ranked so far. Batches on different threads share it."""

    def __init__(self, scorer: Scorer, table_limit: int | None) -> None:
        """Search sees the best `table_limit` rules of a side."""
        self._scorer, self._table_limit = scorer, table_limit
        self._lock = threading.Lock()
        with torch.inference_mode():
            self._forget()

    def lists_for(self, sides: Tensor, offers: Offers | None = None) -> tuple[RankedRules, Tensor]:
        """Rank those of these sides that are new. Returns the lists, and [side] which is its."""
        with self._lock, torch.inference_mode():
            if not self._is_whole or self._rule.size > _MOST_ENTRIES:
                self._forget()
            if not offers:
                lists = self._lists_of(sides)
                return self.so_far, lists
            offer = sides - len(self._number)
            lists = self._lists_of(sides * (offer < 0))
            first_list, first_entry = self._sizes.size, self._rule.size
            self._add_offers(offers)
            unpacked = self.so_far.unpacked._replace(first_offer=first_entry)
            return replace(self.so_far, unpacked=unpacked), lists.where(
                offer < 0, offer + first_list
            )

    def _lists_of(self, sides: Tensor) -> Tensor:
        new = take(sides, (take(self._number, sides) == 0).nonzero()[:, 0])
        if len(new):
            self._add(new.unique_consecutive().unique())
        return take(self._number, sides).long().sub_(1)

    def _add_offers(self, offers: Offers) -> None:
        """A list for each, which only its own batch uses."""
        rules = offers.rows(self._scorer.grammar, self._scorer.backend)
        self._is_whole = False
        self._append(rules, torch.ones_like(offers.rule), offers.values)
        self._publish()

    def _forget(self) -> None:
        self._is_whole = False
        backend, sides = self._scorer.backend, self._scorer.grammar.side_starts.size
        # [side] its list plus 1, or 0. NumPy's zeros take no memory until they are touched.
        self._number = backend.put(torch.from_numpy(np.zeros(sides, np.int32)))
        built_in = torch.arange(FIRST_COPY, device=backend.device)
        self._starts, self._sizes, self._priority, self._rule, self._score = (
            Growing(built_in[:0]) for _ in range(5)
        )
        self._shape = Growing(built_in[:0].int())
        self._states = dict[int, Any]()  # each a `Growing` or a `GrowingRagged`
        self._add(built_in)

    def _add(self, sides: Tensor) -> None:
        backend = self._scorer.backend
        first, sizes = self._scorer.grammar.rules_of(sides, backend)
        parts = even_parts(offsets_of(sizes), _RULES_AT_ONCE) if backend.on_host else [slice(None)]
        self._is_whole = False  # if memory runs out now, the columns no longer line up
        first_list = self._sizes.size
        for part in parts:
            rules = self._scorer.grammar.read(places(first[part], sizes[part]), backend)
            self._append(rules, sizes[part])
        lists = torch.arange(first_list, self._sizes.size, device=sides.device)
        self._number[sides] = lists.int() + 1
        self._publish()

    def _publish(self) -> None:
        states = {key: each.rows for key, each in self._states.items()}
        self.so_far = RankedRules(
            SortedLists(self._priority.rows, self._starts.rows, self._sizes.rows),
            self._score.rows,
            Unpacked(self._rule.rows, self._shape.rows, states),
        )
        self._is_whole = True

    def _append(self, rules: RuleRows, sizes: Tensor, offered: Tensor | None = None) -> None:
        """Rank these rules in lists of these sizes. offered: `Offers.values`, if they are such."""
        backend = self._scorer.backend
        score, priority, states = self._scorer.score_rules(rules, offered)
        order = best_first(backend, priority, offsets_of(sizes))
        if self._table_limit is not None:
            order = order[expand(sizes, len(order))[1] < self._table_limit]
            sizes = sizes.clamp(max=self._table_limit)

        self._starts.append(offsets_of(sizes)[:-1] + self._rule.size)
        self._sizes.append(sizes)
        columns = [(self._rule, rules.number), (self._shape, rules.shape)]
        columns += [(self._score, score), (self._priority, priority)]
        for key, rows in states.items():
            if isinstance(rows, Ragged):
                self._states.setdefault(key, GrowingRagged(rows)).append(rows.select(order))
            else:
                columns.append((self._states.setdefault(key, Growing(rows[:0])), rows))
        for table, rows in columns:
            append_rows(backend, table, rows, order)
