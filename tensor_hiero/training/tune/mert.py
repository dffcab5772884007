"""Minimum error rate training (Och, 2003): exact line searches for the best corpus score."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, kernel, scratch
from tensor_hiero.training.tune.metric import Metric, mixed
from tensor_hiero.training.tune.pool import Pool
from tensor_hiero.util.typed import Count, Positive

_SWEEPS = 5
_LEAST_GAIN = 0.01  # points of the metric


@dataclass(frozen=True)
class Mert:
    """The tuner of `tune=mert`. conf/tune explains its fields."""

    method: Literal["mert"]
    rounds: Count
    nbest: Positive
    starts: Positive
    metric: Metric = "auto"

    def optimize(
        self, pool: Pool, weights: Tensor, first: Tensor, backend: Backend, seed: int
    ) -> Tensor:
        """Climb from the weights and from points around them, and average where the climbs end.

        The mean generalises better than the single best end, which fits the lists' noise.
        """
        columns = pool.values.T.contiguous()
        leader = pool.values[pool.offsets[:-1]][pool.sentence]
        spread = (pool.values - leader).std(0).nan_to_num_().numpy()
        # A feature that never varies gives no evidence about its weight.
        reach = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-4)

        def climb(start: int) -> Array:
            random = np.random.default_rng([seed, start])
            noise = 0.3 * reach * random.normal(size=len(reach)) * (start > 0)
            return _climb(columns, pool, weights.numpy() + noise, reach, random)

        ends = np.array(list(backend.map(climb, range(self.starts))))
        sizes = np.abs(np.vstack([weights.numpy(), ends]) * spread).sum(1, keepdims=True) + 1e-12
        mean = (ends * sizes[0] / sizes[1:]).mean(0)
        return torch.from_numpy(np.where(reach > 0, mean, weights.numpy())).float()


def _climb(
    columns: Tensor, pool: Pool, point: Array, reach: Array, random: np.random.Generator
) -> Array:
    """Search along each axis and along some random directions, until the score stops rising."""

    def along(direction: Array) -> Tensor:
        return torch.from_numpy(direction).float() @ columns

    scores = along(point)
    offsets, best = pool.offsets, -math.inf
    free = np.flatnonzero(reach)
    for _ in range(_SWEEPS):
        before = best
        axes = np.diag(reach)[random.permutation(free)]
        for direction in (*axes, *(reach * random.normal(size=(len(free) // 2, len(reach))))):
            slopes = along(direction)
            step, value = line_search(scores, slopes, offsets, pool.counts, pool.chrf_share)
            if value > best + 1e-9:
                point, best = point + step * direction, value
                scores.add_(slopes, alpha=step)
        if best < before + _LEAST_GAIN:
            break
    return point


def line_search(
    scores: Tensor, slopes: Tensor, offsets: Tensor, counts: Tensor, chrf_share: float = 0.0
) -> tuple[float, float]:
    """The step that gives `scores + step * slopes` the best value of the metric, and that value."""
    total = np.zeros(counts.shape[1], np.int64)
    steps = np.empty(len(scores))
    changes = scratch(len(scores), 2)
    rivals = scratch(int(offsets.diff().max()))
    found = _envelopes(scores, slopes, offsets, counts, total, steps, changes, rivals)
    order = steps[:found].argsort(kind="stable")
    return _best_interval(steps[order], changes[order], counts, total, chrf_share)


@kernel
def _envelopes(
    scores: Array,
    slopes: Array,
    offsets: Array,
    counts: Array,
    total: Array,
    steps: Array,
    changes: Array,
    rivals: Array,
) -> int:
    """List every step at which a sentence's best hypothesis changes, from which to which.

    `total` gets the counts of the hypotheses that win at minus infinity. Few lines reach the
    envelope, so walking along it beats sorting them.
    """
    found = 0
    for sentence in range(len(offsets) - 1):
        best, count = offsets[sentence], 0
        for line in range(offsets[sentence], offsets[sentence + 1]):
            rivals[count], count = line, count + 1
            if (slopes[line], scores[best]) < (slopes[best], scores[line]):
                best = line
        for column in range(len(total)):
            total[column] += counts[best, column]
        while True:
            steeper, soonest, next_best = 0, math.inf, -1
            for index in range(count):
                line = rivals[index]
                rise = np.float64(slopes[line]) - slopes[best]
                rivals[steeper] = line
                steeper += rise > 1e-6
                if (rise > 1e-6) & (np.float64(scores[best]) - scores[line] < soonest * rise):
                    soonest, next_best = (
                        (np.float64(scores[best]) - scores[line]) / rise,
                        rivals[steeper - 1],
                    )
            if next_best < 0:
                break
            steps[found], changes[found, 0], changes[found, 1] = soonest, best, next_best
            found, best, count = found + 1, next_best, steeper
    return found


@kernel
def _best_interval(
    steps: Array, changes: Array, counts: Array, total: Array, chrf_share: float
) -> tuple[float, float]:
    """The middle of the best interval between steps; among equals, the nearest to 0."""
    best_step, best = 0.0, -1.0
    for index in range(len(steps) + 1):
        low = steps[index - 1] if index else -math.inf
        high = steps[index] if index < len(steps) else math.inf
        if high - low > 1e-5:
            step = (low + high) / 2
            if not math.isfinite(step):
                step = min(max(0.0, low + 0.1), high - 0.1)
            value = mixed(total, chrf_share)
            if (value, abs(best_step)) > (best, abs(step)):
                best_step, best = step, value
        for column in range(len(total) if index < len(steps) else 0):
            total[column] += counts[changes[index, 1], column] - counts[changes[index, 0], column]
    return best_step, best
