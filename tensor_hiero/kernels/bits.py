"""Bit counts that torch has no operation for."""

import torch
from torch import Tensor


def trailing_zeros(bits: Tensor) -> Tensor:
    """The place of the lowest set bit. It is a power of two, so a float's exponent tells it."""
    return ((bits & -bits).float().view(torch.int32) >> 23 & 0xFF).long() - 127


def bit_length(bits: Tensor) -> Tensor:
    """One more than the place of the highest set bit, or 0. The numbers are not negative."""
    # With no two set bits side by side, rounding to a float cannot carry into the exponent.
    sparse = bits & ~(bits >> 1)
    return ((sparse.float().view(torch.int32) >> 23).long() - 126).clamp_(min=0)
