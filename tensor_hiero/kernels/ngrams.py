"""Concatenate language model states, and score the n-grams that cross the boundaries.

A string's log probability is the sum of one weight for each n-gram of the model that occurs in it
(`lm/additive.py` derives the weights). So joining two strings adds the weights of the n-grams that
have words in both, and a string's state only needs to say which of those can exist:

    bit 0        closed: no n-gram can reach over the whole string
    bits 1-31    left: the node of its longest prefix that a word can come before
    bits 32-62   right: the node of its longest suffix that a word can come after

State 0 is the empty string.
"""

import threading
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.compact_trie import UpwardTrie
from tensor_hiero.kernels.jit import Fixed, Flat
from tensor_hiero.kernels.ngram_rows import LEFT, RIGHT, Ngrams
from tensor_hiero.kernels.ngrams_kernel import Room, join_in_blocks
from tensor_hiero.kernels.ngrams_thread import LEFT_MASK, REST_STEPS, join_one, score_one
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import distinct_keys, joined, select, take

Scored = tuple[Tensor, Tensor, Tensor]  # [row, 1] a log probability and a rest cost; and states


class Joiner:
    """Scores strings by one model's n-grams."""

    def __init__(self, ngrams: Ngrams) -> None:
        self._ngrams, self._fixed = ngrams, Fixed(ngrams, on_host=False)
        self._threads = threading.local()
        self._known: tuple[UpwardTrie | None, Tensor | None] = None, None  # see `score_one`

    def join(
        self,
        backend: Backend,
        runs: Tensor,
        edge: Tensor,
        states: Tensor,
        first: Tensor,
        second: Tensor,
    ) -> Scored:
        """Join `run 0, first item, run 1, second item, run 2` for each candidate.

        runs: [edge, 3] states of a rule's word runs.  states: [item].
        edge, first, second: [candidate].  Only the boundaries are scored.
        """
        if not backend.fused:
            return _join_plain(backend, self._ngrams, runs, edge, states, first, second)
        count, given = edge.shape[0], (self._fixed, runs, edge, states, first, second)
        value, rest, state = self._results(count, 1)
        if backend.on_host:
            join_in_blocks(*given, Flat(value), Flat(rest), Flat(state), self._room())
        else:
            join_one(backend, count, *given, Flat(value), Flat(rest), Flat(state))
        return value, rest, state

    def score_runs(
        self, backend: Backend, phrases: UpwardTrie, runs: Tensor, longest: int
    ) -> Scored:
        """Score the words of each rule, and give its runs' states.

        runs: [3, rule] in `phrases`.  longest: the most words in one, which only plain torch needs.
        """
        if not backend.fused:
            return _score_runs_plain(backend, self._ngrams, phrases, runs, longest)
        own, known = self._known
        if own is not phrases:
            # NumPy's zeros take no memory until they are touched.
            known = backend.put(torch.from_numpy(np.zeros((len(phrases.symbols), 2), np.int64)))
            if own is None or len(phrases.symbols) >= len(own.symbols):  # not a batch's few offers
                self._known = phrases, known
        value, rest, states = self._results(count := runs.shape[1], 3)
        score_one(
            backend, count, self._fixed, phrases, known, runs, Flat(value), Flat(rest), states
        )
        return value, rest, states

    def _results(self, rows: int, states: int) -> Scored:
        floats, integers = self._ngrams.rest_levels.new_empty, self._ngrams.bits.new_empty
        return floats((rows, 1)), floats((rows, 1)), integers((rows, states))

    def _room(self) -> Fixed:
        """This thread's, with the boundaries that it has scored lately."""
        if not hasattr(self._threads, "room"):
            self._threads.room = Fixed(Room.for_order(self._ngrams.order), on_host=True)
        return self._threads.room


def _state(left: Tensor, right: Tensor, closed: Tensor) -> Tensor:
    return right << 32 | left << 1 | closed


def _left(states: Tensor) -> Tensor:
    return states >> 1 & LEFT_MASK


def _right(states: Tensor) -> Tensor:
    return states >> 32


def _rest_of(ngrams: Ngrams, states: Tensor) -> Tensor:
    return ngrams.rest(_left(states), LEFT) + ngrams.rest(_right(states), RIGHT)


def _join_plain(
    backend: Backend,
    ngrams: Ngrams,
    runs: Tensor,
    edge: Tensor,
    states: Tensor,
    first: Tensor,
    second: Tensor,
) -> Scored:
    state, middle, last = take(runs, edge).unbind(1)
    score = torch.zeros_like(state)
    for part in take(states, first), middle, take(states, second), last:
        boundary, state = _concatenate(backend, ngrams, state, part)
        score += boundary
    return (score.float() / TICKS)[:, None], _rest_of(ngrams, state)[:, None], state[:, None]


def _score_runs_plain(
    backend: Backend, ngrams: Ngrams, phrases: UpwardTrie, runs: Tensor, longest: int
) -> Scored:
    run, which = distinct_keys(runs.T.reshape(-1).long())
    score, state = torch.zeros_like(run), torch.zeros_like(run)
    for _ in range(longest):
        node = ngrams.link(take(phrases.symbols, run).long() + 1, LEFT)[1] + 1
        weight, leftwards, rightwards = ngrams.entry(node)
        word = _state(node * leftwards, node * rightwards, ~(leftwards & rightwards))
        boundary, state = _concatenate(backend, ngrams, state, word * (run > 0))
        score += (weight + boundary) * (run > 0)
        run = phrases.parents.at(run, backend)
    rest = (_rest_of(ngrams, state) * REST_STEPS).round().long()
    score, rest = (take(each, which).view(-1, 3).sum(1, keepdim=True) for each in (score, rest))
    return score.float() / TICKS, rest.float() / REST_STEPS, take(state, which).view(-1, 3)


def _concatenate(
    backend: Backend, ngrams: Ngrams, before: Tensor, after: Tensor
) -> tuple[Tensor, Tensor]:
    """The weights of the n-grams that cross each boundary, and the state of the whole."""
    score, left, right = torch.zeros_like(before), _left(before), _right(after)
    opened, m = torch.zeros_like(before), ngrams.multiplier
    # Start from the last word before each boundary, and look up the bigrams.
    earlier, last = ngrams.link(_right(before), RIGHT)
    row, word = torch.arange(len(before), device=before.device), (last + 1) * (_right(before) > 0)
    found = _Found(row, word, word * m, earlier, _left(after), torch.full_like(row, RIGHT))
    for length in range(2, ngrams.order + 1):
        power = (m**length + (1 << 63)) % (1 << 64) - (1 << 63)  # as 64 bits wrap
        found = _longer(backend, ngrams, found, power, len(before), length > 2)
        row, node = found.row, found.node
        weight, leftwards, rightwards = ngrams.entry(node)
        score.index_add_(0, row, weight * (node > 0))
        # An n-gram that has all of an open string is the new state's end on that side.
        new_left = leftwards & (found.earlier == 0) & (take(before, row) & 1 == 0)
        new_right = rightwards & (found.later == 0) & (take(after, row) & 1 == 0)
        left.index_add_(0, row, (node - take(left, row)) * new_left)
        right.index_add_(0, row, (node - take(right, row)) * new_right)
        opened.index_add_(0, row, (new_left & new_right).long())
    has_boundary = (before != 0) & (after != 0)
    return score, torch.where(has_boundary, _state(left, right, opened == 0), before | after)


class _Found(NamedTuple):
    """N-grams of one length at the boundaries, and the words around them, as nodes."""

    row: Tensor
    node: Tensor  # 0 where the model has none
    hashed: Tensor
    earlier: Tensor
    later: Tensor
    side: Tensor  # where it last grew


def _longer(
    backend: Backend, ngrams: Ngrams, found: _Found, power: int, boundaries: int, goes_back: bool
) -> _Found:
    """With one more word. Only one that has not yet grown leftwards grows rightwards.

    Most boundaries have no bigram. A device does better to go on than to stop and count.
    """
    if backend.on_host:
        stems = select(found, (found.side == RIGHT).nonzero()[:, 0])
    else:
        stems = _Found(*(column[len(column) - boundaries :] for column in found))
    if goes_back:
        stems = joined([found._replace(side=torch.full_like(found.side, LEFT)), stems])
    row, node, hashed, earlier, later, side = stems
    is_back = side == LEFT
    words = torch.where(is_back, earlier, later)
    others, word = ngrams.link(words, 1 - side)
    hashed = torch.where(
        is_back, hashed + (word + 1) * power, (hashed + word + 1) * ngrams.multiplier
    )
    node = ngrams.find(hashed, side, node * (words > 0), word)
    earlier, later = torch.where(is_back, others, earlier), torch.where(is_back, later, others)
    found = _Found(row, node, hashed, earlier, later, side)
    return select(found, node.nonzero()[:, 0]) if backend.on_host else found
