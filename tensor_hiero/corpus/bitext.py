"""A word-aligned corpus as integer tensors: what every training stage after alignment reads."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.ragged import Ragged
from tensor_hiero.shards.sorted_runs import even_parts


class CorpusPart(NamedTuple):
    """Some consecutive sentence pairs, and where they lie in the whole corpus."""

    bitext: "Bitext"  # with positions of its own, from 0
    sentences: slice
    source_start: int  # its first position in the whole corpus
    target_start: int


@dataclass(frozen=True)
class Bitext:
    """A position is an index into `source.values` or `target.values`."""

    source: Ragged  # [sentence, word]
    target: Ragged  # [sentence, word]
    links: Tensor  # [link, (source position, target position)], ascending

    @classmethod
    def from_lists(
        cls, source: Ragged, target: Ragged, links: Sequence[list[tuple[int, int]]]
    ) -> "Bitext":
        """From each sentence's (source index, target index) pairs."""
        starts = zip(source.starts.tolist(), target.starts.tolist(), strict=True)
        rows = [
            (source_start + i, target_start + j)
            for (source_start, target_start), pairs in zip(starts, links, strict=True)
            for i, j in sorted(set(pairs))
        ]
        return cls(source, target, torch.tensor(rows, dtype=torch.int64).view(-1, 2))

    @classmethod
    def joined(cls, parts: Sequence["Bitext"]) -> "Bitext":
        """Corpora end to end."""
        sizes = torch.tensor([[len(part.source.values), len(part.target.values)] for part in parts])
        links = [
            part.links + origin for part, origin in zip(parts, sizes.cumsum(0) - sizes, strict=True)
        ]
        return cls(
            Ragged.joined([p.source for p in parts]),
            Ragged.joined([p.target for p in parts]),
            torch.cat(links),
        )

    @property
    def sides(self) -> tuple[Ragged, Ragged]:
        return self.source, self.target

    def parts(self, words: int) -> Iterator[CorpusPart]:
        """Runs of sentences with about that many source words, for a corpus too large to hold."""
        return map(self.part, even_parts(self.source.offsets, words))

    def part(self, sentences: slice) -> CorpusPart:
        """A range of sentence pairs, as a corpus of its own."""
        start, stop = self.source.offsets[[sentences.start, sentences.stop]].tolist()
        origin = [start, int(self.target.offsets[sentences.start])]
        linked = self.links.numpy()[:, 0]
        links = self.links[bisect_left(linked, start) : bisect_left(linked, stop)] - torch.tensor(
            origin
        )
        own = Bitext(self.source.part(sentences), self.target.part(sentences), links)
        return CorpusPart(own, sentences, *origin)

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
