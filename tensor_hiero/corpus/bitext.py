"""A word-aligned corpus as integer tensors: what every training stage after alignment reads."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from tensor_hiero.ragged import Ragged


@dataclass(frozen=True)
class Bitext:
    """A position is an index into `source.values` or `target.values`."""

    source: Ragged  # [sentence, word]
    target: Ragged  # [sentence, word]
    links: Tensor  # [link, (source position, target position)], ascending

    @classmethod
    def from_lists(
        cls, source: Ragged, target: Ragged, links: list[list[tuple[int, int]]]
    ) -> "Bitext":
        """From each sentence's (source index, target index) pairs."""
        starts = zip(source.starts.tolist(), target.starts.tolist(), strict=True)
        rows = [
            (source_start + i, target_start + j)
            for (source_start, target_start), pairs in zip(starts, links, strict=True)
            for i, j in sorted(set(pairs))
        ]
        return cls(source, target, torch.tensor(rows, dtype=torch.int64).view(-1, 2))

    def with_source_order(self, order: Tensor) -> "Bitext":
        """order: [position] the position whose word moves here, within its sentence."""
        links = torch.stack([order.argsort()[self.links[:, 0]], self.links[:, 1]], 1)
        source = Ragged(self.source.values[order], self.source.offsets)
        return Bitext(source, self.target, links[links[:, 0].argsort(stable=True)])

    @cached_property
    def source_reach(self) -> Tensor:
        """[source position, 2] the first and last target position aligned to it, or -1 twice."""
        return _reach(self.links[:, 0], self.links[:, 1], len(self.source.values))

    @cached_property
    def target_reach(self) -> Tensor:
        return _reach(self.links[:, 1], self.links[:, 0], len(self.target.values))


def _reach(own: Tensor, other: Tensor, positions: int) -> Tensor:
    ends = (
        torch.full((positions,), -1).scatter_reduce_(0, own, other, how, include_self=False)
        for how in ("amin", "amax")
    )
    return torch.stack(tuple(ends), 1)
