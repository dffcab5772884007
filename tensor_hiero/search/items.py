"""The hypotheses of a batch, and the arcs that made them."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.kernels.recombine import fold_keys, recombine
from tensor_hiero.kernels.scores import add_parts
from tensor_hiero.kernels.select import Sums
from tensor_hiero.ragged import Growing, joined, take
from tensor_hiero.search.features import Edges, Scores
from tensor_hiero.search.scoring import BatchScorer


class Arcs(NamedTuple):
    """Ways of making items, each from an edge and the items in its holes, in target order."""

    head: Tensor  # [arc] the item it makes
    first: Tensor
    second: Tensor
    score: Tensor


class _Level(NamedTuple):
    items: slice
    edges: Edges
    candidates: Sums
    winners: Tensor  # [item] its best candidate
    losers: tuple[Tensor, Tensor] | None  # for k-best lists: each candidate's item and score


class Items:
    """Grows by one level of the search at a time. Item 0 is the empty string."""

    def __init__(self, scorer: BatchScorer, keep_all_arcs: bool) -> None:
        self._scorer, self._keep_all_arcs = scorer, keep_all_arcs
        zero = scorer.batch.lengths.new_zeros(1)
        self._score, self._priority = Growing(zero), Growing(zero)
        self._states = [Growing(zero.new_zeros((1, width))) for width in scorer.state_widths]
        self._levels: list[_Level] = []

    @property
    def priority(self) -> Tensor:
        """[item] its score with heuristic, in ticks: the score plus the features' estimates."""
        return self._priority.rows

    @property
    def states(self) -> list[Tensor]:
        """For each feature, [item, state width]."""
        return [states.rows for states in self._states]

    def add(
        self,
        edges: Edges,
        edge_score: Tensor,
        chosen: Sums,
        beams: Tensor | None = None,
        final: bool = False,
        halve_estimates: bool = False,
    ) -> Tensor:
        """Score the candidates, recombine them, and keep the survivors of each group, best first.

        beams: [group] how many candidates it was allowed.
        Nothing follows a `final` group, so all its candidates become one item.
        Returns [group + 1], the offsets of the new items.
        """
        edge, first, second, offsets = chosen
        backend = self._scorer.batch.backend
        # A candidate's score: its edge's, its two items', and what the features add on joining.
        score = add_parts(backend, edge_score, edge, self._score.rows, first, second)
        parts = self._scorer.join(edges, edge, first, second, self.states)
        priority = self._scorer.scorer.weigh(parts, score)
        priority = (priority >> 1 if halve_estimates else priority).add_(score)
        # Candidates with equal states will score alike from here on, so only the best is kept.
        keys, minor = (self._keys(parts, kind) if not final else None for kind in (False, True))
        keys = score * 0 if keys is None else keys
        if minor is not None:
            sizes = offsets.diff()
            has_room = sizes < (sizes + 1 if beams is None else beams)
            counted = minor * has_room.repeat_interleave(sizes, output_size=len(edge))
            keys = fold_keys([keys, counted], backend)
        survivors = recombine(backend, keys, score if final else priority, offsets)

        # The winners become items. The losers matter only to k-best lists.
        new = self._score.append(score, survivors.winners)
        self._priority.append(priority, survivors.winners)
        for states, part in zip(self._states, parts, strict=True):
            if part.state is not None:
                states.append(part.state, survivors.winners)
        losers = (survivors.item_of, score) if self._keep_all_arcs else None
        if losers and minor is not None:
            # One that lost with another state is no way to make the item. It goes to no item.
            same = minor == take(take(minor, survivors.winners), survivors.item_of)
            losers = torch.where(same, survivors.item_of, len(survivors.winners)), score
        self._levels.append(_Level(new, edges, chosen, survivors.winners, losers))
        return survivors.offsets + new.start

    def hold_back_runners_up(self, offsets: Tensor, ticks: int) -> None:
        """Lower the priority of all but each group's best item. offsets: what `add` returned."""
        self.priority[self._levels[-1].items] -= ticks
        is_filled = offsets.diff() > 0
        self.priority.index_add_(0, offsets[:-1] * is_filled, is_filled * ticks)

    def arcs_below(self, goals: Tensor) -> tuple[Edges, Arcs]:
        """The arcs that lead to these items, with one edge for each. Few of a chart's do."""
        needed = torch.zeros_like(self.priority, dtype=torch.bool).index_fill_(0, goals, True)
        all_edges, all_arcs = [], []
        for items, edges, candidates, winners, losers in reversed(self._levels):
            if losers is None:
                head = needed[items].nonzero()[:, 0]
                arc, score = take(winners, head), take(self._score.rows[items], head)
            else:
                arc = take(pad(needed[items], (0, 1)), losers[0]).nonzero()[:, 0]
                head, score = take(losers[0], arc), take(losers[1], arc)
            first, second = take(candidates.first, arc), take(candidates.second, arc)
            needed.index_fill_(0, first, True).index_fill_(0, second, True)
            all_edges.append(edges.select(take(candidates.row, arc)))
            all_arcs.append(Arcs(head + items.start, first, second, score))
        return Edges.joined(all_edges), joined(all_arcs)

    def _keys(self, parts: list[Scores], minor: bool) -> Tensor | None:
        columns = [
            column
            for (feature, _), part in zip(self._scorer.features, parts, strict=True)
            if part.state is not None and feature.has_minor_state == minor
            for column in part.state.unbind(1)
        ]
        return fold_keys(columns, self._scorer.batch.backend) if columns else None
