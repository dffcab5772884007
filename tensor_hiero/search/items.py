"""The hypotheses of a batch, and the arcs that made them."""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.kernels.recombine import Survivors, fold_keys, recombine
from tensor_hiero.kernels.select import Sums
from tensor_hiero.ragged import take
from tensor_hiero.search.features import Edges
from tensor_hiero.search.scoring import BatchScorer


class Arcs(NamedTuple):
    head: Tensor  # [arc] the item it makes
    edge: Tensor
    first: Tensor
    second: Tensor
    score: Tensor


class Items:
    """Grows by one level of the search at a time. Item 0 is the empty string."""

    def __init__(self, scorer: BatchScorer, keep_all_arcs: bool) -> None:
        self._scorer, self._keep_all_arcs = scorer, keep_all_arcs
        self.count, self._edge_count = 1, 0
        self.score = scorer.batch.lengths.new_zeros(1)  # [item] in ticks
        self.promise = self.score.clone()  # [item] the score plus its estimates
        self.states = [self.score.new_zeros((1, width)) for width in scorer.state_widths]
        self._edges: list[Edges] = []
        self._arcs: list[Arcs] = []

    def add(self, edges: Edges, edge_score: Tensor, chosen: Sums) -> Tensor:
        """Score the candidates, recombine them, and keep the survivors of each group, best first.

        Returns [group + 1], the offsets of the new items.
        """
        edge, first, second, offsets = chosen
        score = take(edge_score, edge).add_(take(self.score, first)).add_(take(self.score, second))
        parts = self._scorer.join(edges, edge, first, second, self.states)
        promise = self._scorer.scorer.weigh(parts, score).add_(score)
        columns = [c for part in parts if part.state is not None for c in part.state.unbind(1)]
        keys = fold_keys(columns) if columns else torch.zeros_like(score)
        survivors = recombine(self._scorer.batch.backend, keys, promise, offsets)

        new = self._make_room(len(survivors.winners))
        self.score[new] = take(score, survivors.winners)
        self.promise[new] = take(promise, survivors.winners)
        for states, part in zip(self.states, parts, strict=True):
            if part.state is not None:
                states[new] = take(part.state, survivors.winners)
        self._record(edges, Arcs(survivors.item_of, edge, first, second, score), survivors, new)
        return survivors.offsets + new.start

    def history(self) -> tuple[Edges, Arcs]:
        """Every edge tried, and the arcs that refer to them."""
        columns = zip(*((e.rule, e.cell, e.left, e.right) for e in self._edges), strict=True)
        edges = Edges(self._edges[0].grammar, self._edges[0].cells, *map(torch.cat, columns))
        return edges, Arcs(*map(torch.cat, zip(*self._arcs, strict=True)))

    def _record(self, edges: Edges, arcs: Arcs, survivors: Survivors, new: slice) -> None:
        if not self._keep_all_arcs:
            arcs = Arcs(*(take(column, survivors.winners) for column in arcs))
        self._arcs.append(
            arcs._replace(head=arcs.head + new.start, edge=arcs.edge + self._edge_count)
        )
        self._edges.append(edges)
        self._edge_count += len(edges)

    def _make_room(self, more: int) -> slice:
        new = slice(self.count, self.count + more)
        if new.stop > len(self.score):

            def grown(old: Tensor) -> Tensor:
                larger = old.new_empty((4 * new.stop, *old.shape[1:]))
                larger[: new.start] = old[: new.start]
                return larger

            self.score, self.promise = grown(self.score), grown(self.promise)
            self.states = [grown(states) for states in self.states]
        self.count = new.stop
        return new
