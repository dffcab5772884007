"""The reordering half: where hypotheses stand, and which source ranges they may take next."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.kernels.bits import bit_length, count_ones, either, smaller, trailing_zeros
from tensor_hiero.kernels.jit import Array, branchless_kernel
from tensor_hiero.kernels.recombine import fold_key
from tensor_hiero.kernels.scores import add_weighted
from tensor_hiero.kernels.select import UNLIMITED
from tensor_hiero.ragged import GrowingColumns, empty_columns, joined, parts_needed, select, take
from tensor_hiero.search.left_to_right.modules import WINDOW, Jumps, Module, Places
from tensor_hiero.search.left_to_right.options import Options
from tensor_hiero.search.left_to_right.plans import PlanTable
from tensor_hiero.search.scoring import BatchScorer

# A stretch offers so many plans, times the square root of the beam. More crowd out other stretches.
_PLANS_FOR_A_ROOT = 0.5


class States(NamedTuple):
    """Places, with what only search needs to know of them."""

    sentence: Tensor
    frontier: Tensor
    end: Tensor
    covered: Tensor
    last: Tensor
    ahead: Tensor  # the number of bits in `covered`
    later: Tensor  # the ranges after the first, as a node of `_Ranges`
    future: Tensor  # the estimate for all the open words, in ticks

    @property
    def places(self) -> Places:
        return Places(self.sentence, self.frontier, self.end, self.covered, self.last)


class Routes(NamedTuple):
    """How a state came from a group of hypotheses, through any number of plans."""

    origin: Tensor  # [state] the group
    values: Tensor  # [state, name] of all the modules, side by side


class Offers(NamedTuple):
    """The spans that the next phrase may have. They start at one word, so they are neighbours."""

    state: Tensor  # [offer] the state that it is made to
    first_span: Tensor
    spans: Tensor  # how many
    gap_end: Tensor  # where the open words that they begin with end
    future: Tensor  # the estimate for all the other open words


class _Ranges(NamedTuple):
    """Lists of source ranges, which share their tails. Node 0 is the empty list."""

    start: Tensor  # [node] of its first range
    end: Tensor
    later: Tensor  # the node of the others
    key: Tensor  # a hash of them all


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
        most = math.ceil(_PLANS_FOR_A_ROOT * math.sqrt(beam)) if beam else UNLIMITED
        plans = [
            found._replace(values=pad(found.values, (columns.start, column - columns.stop)))
            for module, prepared, columns in self._modules
            if (found := module.likeliest_plans(self._batch, prepared, most))
            and len(found.sentence)
        ]
        self._plans = PlanTable(self._batch, options, plans, self._weights) if plans else None
        self._ranges = GrowingColumns(_Ranges(*self._batch.lengths.new_zeros((4, 1))))

    def first_states(self) -> States:
        """One for each sentence, with all its words open."""
        lengths = self._batch.lengths
        sentence, zero = torch.arange(len(lengths), device=lengths.device), lengths * 0
        future = self._options.cost(sentence, zero, lengths)
        return States(sentence, zero, lengths, zero, zero, zero, zero, future)

    def no_values(self, rows: int) -> Tensor:
        """[row, name] zeros, for all the modules' features side by side."""
        return self._weights.new_zeros((rows, len(self._weights)))

    def by_module(self, values: Tensor) -> dict[str, Tensor]:
        """Split such a table into each module's own columns."""
        return {module.kind: values[:, columns] for module, _, columns in self._modules}

    def offers(self, states: States, priority: Tensor) -> tuple[States, Tensor, Offers, Tensor]:
        """All that these groups of hypotheses may do next. priority: [group] of each one's best.

        Returns the states that they reach by plans, [state] the group of each, the offers, and
        [offer, name] all the modules' values, on the way to the state and for the jump.
        """
        each = torch.arange(len(priority), device=priority.device)
        # Follow plans, then plans within those, with half the room each time.
        routes = Routes(each, self.no_values(len(each)))
        reached, limit = [(states, routes)], self._beam or UNLIMITED
        while self._plans and len(reached[-1][1].origin):
            limit = parts_needed(limit, 2) if self._beam else limit
            reached.append(self._follow(self._plans, *reached[-1], priority, limit))
        if self._plans:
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
        place, start, stop, values = joined(moves)
        offers, tables = empty_columns(Offers, place), (self._options.within, self._options.future)
        _cut_to_gap(self._batch.backend, len(place), place, start, stop, states, *tables, offers)
        return states, routes.origin, offers, values

    def score(self, values: Tensor) -> Tensor:
        """[row] the weighted sum of such a table, in ticks."""
        score = torch.zeros(len(values), dtype=torch.int64, device=values.device)
        add_weighted(self._batch.backend, score, values, self._weights)
        return score

    def advance(
        self, states: States, state: Tensor, span: Tensor, future: Tensor
    ) -> tuple[States, Tensor]:
        """Where steps lead, each from a state through a span. A finished state's range is empty.

        Also returns keys, equal for two states of one sentence if they have the same choices left.
        """
        after, keys = empty_columns(States, state), torch.empty_like(state)
        tables = states, self._options.spans, self._ranges.rows
        _advance(self._batch.backend, len(state), state, span, future, *tables, after, keys)
        return after, keys

    def _follow(
        self, table: PlanTable, states: States, routes: Routes, priority: Tensor, limit: int
    ) -> tuple[States, Routes]:
        """The states that each sentence's most promising plans lead to."""
        priority = take(priority, routes.origin) + self.score(routes.values) + states.future
        limits = torch.full_like(self._batch.lengths, limit)
        place, plans, stop, future = table.best(states.places, priority, limits)
        states, routes = select(states, place), select(routes, place)
        # The plan's ranges go before what is left of the first range, and that before the others.
        starts = torch.cat([plans.starts, stop[:, None]], 1)
        ends = torch.cat([plans.ends, states.end[:, None]], 1)
        later = self._push(states.later, starts, ends)
        frontier, end, later, _ = select(self._ranges.rows, later)
        states = states._replace(
            frontier=frontier, end=end, later=later, future=states.future + future
        )
        return states, routes._replace(values=routes.values + plans.values)

    def _push(self, later: Tensor, starts: Tensor, ends: Tensor) -> Tensor:
        """[list] the nodes of lists that begin with these [list, range], less the empty ranges."""
        key, new = take(self._ranges.rows.key, later), self._ranges.extend(starts.numel())
        numbers = torch.arange(new.start, new.stop, device=later.device).view_as(starts)
        nodes = _Ranges(*(column[new].view_as(starts) for column in self._ranges.rows))
        first = torch.empty_like(later)
        _link(self._batch.backend, len(later), later, key, starts, ends, numbers, nodes, first)
        return first


@branchless_kernel
def _cut_to_gap(
    row: int,
    places: Array,
    starts: Array,
    stops: Array,
    states: Any,
    within: Array,
    costs: Array,
    offers: Any,
) -> None:
    """Cut a move down to the open words. One that starts anywhere else gets no spans."""
    place = places[row]
    sentence, frontier, end = states.sentence[place], states.frontier[place], states.end[place]
    covered, offset = states.covered[place], starts[row] - frontier
    is_possible = (offset >= 0) & (offset <= WINDOW) & (starts[row] < end)
    offset = offset * is_possible
    start, ahead = frontier + offset, covered >> offset
    gap_start = frontier + bit_length(covered - (ahead << offset))
    gap_end = either(ahead > 0, start + trailing_zeros(ahead), end)

    room = smaller(smaller(stops[row], gap_end), frontier + WINDOW) - start
    room = smaller(room, within.shape[2] - 1) * (is_possible & (room > 0))
    first_span = within[sentence, start, 0]
    offers.state[row], offers.first_span[row], offers.gap_end[row] = place, first_span, gap_end
    offers.spans[row] = within[sentence, start, room] - first_span
    others = states.future[place] - costs[sentence, gap_start, gap_end]
    offers.future[row] = others + costs[sentence, gap_start, start]


@branchless_kernel
def _advance(
    row: int,
    origins: Array,
    added: Array,
    futures: Array,
    states: Any,
    spans: Any,
    ranges: Any,
    after: Any,
    keys: Array,
) -> None:
    state, start, last = origins[row], spans.start[added[row]], spans.end[added[row]]
    frontier, end, later = states.frontier[state], states.end[state], states.later[state]
    covered = states.covered[state] | ((1 << last - start) - 1) << start - frontier
    done = trailing_zeros(~covered)
    # Once the first range is translated, the next takes its place.
    moves_on = frontier + done == end
    frontier = either(moves_on, ranges.start[later], frontier + done)
    end = either(moves_on, ranges.end[later], end)
    later = either(moves_on, ranges.later[later], later)

    after.sentence[row], after.frontier[row], after.end[row] = states.sentence[state], frontier, end
    after.covered[row], after.ahead[row] = covered >> done, count_ones(covered >> done)
    after.last[row], after.later[row], after.future[row] = last, later, futures[row]
    positions = frontier << 40 | end << 20 | last
    keys[row] = fold_key(fold_key(positions, covered >> done), ranges.key[later])


@branchless_kernel
def _link(
    row: int,
    tails: Array,
    tail_keys: Array,
    starts: Array,
    ends: Array,
    numbers: Array,
    nodes: Any,
    firsts: Array,
) -> None:
    later, key = tails[row], tail_keys[row]
    for column in range(starts.shape[1] - 1, -1, -1):
        start, end = starts[row, column], ends[row, column]
        key = either(start < end, fold_key(key, start << 20 | end), key)
        nodes.start[row, column], nodes.end[row, column] = start, end
        nodes.later[row, column], nodes.key[row, column] = later, key
        later = either(start < end, numbers[row, column], later)
    firsts[row] = later
