"""The interface of a reordering module.

A hypothesis has a list of source ranges still to translate, at first just the whole sentence. It
may always go on at the first open word of the first range. Modules propose what else it may do,
and any one module's proposal is enough. So every hypothesis can finish, whatever is proposed.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.ragged import expand, take
from tensor_hiero.search.features import Batch, Edges, Feature, Scores

WINDOW = 62  # how far beyond the first open word a phrase may end


class Places(NamedTuple):
    """Where hypotheses stand. Those that differ only in their target words share a place."""

    sentence: Tensor  # [place]
    frontier: Tensor  # the first open word of the first range
    end: Tensor  # one past the last word of that range
    covered: Tensor  # bit k is set if the word `frontier + k` has been translated
    last: Tensor  # one past the word translated last

    def covered_words(self, width: int) -> Tensor:
        """[place, width] bool: the first bits of `covered`."""
        return self.covered[:, None] >> torch.arange(width, device=self.covered.device) & 1 > 0


class Proposals(NamedTuple):
    """With one column, the next phrase starts where the range starts, and ends within it.

    With more, a row is a plan: two or more ranges that tile a stretch from the frontier on, and
    are translated in this order, each to its end. Modules may refine them again. Empty ranges
    pad a row. Search drops any proposal that touches a translated word or leaves the first range.
    """

    place: Tensor  # [proposal]
    starts: Tensor  # [proposal, range]
    ends: Tensor  # [proposal, range]
    values: Tensor  # [proposal, name] float32: what taking it adds to the module's features


@dataclass(frozen=True)
class Module(Feature):
    def propose(self, batch: Batch, prepared: Any, places: Places) -> Proposals:
        raise NotImplementedError

    def score_edges(self, batch: Batch, prepared: Any, edges: Edges) -> Scores:
        return Scores(edges.proposed.get(self.kind))


@dataclass(frozen=True)
class Plans:
    """Plans that follow from the source alone, ready to be proposed wherever they fit."""

    offsets: Tensor  # [sentence * stride + 1] the plans that begin at each word
    stride: int
    stop: Tensor  # [plan] the end of its stretch
    starts: Tensor  # [plan, range]
    ends: Tensor
    values: Tensor

    @classmethod
    def build(
        cls, batch: Batch, sentence: Tensor, starts: Tensor, ends: Tensor, values: Tensor
    ) -> "Plans":
        stride, empty = batch.words.shape[1], starts == ends
        begins = sentence * stride + starts.masked_fill(empty, stride - 1).amin(1)
        order, offsets = group_by(batch.backend, begins, batch.words.numel())
        stop = ends.masked_fill(empty, 0).amax(1)
        return cls(offsets, stride, *(take(part, order) for part in (stop, starts, ends, values)))

    def at(self, places: Places) -> Proposals:
        position = places.sentence * self.stride + places.frontier
        first = take(self.offsets, position)
        place, offset = expand((take(self.offsets, position + 1) - first) * (places.covered == 0))
        plan = take(first, place) + offset
        fits = (take(self.stop, plan) <= take(places.end, place)).nonzero()[:, 0]
        columns = self.starts, self.ends, self.values
        return Proposals(take(place, fits), *(take(part, take(plan, fits)) for part in columns))
