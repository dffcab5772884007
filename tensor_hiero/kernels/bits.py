"""Choices and bit counts without a branch. Each takes tensors, or in a kernel single numbers."""

from typing import Any

_ODD_BITS, _ODD_PAIRS = 0x5555555555555555, 0x3333333333333333
_LOW_NIBBLES, _EACH_BYTE = 0x0F0F0F0F0F0F0F0F, 0x0101010101010101


def either(condition: Any, if_true: Any, if_false: Any) -> Any:
    """`torch.where`, for integers."""
    return if_false + (if_true - if_false) * condition


def smaller(one: Any, other: Any) -> Any:
    return either(one < other, one, other)


def count_ones(bits: Any) -> Any:
    """Add up each pair of bits, then each four, each eight, and at last all the bytes."""
    pairs = bits - (bits >> 1 & _ODD_BITS)
    nibbles = (pairs & _ODD_PAIRS) + (pairs >> 2 & _ODD_PAIRS)
    return (nibbles + (nibbles >> 4) & _LOW_NIBBLES) * _EACH_BYTE >> 56


def trailing_zeros(bits: Any) -> Any:
    """The place of the lowest set bit, or 64 if there is none."""
    return count_ones(~bits & (bits - 1))


def bit_length(bits: Any) -> Any:
    """One more than the place of the highest set bit, or 0. The numbers are not negative."""
    for doubling in range(6):  # set every bit below the highest
        bits = bits | bits >> (1 << doubling)
    return count_ones(bits)
