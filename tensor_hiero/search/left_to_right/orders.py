"""The reordering half: where hypotheses stand, and which source ranges they may take next."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.kernels.bits import bit_length, trailing_zeros
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.kernels.scores import add_weighted
from tensor_hiero.kernels.select import UNLIMITED
from tensor_hiero.ragged import Growing, joined, parts_needed, select, take
from tensor_hiero.search.left_to_right.modules import WINDOW, Jumps, Module, Places
from tensor_hiero.search.left_to_right.options import Options
from tensor_hiero.search.left_to_right.plans import PlanTable
from tensor_hiero.search.scoring import BatchScorer


class States(NamedTuple):
    """Places, with what only search needs to know of them."""

    sentence: Tensor
    frontier: Tensor
    end: Tensor
    covered: Tensor
    last: Tensor
    ahead: Tensor  # the number of bits in `covered`
    later: Tensor  # the ranges after the first, as a node of `Orders`
    future: Tensor  # the estimate for all the open words, in ticks

    @property
    def places(self) -> Places:
        return Places(self.sentence, self.frontier, self.end, self.covered, self.last)


class Routes(NamedTuple):
    """How a state came from a group of hypotheses, through any number of plans."""

    origin: Tensor  # [state] the group
    values: Tensor  # [state, name] of all the modules, side by side


class Offers(NamedTuple):
    """The next phrase may start at `start` and end anywhere up to `stop`."""

    state: Tensor  # [offer] the state that it is made to
    values: Tensor  # [offer, name] of all the modules, on the way to that state and for the jump
    start: Tensor
    stop: Tensor
    gap_end: Tensor  # where the open words that begin at `start` end
    future: Tensor  # the estimate for all the other open words


class Orders:
    """Asks a batch's modules what may come next, and keeps each hypothesis's list of ranges."""

    def __init__(self, scorer: BatchScorer, options: Options, beam: int | None) -> None:
        self._batch, self._options, self._beam = scorer.batch, options, beam
        self._modules, weights, column = [], [scorer.scorer.weights[0][:0]], 0
        for (feature, prepared), own in zip(scorer.features, scorer.scorer.weights, strict=True):
            if isinstance(feature, Module):
                self._modules.append((feature, prepared, slice(column, column + len(own))))
                weights.append(own)
                column += len(own)
        self._weights = torch.cat(weights)
        plans = [
            found._replace(values=pad(found.values, (columns.start, column - columns.stop)))
            for module, prepared, columns in self._modules
            if (found := module.plans(self._batch, prepared)) and len(found.sentence)
        ]
        self._plans = PlanTable(self._batch, options, plans, self._weights) if plans else None
        # Lists of ranges share their tails: (start, end, next node, hash). Node 0 is the end.
        self._nodes = Growing(self._batch.lengths.new_zeros((1, 4)))

    def first_states(self) -> States:
        """One for each sentence, with all its words open."""
        lengths = self._batch.lengths
        sentence, zero = torch.arange(len(lengths), device=lengths.device), lengths * 0
        future = self._options.cost(sentence, zero, lengths)
        return States(sentence, zero, lengths, zero, zero, zero, zero, future)

    def keys(self, states: States) -> Tensor:
        """Equal for two states of one sentence if they have the same choices from here on."""
        positions = states.frontier << 40 | states.end << 20 | states.last
        later = take(self._nodes.rows[:, 3], states.later)
        return fold_keys([positions, states.covered, later], self._batch.backend)

    def no_values(self, rows: int) -> Tensor:
        """[row, name] zeros, for all the modules' features side by side."""
        return self._weights.new_zeros((rows, len(self._weights)))

    def by_module(self, values: Tensor) -> dict[str, Tensor]:
        """Split such a table into each module's own columns."""
        return {module.kind: values[:, columns] for module, _, columns in self._modules}

    def offers(self, states: States, priority: Tensor) -> tuple[States, Tensor, Offers]:
        """All that these groups of hypotheses may do next. priority: [group] of each one's best.

        Returns the states that they reach by plans, [state] the group of each, and the offers.
        """
        each = torch.arange(len(priority), device=priority.device)
        # Follow plans, then plans within those, with half the room each time.
        routes = Routes(each, self.no_values(len(each)))
        reached, limit = [(states, routes)], self._beam or UNLIMITED
        while self._plans and len(reached[-1][1].origin):
            limit = parts_needed(limit, 2) if self._beam else limit
            reached.append(self._follow(self._plans, *reached[-1], priority, limit))
        states = joined([each[0] for each in reached])
        routes = joined([each[1] for each in reached])

        each = torch.arange(len(routes.origin), device=priority.device)
        # From every state so reached: go on at the frontier, or jump where a module proposes.
        moves = [Jumps(each, states.frontier, states.end, routes.values)]
        for module, prepared, columns in self._modules:
            if jumps := module.jumps(self._batch, prepared, states.places):
                values = take(routes.values, jumps.place)
                values[:, columns] += jumps.values
                moves.append(jumps._replace(values=values))
        return states, routes.origin, self._within_gap(states, joined(moves))

    def score(self, values: Tensor) -> Tensor:
        """[row] the weighted sum of such a table, in ticks."""
        score = torch.zeros(len(values), dtype=torch.int64, device=values.device)
        add_weighted(self._batch.backend, score, values, self._weights)
        return score

    def advance(self, states: States, start: Tensor, end: Tensor, future: Tensor) -> States:
        """The states after translating `start` to `end`. A finished one has an empty range."""
        offset, size = start - states.frontier, end - start
        covered = states.covered | ((1 << size) - 1) << offset
        done = trailing_zeros(~covered)
        frontier = states.frontier + done
        moves_on = frontier == states.end
        next_start, next_end, later, _ = take(self._nodes.rows, states.later).unbind(1)
        return States(
            states.sentence,
            torch.where(moves_on, next_start, frontier),
            torch.where(moves_on, next_end, states.end),
            covered >> done,
            end,
            states.ahead + size - done,
            torch.where(moves_on, later, states.later),
            future,
        )

    def _within_gap(self, states: States, moves: Jumps) -> Offers:
        """Cut moves down to the open words. One that starts anywhere else becomes empty."""
        place, values = moves.place, moves.values
        columns = states.sentence, states.frontier, states.end, states.covered
        sentence, frontier, end, covered = (take(column, place) for column in columns)
        offset = (moves.start - frontier).clamp_(0, WINDOW)
        possible = (moves.start == frontier + offset) & (moves.start < end)
        offset *= possible
        start, ahead = frontier + offset, covered >> offset
        gap_end = torch.where(ahead > 0, start + trailing_zeros(ahead), end)
        gap_start = frontier + bit_length(covered - (ahead << offset))
        stop = torch.minimum(torch.minimum(moves.stop, gap_end), frontier + WINDOW) * possible
        cost, future = self._options.cost, take(states.future, place)
        future += cost(sentence, gap_start, start) - cost(sentence, gap_start, gap_end)
        return Offers(place, values, start, stop, gap_end, future)

    def _follow(
        self, table: PlanTable, states: States, routes: Routes, priority: Tensor, limit: int
    ) -> tuple[States, Routes]:
        """The states that each sentence's most promising plans lead to."""
        priority = take(priority, routes.origin) + self.score(routes.values) + states.future
        limits = torch.full_like(self._batch.lengths, limit)
        place, plans, stop, future = table.best(states.places, priority, limits)
        states, routes = select(states, place), select(routes, place)
        later = self._push(states.later, stop, states.end)
        for column in reversed(range(plans.starts.shape[1])):
            later = self._push(later, plans.starts[:, column], plans.ends[:, column])
        frontier, end, later, _ = take(self._nodes.rows, later).T.contiguous()
        states = states._replace(
            frontier=frontier, end=end, later=later, future=states.future + future
        )
        return states, routes._replace(values=routes.values + plans.values)

    def _push(self, later: Tensor, start: Tensor, end: Tensor) -> Tensor:
        key = fold_keys([take(self._nodes.rows[:, 3], later), start << 20 | end])
        new = self._nodes.append(torch.stack([start, end, later, key], 1))
        return torch.where(start < end, torch.arange(new.start, new.stop, device=end.device), later)
