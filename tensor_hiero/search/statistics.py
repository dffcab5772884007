"""Which kinds of rule the best derivations use, as He, Meng and Yu's Tables 6 and 7 count them."""

from collections import Counter
from typing import Any

import numpy as np

from tensor_hiero.grammar.table import FIRST_COPY, GLUE, INVERTED, STRAIGHT
from tensor_hiero.search.derivation import Derivation


class RuleStatistics:
    """A running count of the rules used, by kind."""

    def __init__(self) -> None:
        self._uses, self._symbols = Counter[str](), Counter[str]()

    def add(self, *derivations: Derivation) -> None:
        """Count these derivations' rules, but for those that open and close a sentence."""
        steps = [each.edges[each.edge_numbers] for each in derivations]
        if not steps:
            return
        rule, *bounds = np.concatenate(steps).T
        words, *holes = (end - start for start, end in zip(bounds[::2], bounds[1::2], strict=True))
        symbols = words - sum(np.maximum(hole - 1, 0) for hole in holes)
        kinds = {
            "phrasal": (rule >= FIRST_COPY) & (holes[0] == 0),
            "hierarchical": (rule >= FIRST_COPY) & (holes[0] > 0),
            "straight": (rule == GLUE) | (rule == STRAIGHT),
            "inverted": rule == INVERTED,
        }
        for kind, is_own in kinds.items():
            self._uses[kind] += int(is_own.sum())
            self._symbols[kind] += int(symbols[is_own].sum())

    def merge(self, other: "RuleStatistics") -> None:
        """Add another count to this one."""
        self._uses += other._uses
        self._symbols += other._symbols

    def report(self) -> dict[str, Any]:
        """Lengths are of source sides, with a hole as one symbol."""
        total = self._uses.total()

        def mean_length(*kinds: str) -> float:
            return sum(self._symbols[k] for k in kinds) / max(sum(self._uses[k] for k in kinds), 1)

        kinds = "phrasal", "hierarchical", "straight", "inverted"
        return {
            "count": total,
            "share": {kind: self._uses[kind] / max(total, 1) for kind in kinds},
            "mean_length": {"all": mean_length(*kinds[:2])}
            | {k: mean_length(k) for k in kinds[:2]},
        }
