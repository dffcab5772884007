"""Word alignment: IBM Model 1, then an HMM, with both directions trained to agree.

The corpus lies on disk in shards. Each pass sends the model to a job for each shard, which is in
`expectation.py`, and adds up the counts that come back. The shards and the order of the sums are
fixed, so the links do not depend on the workers or the memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from tensor_hiero.align import hmm
from tensor_hiero.align.expectation import (
    Direction,
    Parameters,
    Shard,
    best_links,
    expect,
    find_pairs,
    number_pairs,
)
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import Ragged, offsets_of, places, take
from tensor_hiero.shards.sorted_runs import add_up
from tensor_hiero.shards.workspace import Stored, Workspace, store
from tensor_hiero.util.progress import progress
from tensor_hiero.util.typed import Count, Positive

_CELLS_IN_A_BATCH, _CELLS_IN_A_SHARD = 1 << 18, 1 << 20  # pairs of a source and a target word
_JUMP_SMOOTHING = 0.3  # the share of a uniform distribution in the jumps


@dataclass(frozen=True)
class AlignSettings:
    model1_iterations: Count
    hmm_iterations: Positive


def align(
    space: Workspace, backend: Backend, source: Ragged, target: Ragged, settings: AlignSettings
) -> Tensor:
    """Returns [link, (source position, target position)], ascending."""
    groups = list(_group(source.sizes, target.sizes))
    texts = ([(source.select(rows), target.select(rows)) for rows in each] for each in groups)
    grids, runs = zip(*space.map(partial(find_pairs, space.folder), texts), strict=True)
    pairs = add_up(space, runs)
    numbers = space.map(partial(number_pairs, space.folder, pairs), [run.rows for run in runs])
    shards, keys = list(map(Shard, grids, numbers)), pairs.get().keys
    words = 1 + max(
        int(side.values[b].max())
        for side in (source, target)
        for b in space.blocks(len(side.values))
    )

    flat = Direction(
        torch.zeros(words), torch.full((words,), 1 / words), hmm.Transitions.uniform().weights
    )
    model = store(space.folder, Parameters(space.zeros(len(keys), dtype=torch.float32), flat, flat))
    passes = [False] * settings.model1_iterations + [True] * settings.hmm_iterations
    for with_jumps in progress(passes, "aligning", "pass"):
        old, model = model, _next_model(space, backend, shards, keys, model, with_jumps)
        old.delete()

    found = list(space.map(partial(best_links, space.folder, backend, model), shards))
    sentences, sizes = (
        [torch.cat(each) for each in groups],
        torch.zeros(len(source), dtype=torch.int64),
    )
    for rows, file in zip(sentences, found, strict=True):
        sizes[rows] = file.get().sizes
    offsets = offsets_of(sizes)
    links = space.zeros(int(offsets[-1]), 2)
    for rows, file in zip(sentences, found, strict=True):
        own, origin = file.get(), torch.stack([source.offsets[rows], target.offsets[rows]], 1)
        links[places(take(offsets, rows), own.sizes)] = own.values + origin.repeat_interleave(
            own.sizes, 0
        )
        space.tidy()
    return links


def _next_model(
    space: Workspace,
    backend: Backend,
    shards: list[Shard],
    keys: Tensor,
    model: Stored[Parameters],
    with_jumps: bool,
) -> Stored[Parameters]:
    old = model.get()
    counts, unaligned = (
        space.zeros(len(keys), dtype=torch.float32),
        torch.zeros((2, len(old.forward.totals))),
    )
    jumps = [hmm.Transitions.counting(each.jumps) for each in (old.forward, old.backward)]
    for shard, found in zip(
        shards, space.map(partial(expect, backend, model, with_jumps), shards), strict=True
    ):
        counts.index_add_(0, shard.numbers.get().in_corpus, found.counts)
        unaligned += found.unaligned
        for total, (taken, offered) in zip(jumps, found.jumps, strict=True):
            total.taken += taken
            total.offered += offered

    totals = torch.zeros_like(unaligned)
    for block in space.blocks(len(keys)):
        totals[0].index_add_(0, keys[block] >> 32, counts[block])
        totals[1].index_add_(0, keys[block] & 0xFFFFFFFF, counts[block])
    unaligned[:, 0] = 0
    unaligned += 1e-3
    forward, backward = (
        Direction(
            total, none / none.sum(), own.estimated(_JUMP_SMOOTHING) if with_jumps else own.weights
        )
        for total, none, own in zip(totals, unaligned, jumps, strict=True)
    )
    return store(space.folder, Parameters(counts, forward, backward))


def _group(source_sizes: Tensor, target_sizes: Tensor) -> Iterator[list[Tensor]]:
    """Each shard's batches, which hold sentences of similar lengths."""
    bands = [(sizes.float().log() * 4).long() for sizes in (source_sizes, target_sizes)]
    band, order = (bands[0] << 32 | bands[1]).sort(stable=True)
    batches, filled = [], 0
    for similar in order.split(band.unique_consecutive(return_counts=True)[1].tolist()):
        cells = int(source_sizes[similar].max() * target_sizes[similar].max())
        for sentences in similar.split(max(1, _CELLS_IN_A_BATCH // cells)):
            batches.append(sentences)
            filled += cells * len(sentences)
            if filled >= _CELLS_IN_A_SHARD:
                yield batches
                batches, filled = [], 0
    if batches:
        yield batches
