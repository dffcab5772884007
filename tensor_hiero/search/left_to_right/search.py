"""The production half: one loop over the number of words translated, for all sentences at once.

Hypotheses that stand at the same place form a group. A step joins a group to a span that has been
offered to it, so its candidates are a cube of the group's hypotheses and the span's translations,
as they are for a glue rule in the chart. A stack is the candidates that cover equally many words.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from tensor_hiero.grammar.table import CLOSE, GLUE, OPEN
from tensor_hiero.kernels.jit import Array, branchless_kernel
from tensor_hiero.kernels.recombine import recombine
from tensor_hiero.kernels.select import UNLIMITED, Choice, SortedLists, Sums, best_of, best_sums
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.ragged import (
    Growing,
    GrowingColumns,
    empty_columns,
    expand,
    group_offsets,
    joined,
    select,
    take,
)
from tensor_hiero.search.items import Items
from tensor_hiero.search.left_to_right.modules import Extensions
from tensor_hiero.search.left_to_right.options import find_options
from tensor_hiero.search.left_to_right.orders import Orders, States
from tensor_hiero.search.ranking import Ranking
from tensor_hiero.search.scoring import BatchScorer
from tensor_hiero.search.settings import SearchSettings

# Of the groups in a stack, only the best go on. More would cost time, and seldom win.
_CANDIDATES_FOR_A_GROUP = 10
_GROUPS_FOR_A_ROOT = 2.5  # times the beam's square root, if that is more


class Groups(NamedTuple):
    """Hypotheses that stand at the same place, and so have the same choices from here on."""

    first_item: Tensor  # [group] its hypotheses, best first
    items: Tensor  # [group] how many
    last_span: Tensor  # [group] of one of them


class Steps(NamedTuple):
    """Ways to extend a group by one source span, waiting for the stack that they lead to."""

    state: Tensor  # [step] its row of the states so far
    offer: Tensor
    span: Tensor
    score: Tensor  # its own, without its two items'
    future: Tensor  # the estimate for the words that it leaves open
    priority: Tensor  # score with heuristic: those two, and the features' estimates


def fill_stacks(
    scorer: BatchScorer, ranking: Ranking, items: Items, search: SearchSettings
) -> Tensor:
    """Translate a batch by beam search from left to right, adding to `items`.

    Returns [sentence] the goal item of each sentence, or -1 where it has no derivation.
    """
    stacks = _Stacks(scorer, ranking, items, search.beam or None)
    # Each sentence starts with one empty hypothesis.
    states = stacks.orders.first_states()
    zero, finished = torch.zeros_like(states.sentence), []
    groups = Groups(zero, zero + 1, zero)
    for covered in range(scorer.batch.words.shape[1]):
        if covered not in stacks.waiting and covered > 0:
            continue
        # Fill the stack of hypotheses that have translated this many words.
        if covered > 0:
            states, groups = stacks.fill(covered)
        # Set aside those that have translated their whole sentence.
        is_open = states.frontier < states.end
        done, going_on = (~is_open).nonzero()[:, 0], is_open.nonzero()[:, 0]
        finished.append(select(groups, done))
        # Extend the others by one phrase, into the stacks still to come.
        if len(going_on):
            stacks.extend(covered, states, groups, going_on)
    # Score the end of each sentence, and gather its hypotheses in one goal item.
    return stacks.close(joined(finished))


def _most_groups(beam: int) -> int:
    return math.ceil(max(beam / _CANDIDATES_FOR_A_GROUP, _GROUPS_FOR_A_ROOT * math.sqrt(beam)))


class _Stacks:
    """The steps that wait for each stack, and the three moves of the search."""

    def __init__(
        self, scorer: BatchScorer, ranking: Ranking, items: Items, beam: int | None
    ) -> None:
        self.scorer, self.items = scorer, items
        self.backend, lengths = scorer.batch.backend, scorer.batch.lengths
        self.beams = torch.full_like(lengths, beam or UNLIMITED)
        self.most_groups = torch.full_like(lengths, _most_groups(beam) if beam else UNLIMITED)
        self.options = find_options(scorer, ranking, items, beam or UNLIMITED)
        self.ranked, self.orders = self.options.ranked, Orders(scorer, self.options, beam)
        self.waiting: dict[int, list[Steps]] = defaultdict(list)
        # Each state so far with its group, and each offer's values for the modules.
        self.states = GrowingColumns(empty_columns(States, lengths[:0]))
        self.groups = GrowingColumns(empty_columns(Groups, lengths[:0]))
        self.values = Growing(self.orders.no_values(0))

    def extend(self, covered: int, states: States, groups: Groups, going_on: Tensor) -> None:
        """Make a step for each span within each offer, and leave it for the stack it leads to."""
        options = self.options
        # Keep each sentence's best groups, and ask the modules where they may go on.
        priority = take(self.items.priority, groups.first_item)
        by_sentence = group_offsets(take(states.sentence, going_on), len(self.beams))
        promise = take(priority + states.future, going_on)
        best = best_of(self.backend, promise, None, by_sentence, self.most_groups)
        kept = take(going_on, best.row)
        states, priority = select(states, kept), take(priority, kept)
        states, origin, offers, values = self.orders.offers(states, priority)
        groups = select(groups, take(kept, origin))
        first_state = self.states.append(states).start
        first_offer = self.values.append(values).start
        self.groups.append(groups)

        # A step for each span that has translations, with the future cost of what it leaves open.
        offer, offset = expand(offers.spans)
        made, tables = empty_columns(_Made, offer), (offers, states, options.spans, options.future)
        _make_step(self.backend, len(offer), offer, offset, *tables, made)
        state, span, size, future, owed = made
        # Score the step as far as it can be without its hypothesis and its phrase.
        glue = self.ranked.score[OPEN if covered == 0 else GLUE]
        score = take(self.orders.score(values) + glue, offer)
        edges = replace(self._edges(span, take(groups.last_span, state)), owed=owed)
        priority = self.scorer.scorer.weigh(self.scorer.score_edges(edges), score) + future

        # File each step under the number of words that it will have covered.
        steps = Steps(state + first_state, offer + first_offer, span, score, future, priority)
        order, offsets = group_by(self.backend, size, options.longest + 1)
        sizes = offsets.diff().tolist()
        parts = zip(*(column.split(sizes) for column in select(steps, order)), strict=True)
        for words, part in enumerate(parts):
            if sizes[words]:
                self.waiting[covered + words].append(Steps(*part))

    def fill(self, covered: int) -> tuple[States, Groups]:
        """Score each sentence's most promising candidates, and group the survivors by place."""
        # Cube pruning: each sentence's best sums of a step, a hypothesis and a phrase.
        spans, steps = self.options.spans, joined(self.waiting.pop(covered))
        order, offsets = group_by(self.backend, take(spans.sentence, steps.span), len(self.beams))
        groups, priority = self.groups.rows, self.items.priority
        hypotheses = SortedLists(priority, groups.first_item, groups.items)
        phrases = SortedLists(priority, self.options.item_starts, self.options.item_sizes)
        chosen = best_sums(
            self.backend, take(steps.priority, order), Choice(hypotheses, take(steps.state, order)),
            Choice(phrases, take(steps.span, order)), offsets, self.beams,
        )  # fmt: skip
        used, edge = chosen.row.unique_consecutive(return_inverse=True)
        steps = select(steps, take(order, used))

        # Move each chosen step on to its new place. Candidates at equal places form a group.
        states, keys = self.orders.advance(self.states.rows, steps.state, steps.span, steps.future)
        by_sentence = group_offsets(states.sentence, len(self.beams))
        places = recombine(self.backend, keys, used * 0, by_sentence)
        order, offsets = group_by(self.backend, take(places.item_of, edge), len(places.winners))

        # Join the candidates' states, which scores the language model; recombine; and rank.
        proposed = self.orders.by_module(take(self.values.rows, steps.offer))
        edge, earlier, phrase = (
            take(column, order) for column in (edge, chosen.first, chosen.second)
        )
        opens = earlier == 0  # the opening rule has only one hole
        candidates = Sums(edge, torch.where(opens, phrase, earlier), phrase * ~opens, offsets)
        edges = self._edges(steps.span, take(groups.last_span, steps.state), proposed)
        # The future cost already hopes for much the same from the boundary after a hypothesis.
        kept = self.items.add(edges, steps.score, candidates, halve_estimates=True)
        groups = Groups(kept[:-1], kept.diff(), take(steps.span, places.winners))
        return select(states, places.winners), groups

    def close(self, groups: Groups) -> Tensor:
        """End the sentences."""
        sentence = take(self.options.spans.sentence, groups.last_span)
        order, _ = group_by(self.backend, sentence, len(self.beams))
        groups, zero = select(groups, order), torch.zeros_like(order)
        edges = self._built_in(zero + CLOSE, groups.last_span, groups.last_span, zero)
        score = zero + self.ranked.score[CLOSE]
        self.scorer.scorer.weigh(self.scorer.score_edges(edges), score)
        edge, offset = expand(groups.items)
        offsets = group_offsets(take(take(sentence, order), edge), len(self.beams))
        candidates = Sums(edge, take(groups.first_item, edge) + offset, offset * 0, offsets)
        kept = self.items.add(edges, score, candidates, final=True)
        return torch.where(kept.diff() > 0, kept[:-1], -1)

    def _edges(
        self, span: Tensor, last_span: Tensor, proposed: dict[str, Tensor] | None = None
    ) -> Extensions:
        edges = self._built_in(torch.where(last_span == 0, OPEN, GLUE), span, last_span, span)
        return replace(edges, proposed=proposed) if proposed else edges

    def _built_in(self, rule: Tensor, cell: Tensor, left: Tensor, right: Tensor) -> Extensions:
        """Edges of the rules whose entries are their own numbers."""
        return Extensions(
            self.scorer.batch.grammar, self.options.spans, rule, cell, left, right,
            unpacked=self.ranked.unpacked, entry=rule,
        )  # fmt: skip


class _Made(NamedTuple):
    """What a step's offer and span say of it."""

    state: Tensor
    span: Tensor
    size: Tensor  # in words
    future: Tensor
    owed: Tensor  # about how many words later steps must jump over


@branchless_kernel
def _make_step(
    row: int,
    offer_of: Array,
    offsets: Array,
    offers: Any,
    states: Any,
    spans: Any,
    costs: Array,
    made: Any,
) -> None:
    offer = offer_of[row]
    state, span = offers.state[offer], offers.first_span[offer] + offsets[row]
    start, end = spans.start[span], spans.end[span]
    made.state[row], made.span[row], made.size[row] = state, span, end - start
    made.future[row] = (
        offers.future[offer] + costs[spans.sentence[span], end, offers.gap_end[offer]]
    )
    # Back to the frontier if it is left open, and then forwards over all that is translated.
    skipped = start - states.frontier[state]
    made.owed[row] = states.ahead[state] + (skipped + 2 * (end - start)) * (skipped > 0)
