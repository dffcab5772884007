"""Thin out a step's examples. A long sentence has many, which say much the same."""

import torch
from torch import Tensor


def sample_rows(rows: int, wanted: int, random: torch.Generator) -> Tensor:
    """The numbers of about `wanted` of the rows, ascending; all of them if there are no more."""
    return (torch.rand(rows, generator=random) * rows < wanted).nonzero()[:, 0]
