"""Arithmetic whose results do not depend on the batch or the device.

Weights and activations are rounded to grids of at most 256 steps on each side of zero. A float32
sum of up to 256 of their products is then exact, in whatever order it is taken.
"""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor


class Grid(NamedTuple):
    """The multiples of `step`, up to `largest` in size."""

    step: float
    largest: float


WEIGHT, STATE, ACTIVATION = Grid(1 / 128, 2.0), Grid(1 / 64, 4.0), Grid(1 / 32, 8.0)
_SHARES = 128  # the steps from 0 to 1
Fit = Callable[[Tensor, Grid], Tensor]  # `rounded` in search, and `as_they_are` in training


def as_they_are(values: Tensor, grid: Grid) -> Tensor:
    """Leave the values alone, so that they keep their gradients."""
    return values


def rounded(values: Tensor, grid: Grid) -> Tensor:
    """The nearest points of the grid."""
    return values.clamp(-grid.largest, grid.largest).mul_(1 / grid.step).round_().mul_(grid.step)


def in_steps(values: Tensor, grid: Grid) -> Tensor:
    """`rounded`, counted in steps, as int16."""
    return rounded(values, grid).mul_(1 / grid.step).short().contiguous()


def squashed(function: Callable[[Tensor], Tensor], values: Tensor) -> Tensor:
    """A sigmoid or tanh, from one grid to another.

    Devices differ in its last bit, but no point's result is that close to a tie in rounding.
    """
    return function(rounded(values, ACTIVATION)).mul_(_SHARES).round_().mul_(1 / _SHARES)


def running_sums(values: Tensor, fit: Fit) -> Tensor:
    """Along each sentence of [sentence, place, column]. In search they are sums of integers."""
    if fit is as_they_are:
        return values.cumsum(1)
    return (fit(values, ACTIVATION) / ACTIVATION.step).long().cumsum(1) * ACTIVATION.step
