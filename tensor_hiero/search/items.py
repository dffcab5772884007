"""The hypotheses of a batch."""

import torch
from torch import Tensor

from tensor_hiero.kernels.recombine import fold_keys, fold_where_there_is_room, recombine
from tensor_hiero.kernels.rows import append_rows
from tensor_hiero.kernels.scores import add_parts
from tensor_hiero.kernels.select import Sums
from tensor_hiero.ragged import Growing
from tensor_hiero.search.arcs import Arcs, arcs_below, heads_of
from tensor_hiero.search.features import Edges, Scores
from tensor_hiero.search.scoring import BatchScorer


class Items:
    """Grows by one level of the search at a time. Item 0 is the empty string."""

    def __init__(self, scorer: BatchScorer, keep_all_arcs: bool) -> None:
        """keep_all_arcs: also the candidates that lose in recombination, for k-best lists."""
        self._scorer, self._keep_all_arcs = scorer, keep_all_arcs
        zeros = scorer.batch.lengths.new_zeros
        self._score, self._priority = Growing(zeros(1)), Growing(zeros(1))
        self._states = [Growing(zeros((1, width))) for width in scorer.state_widths]
        self._levels: list[tuple[Edges, Arcs]] = []
        self.height = 1  # no derivation is so deep

    def __len__(self) -> int:
        return self._score.size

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
        score = add_parts(backend, edge_score, edge, self._score.room, first, second)
        parts = self._scorer.join(edges, edge, first, second, self.states)
        priority = self._scorer.scorer.weigh(parts, score, are_joins=True)
        if halve_estimates:
            priority = (priority + score) >> 1
        # Candidates with equal states will score alike from here on, so only the best is kept.
        major = None if final else self._keys(parts, minor=False)
        minor = None if final else self._keys(parts, minor=True)
        keys = torch.zeros_like(score) if major is None else major
        if minor is not None and beams is not None:
            keys = fold_where_there_is_room(backend, keys, minor, offsets, beams)
        elif minor is not None:
            keys = fold_keys([keys, minor], backend)
        survivors = recombine(backend, keys, score if final else priority, offsets)

        # The winners become items.
        new = append_rows(backend, self._score, score, survivors.winners)
        append_rows(backend, self._priority, priority, survivors.winners)
        for states, part in zip(self._states, parts, strict=True):
            if part.state is not None:
                append_rows(backend, states, part.state, survivors.winners)
        # A loser is one more way to make its item, unless it has another minor state.
        kinds = keys if minor is None else minor
        if not self._keep_all_arcs:
            kinds = torch.arange(edge.shape[0], device=edge.device)
        heads = heads_of(backend, survivors, new.start, kinds)
        self._levels.append((edges, Arcs(heads, edge, first, second, score)))
        self.height += 1
        return survivors.offsets + new.start

    def arcs_below(self, goals: Tensor) -> tuple[Edges, Arcs]:
        """The arcs that lead to these items, with one edge for each. Few of a chart's do.

        The others are let go, so this ends the search.
        """
        levels, self._levels = self._levels, []
        return arcs_below(self._scorer.batch.backend, levels, goals, len(self))

    def _keys(self, parts: list[Scores], minor: bool) -> Tensor | None:
        columns = [
            column
            for (feature, _), part in zip(self._scorer.features, parts, strict=True)
            if part.state is not None and feature.has_minor_state == minor
            for column in part.state.unbind(1)
        ]
        return fold_keys(columns, self._scorer.batch.backend) if columns else None
