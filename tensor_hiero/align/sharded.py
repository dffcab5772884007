"""A corpus as the aligner reads it: in shards on disk, each a few batches of like lengths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.align.expectation import Parameters, Shard, best_links, find_pairs, number_pairs
from tensor_hiero.align.symmetrize import Symmetrization
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import Ragged, offsets_of, places, take
from tensor_hiero.shards.sorted_runs import add_up
from tensor_hiero.shards.workspace import Stored, Workspace

# Pairs of a source and a target word. With fewer, threads mostly wait for the interpreter's lock.
_CELLS_IN_A_BATCH, _CELLS_IN_A_SHARD = 1 << 20, 1 << 20
_CELLS_FOR_A_STEP = 1500  # they take as long as launching the operations of one step of the HMM
_BANDS = 1, 1.5, 2, 3, 4, 6


class Alignment(NamedTuple):
    """A corpus's links, and how sure the aligner is of each sentence pair."""

    links: Tensor  # [link, (source position, target position)], ascending
    scores: Tensor  # [sentence pair] the share of its words that both directions link alike


class Text(NamedTuple):
    """One side of a corpus, with upper and lower case taken as one."""

    tokens: Ragged  # [sentence, token], none empty
    words: Tensor  # [token number] its place in `spellings`
    spellings: list[str]  # in lower case, after "" for the padding

    @classmethod
    def of(cls, tokens: Ragged, spellings: Sequence[str]) -> "Text":
        numbers = {"": 0}
        words = [numbers.setdefault(each.lower(), len(numbers)) for each in spellings]
        return cls(tokens, torch.tensor(words), list(numbers))

    def select(self, rows: Tensor) -> Ragged:
        own = self.tokens.select(rows)
        return Ragged(take(self.words, own.values), own.offsets)


@dataclass(frozen=True)
class ShardedCorpus:
    """Both sides of a corpus, cut into the shards that each pass goes through."""

    space: Workspace
    source: Text
    target: Text
    shards: list[Shard]
    sentences: list[Tensor]  # each shard's
    keys: Tensor  # [word pair] every two words that meet in a sentence pair, ascending

    @classmethod
    def of(cls, space: Workspace, source: Text, target: Text) -> "ShardedCorpus":
        """Group sentences by length, and number the word pairs that meet in them."""
        groups = list(_group(source.tokens.sizes, target.tokens.sizes))
        texts = ([(source.select(rows), target.select(rows)) for rows in each] for each in groups)
        grids, runs = zip(*space.map(partial(find_pairs, space.folder), texts), strict=True)
        pairs = add_up(space, runs)
        numbers = space.map(partial(number_pairs, space.folder, pairs), [run.rows for run in runs])
        shards, sentences = list(map(Shard, grids, numbers)), [torch.cat(each) for each in groups]
        return cls(space, source, target, shards, sentences, pairs.get().keys)

    def alignment(
        self, backend: Backend, model: Stored[Parameters], how: Symmetrization
    ) -> Alignment:
        """The links under that model, in the corpus's own order."""
        space, source, target = self.space, self.source.tokens, self.target.tokens
        found = list(space.map(partial(best_links, space.folder, backend, model, how), self.shards))
        sizes, scores = torch.zeros(len(source), dtype=torch.int64), torch.zeros(len(source))
        for rows, file in zip(self.sentences, found, strict=True):
            own, scores[rows] = file.get()
            sizes[rows] = own.sizes
        offsets = offsets_of(sizes)
        links = space.zeros(int(offsets[-1]), 2)
        for rows, file in zip(self.sentences, found, strict=True):
            own = file.get().links
            origin = torch.stack([source.offsets[rows], target.offsets[rows]], 1)
            positions = own.values + origin.repeat_interleave(own.sizes, 0)
            links[places(take(offsets, rows), own.sizes)] = positions
            space.tidy()
        return Alignment(links, scores)


def _group(source_sizes: Tensor, target_sizes: Tensor) -> Iterator[list[Tensor]]:
    """Each shard's batches, which hold sentences of similar lengths."""
    # Narrow bands of lengths waste less on padding, but leave a small corpus with tiny batches.
    choices = (list(_batches(source_sizes, target_sizes, bands)) for bands in _BANDS)
    batches, filled = [], 0
    for batch in min(choices, key=lambda choice: sum(each.cost for each in choice)):
        batches.append(batch.sentences)
        filled += batch.cells
        if filled >= _CELLS_IN_A_SHARD:
            yield batches
            batches, filled = [], 0
    if batches:
        yield batches


class _Batch(NamedTuple):
    sentences: Tensor
    source_length: int
    target_length: int

    @property
    def cells(self) -> int:
        return len(self.sentences) * self.source_length * self.target_length

    @property
    def cost(self) -> int:
        return self.cells + _CELLS_FOR_A_STEP * (self.source_length + self.target_length)


def _batches(source_sizes: Tensor, target_sizes: Tensor, bands: float) -> Iterator[_Batch]:
    """bands: how many of them lie between a length and e times that length."""
    source, target = (
        (sizes.float().log() * bands).long() for sizes in (source_sizes, target_sizes)
    )
    band, order = (source << 32 | target).sort(stable=True)
    for similar in order.split(band.unique_consecutive(return_counts=True)[1].tolist()):
        height, width = int(source_sizes[similar].max()), int(target_sizes[similar].max())
        for sentences in similar.split(max(1, _CELLS_IN_A_BATCH // (height * width))):
            yield _Batch(sentences, height, width)
