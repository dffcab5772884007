"""A rule's feature values as a few bytes, and the table that says what each byte means."""

from dataclasses import dataclass

import torch
from torch import Tensor

from tensor_hiero.ragged import take

CODES = 256  # that a byte has
# A packed rule keeps its six bytes in two columns. Those that go together share one, since their
# combinations are few: the relative frequencies with the counts, and the lexical weights with the
# prices. Before format 6, a rule had no prices, and its sixth byte is 0.
COLUMN_OF, SHIFT_OF = (0, 0, 1, 1, 0, 1), (0, 8, 0, 8, 16, 16)


@dataclass(frozen=True)
class Codebook:
    """Features may share a byte. Code 0 stands for zeros."""

    byte: Tensor  # [feature] which of a rule's bytes holds it
    levels: Tensor  # [feature, code] float32

    def decode(self, codes: Tensor) -> Tensor:
        """codes: [byte, rule] int32. Returns [rule, feature] float32."""
        first_level = torch.arange(len(self.byte), device=codes.device, dtype=torch.int32) * CODES
        place = take(codes, self.byte).add_(first_level[:, None])
        return take(self.levels.view(-1), place.view(-1)).view(place.shape).T


def to_columns(codes: Tensor) -> Tensor:
    """From [rule, byte] uint8 to [column, rule] int32."""
    columns = torch.zeros((2, len(codes)), dtype=torch.int32)
    for own, column, shift in zip(codes.T, COLUMN_OF, SHIFT_OF, strict=False):
        columns[column] |= own.int() << shift
    return columns


def to_bytes(columns: Tensor) -> Tensor:
    """From [column, rule] to [byte, rule], both int32."""
    pairs = zip(COLUMN_OF, SHIFT_OF, strict=True)
    return torch.stack([columns[column] >> shift for column, shift in pairs]) & CODES - 1
