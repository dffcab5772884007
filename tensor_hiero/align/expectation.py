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
from tensor_hiero.align.lexicon import pair_keys
from tensor_hiero.align.symmetrize import Symmetrization, symmetrize
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.ragged import Ragged, offsets_of, take
from tensor_hiero.shards.sorted_runs import Counts, Run, write_run
from tensor_hiero.shards.workspace import Stored, store

FROM_NONE = 0.15  # the chance that a word is emitted by no word
# How much Model 1 favours links near the diagonal (Dyer et al., 2013). With their 4, a language
# whose verb comes last settles on wrong links that the HMM never leaves.
DIAGONAL = 2.0


class Direction(NamedTuple):
    """The model that emits one side's words, given the other's."""

    from_none: Tensor  # [emitted word]
    jumps: Tensor
    leans: Tensor  # [emitted word] bool: without a link of its own, it takes the next word's


class Parameters(NamedTuple):
    """All that a job needs of the model for one pass."""

    emissions: Tensor  # [word pair of the corpus, direction]
    forward: Direction  # given the source
    backward: Direction
    from_none: float = FROM_NONE
    diagonal: float = DIAGONAL


class Side(NamedTuple):
    """One language's half of a batch."""

    words: Tensor  # [sentence, word], padded with 0
    lengths: Tensor  # [sentence]


class Grid(NamedTuple):
    """A batch of sentence pairs, with a place for every link that each could have."""

    source: Side
    target: Side
    pairs: Tensor  # [sentence, source word, target word] int32 places in `keys`; 0 in the padding


class Grids(NamedTuple):
    """A shard's batches, and the word pairs that meet in them."""

    batches: list[Grid]
    keys: Tensor  # [word pair of the shard] `source word << 32 | target word`, ascending


class Numbers(NamedTuple):
    """Where a shard's word pairs stand among the whole corpus's."""

    in_corpus: Tensor  # [word pair of the shard]


class Shard(NamedTuple):
    """A part of the corpus as the files that one job reads."""

    grids: Stored[Grids]
    numbers: Stored[Numbers]


class Expected(NamedTuple):
    """A shard's expected counts under the current model."""

    counts: Tensor  # [word pair of the shard]
    squares: Tensor  # [word pair of the shard] the sum of each occurrence's count squared
    jumps: Tensor  # [direction, (taken, offered), jump]


class Linked(NamedTuple):
    """A shard's final links, and how far the two directions agree on each sentence."""

    links: Ragged  # [sentence, link, (source index, target index)]
    scores: Tensor  # [sentence]


def find_pairs(
    folder: Path, texts: list[tuple[Ragged, Ragged]]
) -> tuple[Stored[Grids], Run[Counts]]:
    """Lay a shard out as grids, and write down the word pairs that meet in it."""
    number, batches = Interner(), []
    number(torch.zeros(1, dtype=torch.int64))
    for sides in texts:
        source, target = (Side(side.padded(), side.sizes) for side in sides)
        rows, columns = source.words[:, :, None], target.words[:, None, :]
        keys = pair_keys(rows, columns) * ((rows > 0) & (columns > 0))
        batches.append(Grid(source, target, number(keys.view(-1)).view(keys.shape)))
    keys, order = number.keys().sort()
    place = torch.empty_like(order).scatter_(0, order, torch.arange(len(order))).int()
    batches = [each._replace(pairs=place[each.pairs]) for each in batches]
    return store(folder, Grids(batches, keys)), write_run(
        folder, Counts(keys, torch.ones_like(keys))
    )


def number_pairs(folder: Path, corpus: Stored[Counts], own: Stored[Counts]) -> Stored[Numbers]:
    """Find a shard's word pairs in the corpus's table, once for all passes."""
    return store(folder, Numbers(torch.searchsorted(corpus.get().keys, own.get().keys)))


def expect(backend: Backend, model: Stored[Parameters], with_jumps: bool, shard: Shard) -> Expected:
    """The E step."""
    reader = _Reader(backend, model.get(), shard)
    counts, squares = (torch.zeros_like(reader.emissions[0]) for _ in range(2))
    for batch, one, other in reader.link_probabilities(with_jumps):
        pairs, agreed = batch.pairs.view(-1), (one * other).reshape(-1)
        counts.index_add_(0, pairs, agreed)
        squares.index_add_(0, pairs, agreed.square_())
    jumps = torch.stack([torch.stack([each.taken, each.offered]) for each in reader.jumps])
    return Expected(counts.cpu(), squares.cpu(), jumps.cpu())


def best_links(
    folder: Path, backend: Backend, model: Stored[Parameters], how: Symmetrization, shard: Shard
) -> Stored[Linked]:
    """Each sentence's links, and the share of its words that both directions link alike."""
    parameters = model.get()
    links, sizes, scores = [], [], []
    for batch, *both in _Reader(backend, parameters, shard).link_probabilities(with_jumps=True):
        one, other = (each.cpu() for each in both)
        source, target = (Side(*(each.cpu() for each in side)) for side in batch[:2])
        leaning = parameters.backward.leans[source.words], parameters.forward.leans[target.words]
        grid = symmetrize(how, _likeliest(one, 1), _likeliest(other, 2), *leaning)
        links.append(grid.nonzero()[:, 1:])
        sizes.append(grid.sum((1, 2)))
        scores.append(2 * (one * other).sum((1, 2)) / (source.lengths + target.lengths))
    rows = Ragged(torch.cat(links), offsets_of(torch.cat(sizes)))
    return store(folder, Linked(rows, torch.cat(scores)))


def _likeliest(probability: Tensor, given: int) -> Tensor:
    """Each emitted word's likeliest link, if that is likelier than none."""
    best, where = probability.max(given, keepdim=True)
    linked = best > 1 - probability.sum(given, keepdim=True)
    return torch.zeros_like(probability, dtype=torch.bool).scatter_(given, where, linked)


class _Reader:
    """The part of the model that one shard needs, on the device. Lists are by direction."""

    def __init__(self, backend: Backend, model: Parameters, shard: Shard) -> None:
        self._put, self._batches = backend.put, shard.grids.get().batches
        emissions = take(model.emissions, shard.numbers.get().in_corpus) * (1 - model.from_none)
        emissions[0] = 0  # the padding
        self.emissions = [self._put(own.contiguous()) for own in emissions.T]
        ways, self._diagonal = (model.forward, model.backward), model.diagonal
        self.from_none = [self._put(own.from_none * model.from_none) for own in ways]
        self.jumps = [hmm.Transitions.counting(self._put(own.jumps)) for own in ways]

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
        distance = _places(emitted).T[:, :, None] - _places(given)
        emission *= distance.abs_().mul_(-self._diagonal).exp_()
        unaligned = from_none * given.lengths
        return emission.div_((emission.sum(2) + unaligned)[:, :, None])


def _places(side: Side) -> Tensor:
    """[sentence, word] how far through its sentence each word is, from 0 to 1."""
    index = torch.arange(side.words.shape[1], device=side.words.device)
    return (index + 0.5) / side.lengths[:, None]
