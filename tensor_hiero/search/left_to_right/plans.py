"""All the modules' plans for a batch, sorted so that search can pick the best few at each step."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.kernels.scores import add_weighted
from tensor_hiero.kernels.select import Choice, SortedLists, best_of
from tensor_hiero.kernels.sorting import best_first, group_by
from tensor_hiero.ragged import expand, group_offsets, joined, select, take
from tensor_hiero.search.features import Batch
from tensor_hiero.search.left_to_right.modules import Places, Plans
from tensor_hiero.search.left_to_right.options import Options


class Followed(NamedTuple):
    """The plans that search takes up at one step, each with the place that it starts from."""

    place: Tensor  # [plan]
    plans: Plans
    stop: Tensor  # [plan] the end of its stretch
    future: Tensor  # [plan] how it changes the estimate for the open words


class PlanTable:
    """Plans by the stretch that they tile, best first, so that a place can look its own up."""

    def __init__(self, batch: Batch, options: Options, parts: list[Plans], weights: Tensor) -> None:
        """The values of `parts` have a column for each of `weights`."""
        self._batch, self._cost = batch, options.cost
        stride, ranges = batch.words.shape[1], max(part.starts.shape[1] for part in parts)

        def widened(bounds: Tensor) -> Tensor:
            return pad(bounds, (0, ranges - bounds.shape[1]))

        plans = joined([p._replace(starts=widened(p.starts), ends=widened(p.ends)) for p in parts])
        # A plan of one range refines nothing, and could be followed for ever.
        plans = select(plans, ((plans.starts < plans.ends).sum(1) > 1).nonzero()[:, 0])
        start = plans.starts.masked_fill(plans.starts == plans.ends, stride).amin(1)
        stop = start + (plans.ends - plans.starts).sum(1)
        future = options.cost(plans.sentence[:, None], plans.starts, plans.ends).sum(1)
        merit = future.clone()
        add_weighted(batch.backend, merit, plans.values, weights)

        key = (plans.sentence * stride + start) * stride + stop
        stretches, stretch = key.unique(return_inverse=True)
        order, offsets = group_by(batch.backend, stretch, len(stretches))
        order = take(order, best_first(batch.backend, take(merit, order), offsets))
        self._plans, self._future = select(plans, order), take(future, order)
        self._lists = SortedLists(take(merit, order), offsets[:-1], offsets.diff())
        self._stretches = stretches  # ascending

    def best(self, places: Places, priority: Tensor, limits: Tensor) -> Followed:
        """Each sentence's most promising plans, for places that are in order of sentence."""
        stride, cost = self._batch.words.shape[1], self._cost
        row = (places.sentence * stride + places.frontier) * stride
        first = torch.searchsorted(self._stretches, row)
        last = torch.searchsorted(self._stretches, row + places.end, right=True)
        place, offset = expand((last - first) * (places.covered == 0))
        stretch, at = take(first, place) + offset, select(places, place)
        stop = take(self._stretches, stretch) % stride
        rest = cost(at.sentence, stop, at.end) - cost(at.sentence, at.frontier, at.end)
        chosen, plan, _, _ = best_of(
            self._batch.backend, take(priority, place) + rest,
            Choice(self._lists, stretch),
            group_offsets(at.sentence, len(limits)), limits,
        )  # fmt: skip
        future = take(rest, chosen) + take(self._future, plan)
        return Followed(take(place, chosen), select(self._plans, plan), take(stop, chosen), future)
