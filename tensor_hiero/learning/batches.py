"""Cut a corpus into the batches of an epoch."""

import torch
from torch import Tensor

from tensor_hiero.ragged import take

_BANDS = 8  # of length, for each factor of e


def batches_by_length(
    counted: Tensor, other: Tensor, size: int, random: torch.Generator
) -> list[Tensor]:
    """The numbers of each batch's pairs. Their lengths are similar, so that little is padding.

    counted, other: [pair] the lengths of its two sides. A batch has about `size` of the first.
    """
    noise = torch.rand((2, len(counted)), generator=random)
    band = (_BANDS * other.log1p() + noise[0]).floor()
    # Every other band runs from long to short, so that neighbours are alike across bands too.
    order = (band * 1e3 + (counted + 2 * noise[1]) * (1 - band % 2 * 2)).argsort(stable=True)
    counts = (take(counted, order).cumsum(0) // size).unique_consecutive(return_counts=True)[1]
    batches = order.split(counts.tolist())
    return [batches[number] for number in torch.randperm(len(batches), generator=random).tolist()]
