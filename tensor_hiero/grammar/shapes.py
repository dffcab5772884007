"""A rule's shape: where its holes are and how its symbols are aligned, without its words.

Millions of rules share a few thousand shapes, so reordering models work on shapes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

MAX_TARGET_SYMBOLS = 63
NO_HOLE = -1


class Shape(NamedTuple):
    """Positions count symbols: a hole is one symbol, as a word is."""

    holes: tuple[int, ...]  # the source position of each hole, from left to right
    links: tuple[int, ...]  # for each source symbol, a bit for each target symbol it is aligned to
    target_size: int

    def targets(self, symbol: int) -> list[int]:
        """The target positions that a source symbol is aligned to. A hole has exactly one."""
        return [place for place in range(self.target_size) if self.links[symbol] >> place & 1]


@dataclass(frozen=True)
class Shapes:
    holes: Tensor  # [shape, 2], padded with NO_HOLE
    links: Tensor  # [shape, source symbol], padded with 0
    source_size: Tensor  # [shape]
    target_size: Tensor  # [shape]
    swapped: Tensor  # [shape] bool: the right hole comes first in the target

    @classmethod
    def from_list(cls, shapes: Sequence[Shape]) -> "Shapes":
        widest = max(len(shape.links) for shape in shapes)
        return cls(
            torch.tensor([(*holes, NO_HOLE, NO_HOLE)[:2] for holes, _, _ in shapes]),
            torch.tensor([links + (0,) * (widest - len(links)) for _, links, _ in shapes]),
            torch.tensor([len(shape.links) for shape in shapes]),
            torch.tensor([shape.target_size for shape in shapes]),
            torch.tensor(
                [
                    len(holes) == 2 and links[holes[0]] > links[holes[1]]
                    for holes, links, _ in shapes
                ]
            ),
        )

    def to_list(self) -> list[Shape]:
        columns = self.holes, self.links, self.source_size, self.target_size
        return [
            Shape(
                tuple(hole for hole in holes if hole != NO_HOLE), tuple(links[:size]), target_size
            )
            for holes, links, size, target_size in zip(*(c.tolist() for c in columns), strict=True)
        ]
