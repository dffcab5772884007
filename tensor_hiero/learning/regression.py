"""A small logistic regression on named evidence, which predicts a probability or a share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from tensor_hiero.kernels.jit import Array

Evidence = Mapping[str, Array]  # for each name, [example]
_PENALTIES = 300.0, 100.0, 30.0, 10.0, 3.0, 1.0  # on the weights of standardised evidence
_NEWTON_STEPS = 8
_OUTLIERS = 0.01  # the share of examples at each end of a range that count as its end


class Term(NamedTuple):
    """A value beyond the range of the examples counts as the end of that range."""

    weight: float
    low: float
    high: float


@dataclass(frozen=True)
class Regression:
    bias: float
    terms: dict[str, Term]

    def __call__(self, evidence: Evidence) -> Array:
        """[example] from 0 to 1."""
        return _sigmoid(self._odds(evidence))

    def calibrated(self, evidence: Evidence, outcomes: Array) -> "Regression":
        """One that ranks examples as this one does, and predicts other outcomes."""
        outer = self.fit({"odds": self._odds(evidence)}, outcomes)
        slope = outer.terms["odds"].weight if outer.terms else 0.0
        terms = {n: t._replace(weight=round(t.weight * slope, 5)) for n, t in self.terms.items()}
        return Regression(round(outer.bias + self.bias * slope, 5), terms)

    def _odds(self, evidence: Evidence) -> Array:
        odds = np.full(len(next(iter(evidence.values()))), self.bias)
        for name, (weight, low, high) in self.terms.items():
            if name in evidence:
                odds += weight * np.minimum(np.maximum(evidence[name], low), high)
        return odds

    @classmethod
    def fit(cls, evidence: Evidence, outcomes: Array) -> Self:
        """outcomes: from 0 to 1. The penalty is the one that best predicts each from the others."""
        table = np.stack(list(evidence.values()), 1).astype(float)
        low, high = np.quantile(table, [_OUTLIERS / 2, 1 - _OUTLIERS / 2], 0)
        table = table.clip(low, high)
        mean, spread = table.mean(0), table.std(0) + 1e-6
        table = np.column_stack([(table - mean) / spread, np.ones(len(table))])
        fits = (_penalised_fit(table, outcomes, penalty) for penalty in _PENALTIES)
        *standard, bias = min(fits, key=lambda fit: fit[1])[0]
        weights = np.array(standard) / spread * (low < high)
        terms = np.column_stack([weights, low, high]).round(5).tolist()
        return cls(
            round(float(bias - weights @ mean), 5),
            {name: Term(*term) for name, term in zip(evidence, terms, strict=True) if term[0]},
        )


def _penalised_fit(table: Array, outcomes: Array, penalty: float) -> tuple[Array, float]:
    """The weights, and nearly the squared error that leaving out each example would give."""
    ridge = np.diag([penalty] * (table.shape[1] - 1) + [0.1])  # the last column is the bias's
    weights = np.zeros(table.shape[1])
    for _ in range(_NEWTON_STEPS):
        chance = _sigmoid(table @ weights)
        weighted = table * (chance * (1 - chance))[:, None]
        inverse = np.linalg.inv(table.T @ weighted + ridge)
        weights += inverse @ (table.T @ (outcomes - chance) - ridge @ weights)
    leverage = (weighted @ inverse * table).sum(1)
    errors = (outcomes - _sigmoid(table @ weights)) / (1 - leverage)
    return weights, float(errors @ errors)


def _sigmoid(odds: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(odds / 2)
