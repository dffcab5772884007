"""A rule's feature values as a few bytes, and the table that says what each byte means."""

from dataclasses import dataclass

import torch
from torch import Tensor

from tensor_hiero.ragged import take

CODES = 256  # that a byte has


@dataclass(frozen=True)
class Codebook:
    """Features may share a byte. Code 0 stands for zeros."""

    byte: Tensor  # [feature] which of a rule's bytes holds it
    levels: Tensor  # [feature, code] float32

    def decode(self, codes: Tensor) -> Tensor:
        """codes: [rule, byte] uint8. Returns [rule, feature] float32."""
        first_level = torch.arange(len(self.byte), device=codes.device, dtype=torch.int32) * CODES
        place = codes.int()[:, self.byte].add_(first_level)
        return take(self.levels.view(-1), place.reshape(-1)).view(place.shape)
