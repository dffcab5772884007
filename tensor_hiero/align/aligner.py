"""Word alignment: IBM Model 1, then an HMM, with both directions trained to agree.

The two directions count a link by the product of their probabilities for it (Liang, Taskar and
Klein, 2006), which keeps rare words from collecting the links that nothing else explains.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.align import hmm
from tensor_hiero.align.symmetrize import grow_diag_final_and
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.progress import progress
from tensor_hiero.ragged import Ragged, sum_by, take
from tensor_hiero.typed import Count, Positive

_CELLS_IN_A_BATCH = 1 << 18
_FROM_NONE = 0.2  # the chance that a word is emitted by no word
_JUMP_SMOOTHING = 0.3  # the share of a uniform distribution in the jumps
_EMISSION_PRIOR = 1e-4


@dataclass(frozen=True)
class AlignSettings:
    model1_iterations: Count
    hmm_iterations: Positive


class _Side(NamedTuple):
    words: Tensor  # [sentence, word], padded with 0
    lengths: Tensor  # [sentence]


class _Batch(NamedTuple):
    sentences: Tensor
    source: _Side
    target: _Side
    pairs: Tensor  # [sentence, source word, target word] word pair numbers, 0 in the padding


class _Direction:
    """The model that emits one side's words, given the other's."""

    def __init__(self, given_word: Tensor, words: int) -> None:
        self.given_word, self.words = given_word, words  # [pair], and the larger vocabulary's size
        self.emission = (given_word > 0) / words
        self.from_none = torch.full((words,), 1 / words, device=given_word.device)
        self.none_counts = torch.zeros_like(self.from_none)
        self.jumps = hmm.Jumps.uniform(given_word.device)

    def link_probabilities(
        self, pairs: Tensor, given: _Side, emitted: _Side, with_jumps: bool
    ) -> Tensor:
        """pairs, and the result: [emitted word, sentence, given word]."""
        emission = take(self.emission, pairs.reshape(-1)).view(pairs.shape) * (1 - _FROM_NONE)
        from_none = self.from_none[emitted.words.T] * _FROM_NONE
        if with_jumps:
            return hmm.posteriors(emission, from_none, given.lengths, emitted.lengths, self.jumps)
        return emission / (emission.sum(2) + from_none * given.lengths)[:, :, None]

    def count_unaligned(self, emitted: _Side, aligned: Tensor) -> None:
        self.none_counts.index_add_(0, emitted.words.view(-1), (1 - aligned).clamp_(min=0).view(-1))

    def update(self, counts: Tensor, with_jumps: bool) -> None:
        totals = take(sum_by(self.given_word, counts, self.words), self.given_word)
        self.emission = (
            (counts + _EMISSION_PRIOR)
            / (totals + _EMISSION_PRIOR * self.words)
            * (self.given_word > 0)
        )
        self.none_counts[0] = 0
        self.from_none = (self.none_counts + 1e-3) / (self.none_counts + 1e-3).sum()
        self.none_counts.zero_()
        if with_jumps:
            self.jumps.update(_JUMP_SMOOTHING)


def align(backend: Backend, source: Ragged, target: Ragged, settings: AlignSettings) -> Tensor:
    """Returns [link, (source position, target position)], ascending."""
    batches, pair_words = _make_batches(backend, source, target)
    words = int(pair_words.max()) + 1
    forward, backward = (_Direction(backend.put(given), words) for given in pair_words)

    def both_ways(batch: _Batch, with_jumps: bool) -> tuple[Tensor, Tensor]:
        """Twice [sentence, source word, target word]."""
        _, source, target, pairs = batch
        return (
            forward.link_probabilities(pairs.permute(2, 0, 1), source, target, with_jumps).permute(
                1, 2, 0
            ),
            backward.link_probabilities(pairs.permute(1, 0, 2), target, source, with_jumps).permute(
                1, 0, 2
            ),
        )

    passes = [False] * settings.model1_iterations + [True] * settings.hmm_iterations
    for with_jumps in progress(passes, "aligning", "pass"):
        counts = torch.zeros_like(forward.emission)
        for batch in batches:
            one, other = both_ways(batch, with_jumps)
            agreed = (one * other).contiguous()
            counts.index_add_(0, batch.pairs.view(-1), agreed.view(-1))
            forward.count_unaligned(batch.target, one.sum(1))
            backward.count_unaligned(batch.source, other.sum(2))
        forward.update(counts, with_jumps)
        backward.update(counts, with_jumps)

    links = []
    for batch in batches:
        one, other = both_ways(batch, True)
        grid = grow_diag_final_and(_best_links(one, 1).cpu(), _best_links(other, 2).cpu())
        row, i, j = grid.nonzero().T
        sentence = take(batch.sentences, row)
        links.append(
            (take(source.starts, sentence) + i) << 32 | (take(target.starts, sentence) + j)
        )
    ascending = torch.cat(links).sort().values
    return torch.stack([ascending >> 32, ascending & 0xFFFFFFFF], 1)


def _best_links(probability: Tensor, given: int) -> Tensor:
    """Each emitted word's likeliest link, if that is likelier than none."""
    best, where = probability.max(given, keepdim=True)
    linked = best > 1 - probability.sum(given, keepdim=True)
    return torch.zeros_like(probability, dtype=torch.bool).scatter_(given, where, linked)


def _make_batches(backend: Backend, source: Ragged, target: Ragged) -> tuple[list[_Batch], Tensor]:
    """Sentences of similar lengths together, and [2, pair] the words of each word pair."""
    source_sizes, target_sizes = source.sizes, target.sizes
    bands = [(sizes.float().log() * 4).long() for sizes in (source_sizes, target_sizes)]
    band, order = (bands[0] << 32 | bands[1]).sort(stable=True)
    number, batches = Interner(), []
    number(torch.zeros(1, dtype=torch.int64))
    for similar in order.split(band.unique_consecutive(return_counts=True)[1].tolist()):
        cells = int(source_sizes[similar].max() * target_sizes[similar].max())
        for sentences in similar.split(max(1, _CELLS_IN_A_BATCH // cells)):
            one, other = source.select(sentences), target.select(sentences)
            rows, columns = one.padded()[:, :, None], other.padded()[:, None, :]
            keys = ((rows << 32 | columns) * ((rows > 0) & (columns > 0))).view(-1)
            source_side, target_side = (
                _Side(backend.put(side.padded()), backend.put(side.sizes)) for side in (one, other)
            )
            grid = number(keys).int().view(len(sentences), rows.shape[1], -1)
            batches.append(_Batch(sentences, source_side, target_side, backend.put(grid)))
    keys = number.keys()
    return batches, torch.stack([keys >> 32, keys & 0xFFFFFFFF])
