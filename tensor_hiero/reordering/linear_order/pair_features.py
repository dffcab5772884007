"""The features of pairs of source words, as 64-bit keys (Hayashi et al., 2010, tables 2 and 3)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import GOLDEN, Array, kernel, row_kernel
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.learning.hashed_weights import BUCKET_SHIFT, HashedWeights, buckets_of
from tensor_hiero.ragged import take
from tensor_hiero.reordering.common.word_pairs import word_pairs

# What a template reads of the left word and of the right one: its word, its tag, and the tags
# before (<) and after (>) it.
_TABLE_2 = [
    ("", "wt"), ("", "w"), ("", "t"), ("wt", ""), ("w", ""), ("t", ""),
    ("wt", "wt"), ("wt", "t"), ("wt", "w"), ("t", "wt"), ("w", "wt"), ("w", "w"), ("t", "t"),
]  # fmt: skip
_TABLE_3 = [("<t", "t>"), ("<t", "<t"), ("t>", "t>"), ("t>", "<t")]
# Not in the paper: the words before ([) and after (]), and the word after that (}).
_NEIGHBOURS = [
    ("t]", "t"), ("t", "t]"), ("]", "]"), ("t]", "t]"), ("[t", "t"), ("t", "[t"), ("w]", "t"),
    ("t", "w]"), ("]}", "t"), ("t", "]}"), ("[w", ""), ("", "[w"), ("]", "w"), ("w", "]"),
]  # fmt: skip
_DISTANCES = (1, 2, 3, 4, 6, 10)


class PairFeatures(NamedTuple):
    """A key is the sum of a hash for each of the two words, so a word is hashed only once."""

    left: Tensor  # [pair] a position in `words.view(-1)`
    right: Tensor
    band: Tensor  # [pair] its distance, coarsely
    as_left: Tensor  # [position, template] a word's hashes as the left one of a pair
    as_right: Tensor
    banded: int  # this many templates, from the first on, come again joined with the band

    def select(self, pairs: Tensor) -> "PairFeatures":
        left, right, band = (take(each, pairs) for each in (self.left, self.right, self.band))
        return self._replace(left=left, right=right, band=band)

    def keys(self) -> Tensor:
        """[pair, feature]."""
        keys = take(self.as_left, self.left) + take(self.as_right, self.right)
        return torch.cat([keys, keys[:, : self.banded] + self.band[:, None] * GOLDEN], 1)

    def score(self, backend: Backend, weights: HashedWeights) -> Tensor:
        """[pair] the sum of its features' weights, in ticks."""
        if not backend.fused:
            return weights.find(backend, self.keys()).sum(1)
        sums = torch.empty_like(self.left)
        _add_up_codes(backend, len(sums), self, weights.codes, weights.levels, sums)
        return sums

    def sums(self, backend: Backend, table: Tensor) -> Tensor:
        """[pair] the same in training, where the table is [bucket] float32."""
        if not backend.fused_on_host:
            return table[buckets_of(self.keys(), len(table))].sum(1)
        _add_up(*self, table, sums := torch.empty(len(self.left)))
        return sums

    def spread(self, backend: Backend, amounts: Tensor, table: Tensor) -> None:
        """Add each pair's amount to its features' buckets."""
        if backend.fused_on_host:
            _spread(*self, amounts, table)
        else:
            buckets = buckets_of(self.keys(), len(table))
            table.index_add_(0, buckets.view(-1), amounts.repeat_interleave(buckets.shape[1]))


@dataclass(frozen=True)
class Templates:
    """Which features describe a pair of words."""

    context: bool
    distance: bool
    neighbours: bool
    window: int  # pairs further apart score 0

    def features(self, words: Tensor, tags: Tensor, lengths: Tensor) -> PairFeatures:
        """words, tags: [sentence, longest + 1], padded with END."""
        index = torch.arange(words.shape[1], device=words.device)
        left, right = word_pairs(words.shape[1], lengths, self.window)
        columns = {"w": words, "t": tags}
        for (before, after), row in ("<>", tags), ("[]", words):
            columns[before] = torch.where(index == 0, START, row.roll(1, 1))
            columns[after] = _next(row)
        columns["}"] = _next(columns["]"])
        plain = _TABLE_2 + _TABLE_3 * self.context
        templates = plain + _NEIGHBOURS * self.neighbours

        # A half is hashed as its number, what it reads, and a zero; those of one size together.
        halves = [half for template in templates for half in template]
        zero, hashes = torch.zeros_like(words).view(-1), dict[int, Tensor]()
        for size in {len(half) for half in halves}:
            own = [n for n, half in enumerate(halves) if len(half) == size]
            read = (
                torch.stack([columns[halves[n][at]].view(-1) for n in own]) for at in range(size)
            )
            keys = fold_keys([words.new_tensor(own)[:, None] + 1, *read, zero])
            hashes.update(zip(own, keys.unbind(), strict=True))
        as_left, as_right = (
            torch.stack([hashes[n] for n in range(side, len(halves), 2)], 1) for side in (0, 1)
        )

        band = torch.bucketize(right - left, left.new_tensor(_DISTANCES)) + 1
        return PairFeatures(left, right, band, as_left, as_right, len(plain) * self.distance)


def _next(rows: Tensor) -> Tensor:
    return torch.nn.functional.pad(rows[:, 1:], (0, 1), value=END)


def _bucket(one: Array, other: Array, template: int, band: int, table: Array) -> np.uint64:
    key = one[template] + other[template] + band * GOLDEN
    return np.uint64(key >> BUCKET_SHIFT & len(table) - 1)


@row_kernel
def _add_up_codes(pair: int, pairs: Any, codes: Array, levels: Array, sums: Array) -> None:
    one, other, total = pairs.as_left[pairs.left[pair]], pairs.as_right[pairs.right[pair]], 0
    for template in range(len(one)):
        total += levels[codes[_bucket(one, other, template, 0, codes)]]
    for template in range(pairs.banded):
        total += levels[codes[_bucket(one, other, template, pairs.band[pair], codes)]]
    sums[pair] = total


@kernel
def _add_up(
    left: Array,
    right: Array,
    band: Array,
    as_left: Array,
    as_right: Array,
    banded: int,
    table: Array,
    sums: Array,
) -> None:
    for pair in range(len(left)):
        one, other, total = as_left[left[pair]], as_right[right[pair]], np.float32(0)
        for template in range(len(one)):
            total += table[_bucket(one, other, template, 0, table)]
        for template in range(banded):
            total += table[_bucket(one, other, template, band[pair], table)]
        sums[pair] = total


@kernel
def _spread(
    left: Array,
    right: Array,
    band: Array,
    as_left: Array,
    as_right: Array,
    banded: int,
    amounts: Array,
    table: Array,
) -> None:
    for pair in range(len(left)):
        one, other, amount = as_left[left[pair]], as_right[right[pair]], amounts[pair]
        for template in range(len(one)):
            table[_bucket(one, other, template, 0, table)] += amount
        for template in range(banded):
            table[_bucket(one, other, template, band[pair], table)] += amount
