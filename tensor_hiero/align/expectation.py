"""The aligner's jobs on one shard of the corpus.

The two directions count a link by the product of their probabilities for it (Liang, Taskar and
Klein, 2006), which keeps rare words from collecting the links that nothing else explains.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.align import hmm
from tensor_hiero.align.symmetrize import grow_diag_final_and
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.ragged import Ragged, offsets_of, take
from tensor_hiero.shards.sorted_runs import Counts, Run, write_run
from tensor_hiero.shards.workspace import Stored, store

_FROM_NONE = 0.2  # the chance that a word is emitted by no word
_EMISSION_PRIOR = 1e-4


class Direction(NamedTuple):
    """The model that emits one side's words, given the other's."""

    totals: Tensor  # [given word] of the counts
    from_none: Tensor  # [emitted word]
    jumps: Tensor


class Parameters(NamedTuple):
    counts: Tensor  # [word pair of the corpus]
    forward: Direction  # given the source
    backward: Direction


class Side(NamedTuple):
    words: Tensor  # [sentence, word], padded with 0
    lengths: Tensor  # [sentence]


class Grid(NamedTuple):
    source: Side
    target: Side
    pairs: Tensor  # [sentence, source word, target word] int32 places in `keys`; 0 in the padding


class Grids(NamedTuple):
    batches: list[Grid]
    keys: Tensor  # [word pair of the shard] `source word << 32 | target word`, ascending


class Numbers(NamedTuple):
    in_corpus: Tensor  # [word pair of the shard]


class Shard(NamedTuple):
    grids: Stored[Grids]
    numbers: Stored[Numbers]


class Expected(NamedTuple):
    counts: Tensor  # [word pair of the shard]
    unaligned: Tensor  # [direction, emitted word]
    jumps: Tensor  # [direction, (taken, offered), jump]


def find_pairs(
    folder: Path, texts: list[tuple[Ragged, Ragged]]
) -> tuple[Stored[Grids], Run[Counts]]:
    number, batches = Interner(), []
    number(torch.zeros(1, dtype=torch.int64))
    for sides in texts:
        source, target = (Side(side.padded(), side.sizes) for side in sides)
        rows, columns = source.words[:, :, None], target.words[:, None, :]
        keys = (rows << 32 | columns) * ((rows > 0) & (columns > 0))
        batches.append(Grid(source, target, number(keys.view(-1)).view(keys.shape)))
    keys, order = number.keys().sort()
    place = torch.empty_like(order).scatter_(0, order, torch.arange(len(order))).int()
    batches = [each._replace(pairs=place[each.pairs]) for each in batches]
    return store(folder, Grids(batches, keys)), write_run(
        folder, Counts(keys, torch.ones_like(keys))
    )


def number_pairs(folder: Path, corpus: Stored[Counts], own: Stored[Counts]) -> Stored[Numbers]:
    return store(folder, Numbers(torch.searchsorted(corpus.get().keys, own.get().keys)))


def expect(backend: Backend, model: Stored[Parameters], with_jumps: bool, shard: Shard) -> Expected:
    reader = _Reader(backend, model.get(), shard)
    counts = torch.zeros_like(reader.emissions[0])
    unaligned = counts.new_zeros((2, len(reader.from_none[0])))
    for (source, target, pairs), one, other in reader.link_probabilities(with_jumps):
        counts.index_add_(0, pairs.view(-1), (one * other).reshape(-1))
        for total, emitted, aligned in zip(
            unaligned, (target, source), (one.sum(1), other.sum(2)), strict=True
        ):
            total.index_add_(0, emitted.words.view(-1), (1 - aligned).clamp_(min=0).reshape(-1))
    jumps = torch.stack([torch.stack([each.taken, each.offered]) for each in reader.jumps])
    return Expected(counts.cpu(), unaligned.cpu(), jumps.cpu())


def best_links(
    folder: Path, backend: Backend, model: Stored[Parameters], shard: Shard
) -> Stored[Ragged]:
    """Each sentence's [link, (source index, target index)]."""
    links, sizes = [], []
    for _, one, other in _Reader(backend, model.get(), shard).link_probabilities(with_jumps=True):
        grid = grow_diag_final_and(_likeliest(one, 1).cpu(), _likeliest(other, 2).cpu())
        links.append(grid.nonzero()[:, 1:])
        sizes.append(grid.sum((1, 2)))
    return store(folder, Ragged(torch.cat(links), offsets_of(torch.cat(sizes))))


def _likeliest(probability: Tensor, given: int) -> Tensor:
    """Each emitted word's likeliest link, if that is likelier than none."""
    best, where = probability.max(given, keepdim=True)
    linked = best > 1 - probability.sum(given, keepdim=True)
    return torch.zeros_like(probability, dtype=torch.bool).scatter_(given, where, linked)


class _Reader:
    """The part of the model that one shard needs, on the device. Lists are by direction."""

    def __init__(self, backend: Backend, model: Parameters, shard: Shard) -> None:
        self._put, (self._batches, keys) = backend.put, shard.grids.get()
        counts = take(model.counts, shard.numbers.get().in_corpus) + _EMISSION_PRIOR
        counts[0] = 0
        self.emissions = [
            self._put(
                (1 - _FROM_NONE)
                * counts
                / (take(own.totals, given) + _EMISSION_PRIOR * len(own.totals))
            )
            for own, given in zip(model[1:], (keys >> 32, keys & 0xFFFFFFFF), strict=True)
        ]
        self.from_none = [self._put(own.from_none * _FROM_NONE) for own in model[1:]]
        self.jumps = [hmm.Transitions.counting(self._put(own.jumps)) for own in model[1:]]

    def link_probabilities(self, with_jumps: bool) -> Iterator[tuple[Grid, Tensor, Tensor]]:
        """Each batch, and twice [sentence, source word, target word]."""
        for batch in map(self._put, self._batches):
            source, target, pairs = batch
            one = self._one_way(0, pairs.permute(2, 0, 1), source, target, with_jumps)
            other = self._one_way(1, pairs.permute(1, 0, 2), target, source, with_jumps)
            yield batch, one.permute(1, 2, 0), other.permute(1, 0, 2)

    def _one_way(
        self, way: int, pairs: Tensor, given: Side, emitted: Side, with_jumps: bool
    ) -> Tensor:
        """pairs, and the result: [emitted word, sentence, given word]."""
        emission = take(self.emissions[way], pairs.reshape(-1)).view(pairs.shape)
        from_none = self.from_none[way][emitted.words.T]
        if with_jumps:
            return hmm.posteriors(
                emission, from_none, given.lengths, emitted.lengths, self.jumps[way]
            )
        return emission / (emission.sum(2) + from_none * given.lengths)[:, :, None]
