"""Before the first round, find the word penalty that makes the output as long as its references.

A long sentence's k best translations differ by a word or two. If all are too short, the optimiser
cannot reach the right length within them, and bends every weight towards length until the next
round's output is far too long. A few real translations of a sample settle the length instead.
"""

import math
from collections.abc import Callable

_FIRST_SLOPE = -0.4  # of the length's logarithm, for a unit of the weight
_NEAR_ENOUGH, _TRIES, _LONGEST_STEP = 0.01, 3, 0.6


def fit_word_penalty(ratio_under: Callable[[float], float], weight: float) -> float:
    """By the secant method from `weight`. `ratio_under` gives length over reference length."""
    slope, before = _FIRST_SLOPE, None
    for _ in range(_TRIES):
        excess = math.log(max(ratio_under(weight), 0.1))
        if before is not None:
            slope = (excess - before[1]) / (weight - before[0])
            if slope > _FIRST_SLOPE / 20:  # the rules leave no choice of length
                return before[0]
        before = weight, excess
        weight += min(max(-excess / slope, -_LONGEST_STEP), _LONGEST_STEP)
        if abs(excess) < _NEAR_ENOUGH:
            break
    return weight
