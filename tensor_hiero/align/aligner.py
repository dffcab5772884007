"""Word alignment: IBM Model 1, then an HMM, with both directions trained to agree.

The corpus lies on disk in shards. Each pass sends the model to a job for each shard, which is in
`expectation.py`, and adds up the counts that come back; `lexicon.py` makes the next model of them.
The shards and the order of the sums are fixed, so the links do not depend on the workers or the
memory.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import torch
from torch import Tensor

from tensor_hiero.align import hmm
from tensor_hiero.align.expectation import DIAGONAL, FROM_NONE, Parameters, expect
from tensor_hiero.align.forms import STEM_LETTERS, Words
from tensor_hiero.align.lexicon import emissions, first_emissions, pair_words, stem_keys
from tensor_hiero.align.model import AlignmentModel, Language
from tensor_hiero.align.sharded import Alignment, ShardedCorpus, Text
from tensor_hiero.align.symmetrize import Symmetrization
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import Ragged, take
from tensor_hiero.shards.sorted_runs import Counts, add_up, even_parts, write_run
from tensor_hiero.shards.workspace import Stored, Workspace, store
from tensor_hiero.util.progress import progress
from tensor_hiero.util.typed import Between, Count, Positive

MODEL1_PASSES, HMM_PASSES = 2, 4
_JUMP_SMOOTHING = 0.3  # the share of a uniform distribution in the jumps
_BYTES_FOR_A_TOKEN = 60


@dataclass(frozen=True)
class AlignSettings:
    """The keys of `align`: the passes of each model, and how the directions are merged."""

    model1_iterations: Count = MODEL1_PASSES
    hmm_iterations: Positive = HMM_PASSES
    symmetrize: Symmetrization = "grow-diag-final-and"
    from_none: Annotated[float, Between(0.01, 0.9)] = FROM_NONE
    diagonal: Annotated[float, Between(0, 20)] = DIAGONAL


def align(
    space: Workspace, backend: Backend, source: Ragged, target: Ragged, settings: AlignSettings
) -> Tensor:
    """Align words that have numbers and no spellings, and so no stems.

    Returns [link, (source position, target position)], ascending.
    """
    return train_aligner(space, backend, _unspelled(source), _unspelled(target), settings)[1].links


def _unspelled(tokens: Ragged) -> Text:
    """Characters for private use have no case and no Latin form, so no two words look alike."""
    digits = {ord(str(digit)): 0xE000 + digit for digit in range(10)}
    return Text.of(tokens, [str(n).translate(digits) for n in range(int(tokens.values.max()) + 1)])


def train_aligner(
    space: Workspace, backend: Backend, source: Text, target: Text, settings: AlignSettings
) -> tuple[AlignmentModel, Alignment]:
    """Learn a model from the corpus by expectation maximisation, and align the corpus with it."""
    corpus = ShardedCorpus.of(space, source, target)
    counts = space.zeros(len(corpus.keys), dtype=torch.float32)
    jumps = hmm.Transitions.uniform().weights.repeat(2, 1)
    languages = _language(space, source), _language(space, target)
    model = AlignmentModel(*languages, corpus.keys, counts, jumps)
    stem_pairs = [_number_stem_pairs(space, model, level) for level in range(len(STEM_LETTERS))]

    parameters = _first_parameters(space, model, settings)
    passes = [False] * settings.model1_iterations + [True] * settings.hmm_iterations
    for with_jumps in progress(passes, "aligning", "pass"):
        model, squares = _count(corpus, backend, model, parameters, with_jumps)
        parameters.delete()
        parameters = _parameters(space, model, squares, stem_pairs, settings)
    return model, corpus.alignment(backend, parameters, settings.symmetrize)


def _language(space: Workspace, text: Text) -> Language:
    """What one side shows by itself, before any word is linked."""
    size = len(text.spellings)
    words = Words(text.spellings, torch.zeros(size, dtype=torch.int64))
    clause_ends = torch.zeros(size, dtype=torch.int64)
    for rows in even_parts(text.tokens.offsets, space.rows(_BYTES_FOR_A_TOKEN)):
        part = text.select(torch.arange(rows.start, rows.stop))
        is_last = take(words.is_punctuation, part.values).roll(-1)
        is_last[part.offsets[1:] - 1] = True
        words.frequency.add_(part.values.bincount(minlength=size))
        clause_ends += part.values[is_last].bincount(minlength=size)
    return Language(words, clause_ends, torch.zeros(size))


def _number_stem_pairs(space: Workspace, model: AlignmentModel, level: int) -> Tensor:
    """[word pair] a number that it shares with the pairs that have the same two stems."""
    forms = model.source.words.own_forms, model.target.words.own_forms
    numbers, runs = space.zeros(len(model.keys)), []
    for block in space.blocks(len(numbers)):
        distinct, numbers[block] = stem_keys(model.keys[block], *forms, level).unique(
            return_inverse=True
        )
        runs.append(write_run(space.folder, Counts(distinct, torch.ones_like(distinct))))
    if len(runs) > 1:  # each block has numbered its own
        every = add_up(space, runs).get().keys
        for block, run in zip(space.blocks(len(numbers)), runs, strict=True):
            numbers[block] = take(torch.searchsorted(every, run.rows.get().keys), numbers[block])
    return numbers


def _first_parameters(
    space: Workspace, model: AlignmentModel, settings: AlignSettings
) -> Stored[Parameters]:
    forward, backward = model.directions()
    forms = model.source.words.own_forms, model.target.words.own_forms
    unigrams = backward.from_none, forward.from_none  # since no word has a link yet
    table = space.zeros(len(model.keys), 2, dtype=torch.float32)
    for block in space.blocks(len(table)):
        table[block] = first_emissions(model.keys[block], *forms, unigrams)
    return store(
        space.folder, Parameters(table, forward, backward, settings.from_none, settings.diagonal)
    )


def _parameters(
    space: Workspace,
    model: AlignmentModel,
    squares: Tensor,
    stem_pairs: list[Tensor],
    settings: AlignSettings,
) -> Stored[Parameters]:
    """The M step. squares: [word pair] the sum of each occurrence's count squared."""
    pairs, sides = len(model.keys), (model.source, model.target)
    stem_counts = [space.zeros(pairs, dtype=torch.float32) for _ in stem_pairs]
    for block in space.blocks(pairs):
        for total, numbers in zip(stem_counts, stem_pairs, strict=True):
            total.index_add_(0, numbers[block], model.counts[block])

    marginals = [side.marginals(side.words.own_forms) for side in sides]
    table = space.zeros(pairs, 2, dtype=torch.float32)
    for block in space.blocks(pairs):
        counts = model.counts[block]
        levels = [
            take(total, numbers[block])
            for total, numbers in zip(stem_counts, stem_pairs, strict=True)
        ]
        own = squares[block] / (counts + 1e-9)
        table[block] = emissions(
            model.keys[block], torch.stack([*levels, counts], 1), own, *marginals
        )
    return store(
        space.folder, Parameters(table, *model.directions(), settings.from_none, settings.diagonal)
    )


def _count(
    corpus: ShardedCorpus,
    backend: Backend,
    model: AlignmentModel,
    parameters: Stored[Parameters],
    with_jumps: bool,
) -> tuple[AlignmentModel, Tensor]:
    """One pass over the corpus. Returns the model with new counts, and their squares."""
    space, shards = corpus.space, corpus.shards
    counts, squares = (space.zeros(len(model.keys), dtype=torch.float32) for _ in range(2))
    jumps = [hmm.Transitions.counting(weights) for weights in model.jumps]
    expected = space.map(partial(expect, backend, parameters, with_jumps), shards)
    for shard, found in zip(shards, expected, strict=True):
        numbers = shard.numbers.get().in_corpus
        counts.index_add_(0, numbers, found.counts)
        squares.index_add_(0, numbers, found.squares)
        for total, (taken, offered) in zip(jumps, found.jumps, strict=True):
            total.taken += taken
            total.offered += offered

    source, target = (
        replace(side, linked=torch.zeros_like(side.linked)) for side in (model.source, model.target)
    )
    for block in space.blocks(len(counts)):
        for side, words in zip((source, target), pair_words(model.keys[block]), strict=True):
            side.linked.index_add_(0, words, counts[block])
    weights = [each.estimated(_JUMP_SMOOTHING) if with_jumps else each.weights for each in jumps]
    return AlignmentModel(source, target, model.keys, counts, torch.stack(weights)), squares
