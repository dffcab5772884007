"""Which kinds of rule the best derivations use, as He, Meng and Yu's Tables 6 and 7 count them."""

from collections import Counter
from typing import Any

from tensor_hiero.grammar.table import CLOSE, GLUE, INVERTED, OPEN, STRAIGHT
from tensor_hiero.search.derivation import Derivation

_GLUE_KINDS = {GLUE: "straight", STRAIGHT: "straight", INVERTED: "inverted"}


class RuleStatistics:
    """A running count of the rules used, by kind."""

    def __init__(self) -> None:
        self._uses, self._symbols = Counter[str](), Counter[str]()

    def add(self, derivation: Derivation) -> None:
        """Count a derivation's rules, but for those that open and close the sentence."""
        for rule, span, holes in derivation.steps():
            if rule not in (OPEN, CLOSE):
                kind = _GLUE_KINDS.get(rule, "hierarchical" if holes else "phrasal")
                self._uses[kind] += 1
                self._symbols[kind] += len(span) - sum(map(len, holes)) + len(holes)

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
