"""`scatter_reduce_` by maximum and minimum for 64-bit integers, which Apple's GPUs lack."""

from torch import Tensor

_HALF = 1 << 31


def raise_to(totals: Tensor, index: Tensor, values: Tensor) -> Tensor:
    """Raise each `totals[index]` to its largest value, in place."""
    if totals.device.type in ("cpu", "cuda"):
        return totals.scatter_reduce_(0, index, values, "amax")
    high = (totals >> 32).int().scatter_reduce_(0, index, (values >> 32).int(), "amax").long()

    def low_half(numbers: Tensor, highest: Tensor) -> Tensor:
        return ((numbers & 0xFFFFFFFF) * (numbers >> 32 == highest) - _HALF).int()

    low = low_half(totals, high).scatter_reduce_(0, index, low_half(values, high[index]), "amax")
    return totals.copy_(high << 32 | low.long() + _HALF)


def lower_to(totals: Tensor, index: Tensor, values: Tensor) -> Tensor:
    """Lower each `totals[index]` to its smallest value, in place."""
    if totals.device.type in ("cpu", "cuda"):
        return totals.scatter_reduce_(0, index, values, "amin")
    return totals.copy_(~raise_to(~totals, index, ~values))


def largest_of_each(group: Tensor, values: Tensor, groups: int) -> Tensor:
    """[group]; a very low number for an empty one."""
    return raise_to(values.new_full((groups,), -(1 << 62)), group, values)
