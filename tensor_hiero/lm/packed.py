"""Lay a language model out in the rows of `kernels/ngram_rows.py`, and read it back."""

from itertools import chain

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import UNKNOWN
from tensor_hiero.kernels.backend import PLAIN
from tensor_hiero.kernels.bit_stream import words_for, write_bits
from tensor_hiero.kernels.jit import GOLDEN
from tensor_hiero.kernels.ngram_rows import (
    EXTENDS_LEFT,
    EXTENDS_RIGHT,
    LEFT,
    MOST_ROWS,
    RIGHT,
    Layout,
    Ngrams,
)
from tensor_hiero.kernels.perfect_hash import PerfectHash, slots_for
from tensor_hiero.kernels.trie import Trie, child_key
from tensor_hiero.lm.walk import Walk
from tensor_hiero.ragged import offsets_of, take
from tensor_hiero.util.errors import InputError


def pack(walk: Walk, weights: Tensor, rest: Tensor, words: int) -> Ngrams:
    """Lay the n-grams out for search, without loss.

    weights: [n-gram] in ticks.  rest: [context, side] float32.  words: the vocabulary's size.
    """
    space, trie = walk.space, walk.trie
    if 1 + words + slots_for(len(trie)) > MOST_ROWS:
        raise InputError("a language model has more than a billion n-grams: lower its order")
    row, multiplier, hashing = _rows_of(walk, first_longer := 1 + words)
    extends = walk.space.zeros(len(trie), 2, dtype=torch.bool)
    for block in walk.downwards(slice(1, None)):
        extends[walk.suffix[block], LEFT] = extends[walk.prefix[block], RIGHT] = True

    def rest_of(block: slice) -> Tensor:
        """Only an n-gram that extends to a side can be a state's end there."""
        own = take(rest, torch.arange(block.start, block.stop).clamp_(max=len(rest) - 1))
        return own.masked_fill_(~extends[block], 0)

    # Make each field as narrow as its values allow.
    levels, least, most, bits_set = torch.zeros(1), 0, 0, 1 << 32
    for block in walk.upwards():
        levels = torch.cat([levels, rest_of(block).view(-1)]).unique()
        least, most = min(least, int(weights[block].min())), max(most, int(weights[block].max()))
        bits_set |= int(np.bitwise_or.reduce(weights[block].numpy()))
    step, rows, word_bits = bits_set & -bits_set, first_longer + hashing.slots, words.bit_length()
    layout = Layout(
        word_bits, word_bits + rows.bit_length(), ((most - least) // step).bit_length() + 2,
        (len(levels) - 1).bit_length(),
    )  # fmt: skip
    bits, last = space.zeros(words_for(rows * layout.row)), walk.zeros(torch.int32)
    starts = offsets_of(torch.tensor([layout.link] * 2 + [layout.entry] + [layout.rest] * 2))[:-1]

    def write(block: slice, own_rows: Tensor) -> None:
        first, suffix = trie[block].symbols, walk.suffix[block]
        last[block] = torch.where(suffix > 0, take(last, suffix), first)
        flags = extends[block, LEFT] * EXTENDS_LEFT | extends[block, RIGHT] * EXTENDS_RIGHT
        fields = [
            take(row, suffix) << word_bits | first,
            take(row, walk.prefix[block]) << word_bits | last[block],
            (weights[block] - least) // step << 2 | flags,
            *torch.searchsorted(levels, rest_of(block)).T,
        ]
        places = own_rows[:, None] * layout.row + starts
        write_bits(bits, places, torch.stack(fields, 1).expand_as(places))

    for block in chain([slice(0, 1)], walk.upwards()):
        write(block, row[block])
    unknown = int(trie.child(PLAIN, torch.tensor([0]), UNKNOWN))
    is_absent = torch.ones(words, dtype=torch.bool).index_fill_(0, trie[walk.levels[0]].symbols, 0)
    write(slice(unknown, unknown + 1), is_absent.nonzero()[:, 0] + 1)
    levels = torch.nn.functional.pad(levels, (0, (1 << layout.rest) - len(levels)))
    order = len(walk.levels)
    return Ngrams(bits, layout, order, first_longer, hashing, multiplier, least, step, levels)


def _rows_of(walk: Walk, first_longer: int) -> tuple[Tensor, int, PerfectHash]:
    """[n-gram] its row, with the multiplier and the perfect hash that lead there."""
    singles, hashes, multiplier = walk.levels[0], walk.zeros(torch.int64), GOLDEN
    while True:
        power = torch.ones((), dtype=torch.int64)
        for level in walk.levels:
            power *= multiplier
            for block in walk.space.blocks(level):
                first = (walk.trie[block].symbols + 1) * power
                hashes[block] = take(hashes, walk.suffix[block]) + first
        if hashing := PerfectHash.of(hashes[singles.stop :], walk.space):
            break
        multiplier = int(power * GOLDEN)
    row = hashes
    row[singles] = walk.trie[singles].symbols + 1
    for block in walk.upwards(slice(1, None)):
        row[block] = first_longer + hashing.find(hashes[block])
    return row, multiplier, hashing


def trie_of(ngrams: Ngrams) -> Trie:
    """The n-grams again, in the order of the trie that they were packed from."""
    rows = torch.arange(ngrams.rows)
    suffix, first = ngrams.link(rows, LEFT)
    level = (first + 1 == rows)[: ngrams.first_longer].nonzero()[:, 0]
    node, keys = torch.zeros_like(rows), [torch.tensor([-1])]
    for _ in range(ngrams.order):
        own, order = child_key(take(node, take(suffix, level)), take(first, level)).sort()
        start = sum(map(len, keys))
        node[take(level, order)] = torch.arange(start, start + len(level))
        keys.append(own)
        level = (take(node, suffix) >= start).nonzero()[:, 0]
    return Trie(torch.cat(keys))
