"""A rule's shape: where its holes are and how its symbols are aligned, without its words.

Many rules share one shape, so reordering models work on shapes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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

    def pairs(self) -> list[tuple[int, int]]:
        """Each link's source symbol and target symbol, holes included."""
        return [(i, j) for i in range(len(self.links)) for j in self.targets(i)]


@dataclass(frozen=True)
class Shapes:
    """A table of shapes: `Shape` with a tensor for each field."""

    holes: Tensor  # [shape, 2], padded with NO_HOLE
    links: Tensor  # [shape, source symbol], padded with 0
    source_size: Tensor  # [shape]
    target_size: Tensor  # [shape]
    swapped: Tensor  # [shape] bool: the right hole comes first in the target

    @classmethod
    def of(cls, holes: Tensor, links: Tensor, source_size: Tensor, target_size: Tensor) -> "Shapes":
        """From the four columns that `swapped` follows from."""
        left, right = links.gather(1, holes.clamp(min=0)).unbind(1)
        return cls(
            holes, links, source_size, target_size, (holes[:, 1] != NO_HOLE) & (left > right)
        )

    @classmethod
    def from_list(cls, shapes: Sequence[Shape]) -> "Shapes":
        """Pack shapes into tensors."""
        widest = max((len(shape.links) for shape in shapes), default=1)
        rows = [
            (
                *(*holes, NO_HOLE, NO_HOLE)[:2],
                len(links),
                target_size,
                *links,
                *(0,) * (widest - len(links)),
            )
            for holes, links, target_size in shapes
        ]
        table = torch.tensor(rows, dtype=torch.int64).view(-1, 4 + widest)
        return cls.of(
            *(part.contiguous() for part in (table[:, :2], table[:, 4:], table[:, 2], table[:, 3]))
        )

    @classmethod
    def joined(cls, parts: Sequence["Shapes"]) -> "Shapes":
        """Tables end to end, padded to the widest."""
        widest = max(part.links.shape[1] for part in parts)
        wide = (
            replace(p, links=torch.nn.functional.pad(p.links, (0, widest - p.links.shape[1])))
            for p in parts
        )
        return cls(*map(torch.cat, zip(*(vars(part).values() for part in wide), strict=True)))

    def select(self, rows: Tensor) -> "Shapes":
        """The shapes with these numbers."""
        return Shapes(*(column[rows] for column in vars(self).values()))

    def to_list(self) -> list[Shape]:
        """The reverse of `from_list`."""
        columns = self.holes, self.links, self.source_size, self.target_size
        return [
            Shape(
                tuple(hole for hole in holes if hole != NO_HOLE), tuple(links[:size]), target_size
            )
            for holes, links, size, target_size in zip(*(c.tolist() for c in columns), strict=True)
        ]
