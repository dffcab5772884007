"""`join_states`, with a lane for each candidate and the n-grams in a hash table."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from tensor_hiero.kernels.jit import GOLDEN
from tensor_hiero.kernels.ngrams import EXTENDS_LEFT, EXTENDS_RIGHT, MOST_NGRAMS, Ngrams
from tensor_hiero.kernels.scores import TICKS

_BLOCK, _GOLDEN, _TICK = tl.constexpr(128), tl.constexpr(GOLDEN), tl.constexpr(1 / TICKS)
_LEFTWARDS, _RIGHTWARDS = tl.constexpr(EXTENDS_LEFT), tl.constexpr(EXTENDS_RIGHT)
_NODE, _LEFT = tl.constexpr(MOST_NGRAMS - 1), tl.constexpr((1 << 31) - 1)


def run(
    ngrams: Ngrams, runs: Tensor, edge: Tensor, states: Tensor, first: Tensor, second: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    slots, state = ngrams.entries.slots_on_device, torch.empty_like(edge)
    value, rest = ngrams.rest.new_empty(len(edge)), ngrams.rest.new_empty(len(edge))
    given = (each.contiguous() for each in (runs, edge, states, first, second))
    _join[(triton.cdiv(len(edge), _BLOCK.value),)](
        slots, ngrams.last_words, ngrams.prefixes, ngrams.rest, *given, value, rest, state,
        len(slots) - 1, len(edge), ngrams.last_words.shape[1],
    )  # fmt: skip
    return value, rest, state


@triton.jit
def _find(slots: tl.tensor, last_slot: tl.tensor, key: tl.tensor, looking: tl.tensor) -> tl.tensor:
    slot, entry = (key ^ (key >> 29)) * _GOLDEN >> 30 & last_slot, key * 0
    while tl.max(looking.to(tl.int32)) > 0:
        held = tl.load(slots + 2 * slot, looking, 0)
        value = tl.load(slots + 2 * slot + 1, looking, 0)
        entry = tl.where(looking & (held == key), value, entry)
        looking = looking & (held != key) & (value != 0)
        slot = (slot + 1) & last_slot
    return entry


@triton.jit
def _concatenate(
    slots: tl.tensor,
    last_slot: tl.tensor,
    words: tl.tensor,
    prefixes: tl.tensor,
    before: tl.tensor,
    after: tl.tensor,
    order: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor]:
    ending, opening = words + (before >> 32) * order, prefixes + (after >> 1 & _LEFT) * order
    score, left, right, closed = before * 0, before >> 1 & _LEFT, after >> 32, before * 0 + 1
    for taken in range(order - 1):
        node = tl.load(opening + taken).to(tl.int64)
        all_of_after = (tl.load(opening + taken + 1) == 0) & (after & 1 == 0)
        for back in range(order - 1 - taken):
            word = tl.load(ending + back).to(tl.int64)
            entry = _find(slots, last_slot, node << 32 | word, (node > 0) & (word >= 0))
            node, score = entry >> 2 & _NODE, score + (entry >> 32)
            all_of_before = (tl.load(ending + back + 1) < 0) & (before & 1 == 0)
            new_left = all_of_before & (entry & _LEFTWARDS != 0)
            new_right = all_of_after & (entry & _RIGHTWARDS != 0)
            left, right = tl.where(new_left, node, left), tl.where(new_right, node, right)
            closed = tl.where(new_left & new_right, 0, closed)
    has_boundary = (before != 0) & (after != 0)
    return score, tl.where(has_boundary, right << 32 | left << 1 | closed, before | after)


@triton.jit(do_not_specialize=["count"])
def _join(
    slots: tl.tensor,
    words: tl.tensor,
    prefixes: tl.tensor,
    rest: tl.tensor,
    runs: tl.tensor,
    edges: tl.tensor,
    states: tl.tensor,
    firsts: tl.tensor,
    seconds: tl.tensor,
    values: tl.tensor,
    estimates: tl.tensor,
    joined: tl.tensor,
    last_slot: tl.tensor,
    count: tl.tensor,
    order: tl.constexpr,
) -> None:
    row = tl.program_id(0).to(tl.int64) * _BLOCK + tl.arange(0, _BLOCK)
    real = row < count
    own = runs + 3 * tl.load(edges + row, real, 0)
    state, score = tl.load(own), row * 0
    for hole in tl.static_range(2):
        item = tl.load((seconds if hole else firsts) + row, real, 0)
        boundary, state = _concatenate(
            slots, last_slot, words, prefixes, state, tl.load(states + item), order
        )
        more, state = _concatenate(
            slots, last_slot, words, prefixes, state, tl.load(own + hole + 1), order
        )
        score += boundary + more
    estimate = tl.load(rest + 2 * (state >> 1 & _LEFT)) + tl.load(rest + 2 * (state >> 32) + 1)
    tl.store(values + row, score.to(tl.float32) * _TICK, real)
    tl.store(estimates + row, estimate, real)
    tl.store(joined + row, state, real)
