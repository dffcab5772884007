"""Kneser-Ney's discounts, which smooth both n-grams and rules (Chen and Goodman, 1998)."""

import torch
from torch import Tensor

_FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)


def discounts(counts_of_counts: Tensor) -> Tensor:
    """What to take off counts of 0, 1, 2, and 3 or more.

    counts_of_counts: [count] how many events were seen that often.

    A tiny corpus can lack n-grams of some count, or give estimates out of range. Then fixed
    discounts keep the model a proper distribution.
    """
    counts_of_counts, count = counts_of_counts[1:5].double(), torch.arange(1, 4)
    scale = counts_of_counts[0] / (counts_of_counts[0] + 2 * counts_of_counts[1])
    estimated = count - (count + 1) * scale * counts_of_counts[1:] / counts_of_counts[:3]
    if bool(((estimated > 0) & (estimated < count)).all()):
        return torch.nn.functional.pad(estimated, (1, 0))
    return torch.tensor(_FALLBACK_DISCOUNTS, dtype=torch.float64)
