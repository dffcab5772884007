"""A small convolutional network that gives the linear ordering model its pair scores.

In search its weights and activations are rounded to a coarse grid, on which float32 sums are exact
in any order. So its scores do not depend on the batch or the device.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Annotated, Self

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, embedding, pad

from tensor_hiero.corpus.vocabulary import UNKNOWN
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.learning.linear_model import Optimizer
from tensor_hiero.ragged import take
from tensor_hiero.reordering.base import Corpus
from tensor_hiero.reordering.common.target_order import Unaligned
from tensor_hiero.reordering.linear_order.pair_features import word_pairs
from tensor_hiero.reordering.linear_order.pair_model import (
    padded_parts,
    prefix_sums_of,
    sample_pairs,
    target_ranks,
)
from tensor_hiero.util.background import stop_if_abandoned
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import progress
from tensor_hiero.util.typed import Between, Count, Positive

# Steps of the grid and largest sizes. A sum of 3 * 160 products of them stays below 2**24 steps.
_ACTIVATION, _WEIGHT = (1 / 32, 8.0), (1 / 128, 1.0)
_SENTENCES_IN_A_STEP = 64
_PAIRS_AT_ONCE = 1024  # on the host, where they then stay in the cache
Fit = Callable[[Tensor, tuple[float, float]], Tensor]  # keeps values to a grid, or to its range
_REACHES = (1, 1, 2, 4, 8)  # how far to each side each layer looks
LAYERS = len(_REACHES)


@dataclass(frozen=True)
class NetworkSettings:
    """The keys of conf/reordering/neural_order.yaml."""

    unaligned: Unaligned
    window: Annotated[int, Between(1, 200)]
    width: Annotated[int, Between(1, 160)]
    epochs: Positive
    word_dropout: Annotated[float, Between(0, 0.9)]
    optimizer: Optimizer
    most_steps: Count = 0


@dataclass(frozen=True)
class PairNetwork:
    """Encodes each source word in its context, and gives each pair its log odds of a swap."""

    words: Tensor  # [word, width]
    layers: Tensor  # [layer, 3 * width, width]
    biases: Tensor  # [layer, width]
    sides: Tensor  # [(left, right), width, width]
    gaps: Tensor  # [window, width]
    output: Tensor  # [width]

    @classmethod
    def train(cls, settings: NetworkSettings, data: Corpus) -> Self:
        """Fit the network to the orders that the word alignment gives the corpus's pairs."""
        random = torch.Generator().manual_seed(data.seed)
        width = settings.width
        put = data.backend.put
        depth, scale = len(_REACHES), width**-0.5
        sizes = [
            ((data.source_words, width), 0.3), ((depth, 3 * width, width), 0.3 * scale),
            ((depth, width), 0), ((2, width, width), scale), ((settings.window, width), 0.1),
            ((width,), scale),
        ]  # fmt: skip
        tensors = [
            put(torch.randn(shape, generator=random) * size).requires_grad_()
            for shape, size in sizes
        ]
        network, optimizer = cls(*tensors), settings.optimizer.build(*tensors)
        batches = list(
            padded_parts(data, target_ranks(data, settings.unaligned), size=_SENTENCES_IN_A_STEP)
        )
        steps = settings.epochs * len(batches)
        steps = min(steps, max(settings.most_steps or steps, len(batches)))
        schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, steps)

        for done in progress(range(0, steps, len(batches)), "training a network", "epoch"):
            right = total = put(torch.zeros(()))
            for index in torch.randperm(len(batches), generator=random)[: steps - done].tolist():
                stop_if_abandoned()
                words, _, lengths, _, rank = batches[index]
                dropped = torch.rand(words.shape, generator=random) < settings.word_dropout
                pairs = word_pairs(words.shape[1], lengths, settings.window)
                sample = sample_pairs(len(pairs[0]), int(lengths.sum()), random)
                left, later = (take(each, sample) for each in pairs)
                swapped = put(take(rank.view(-1), later) < take(rank.view(-1), left))
                words = words.masked_fill(dropped, UNKNOWN)
                odds = network.odds(put(words), put(lengths), put(left), put(later), _clamped)
                optimizer.zero_grad()
                loss = binary_cross_entropy_with_logits(odds, swapped.float(), reduction="sum")
                (loss / max(len(odds), 1)).backward()
                optimizer.step()
                schedule.step()
                right, total = right + ((odds > 0) == swapped).sum(), total + len(odds)
        trained = cls(*(getattr(network, field.name).detach().cpu() for field in fields(cls)))
        if not bool(trained.output.isfinite().all()):
            raise InputError(
                f"training with {settings.optimizer.name} diverged: lower its options.lr"
            )
        data.summary.append(
            f"word pair network: {float(right / total.clamp(min=1)):.1%} right in its last epoch"
        )
        return trained

    def prefix_sums(self, backend: Backend, words: Tensor, tags: Tensor, lengths: Tensor) -> Tensor:
        """A batch's pair scores, as `prefix_sums_of` lays them out."""
        left, right = word_pairs(words.shape[1], lengths, len(self.gaps))
        odds = self.odds(words, lengths, left, right, _rounded)
        return prefix_sums_of(words, left, right, to_ticks(odds))

    def odds(self, words: Tensor, lengths: Tensor, left: Tensor, right: Tensor, fit: Fit) -> Tensor:
        """[pair] the log odds of the word at `right` coming before the one at `left`."""
        stride = words.shape[1]
        # The end mark is read as a word, and everything beyond it as nothing.
        real = (torch.arange(stride, device=words.device) <= lengths[:, None])[:, :, None]
        hidden = fit(embedding(words, self.words), _ACTIVATION) * real
        for reach, layer, bias in zip(_REACHES, self.layers, self.biases, strict=True):
            padded = pad(hidden, (0, 0, reach, reach))
            around = torch.cat([padded[:, :stride], hidden, padded[:, 2 * reach :]], 2)
            hidden = fit(hidden + (around @ fit(layer, _WEIGHT) + bias).relu(), _ACTIVATION) * real
        as_left, as_right = hidden.flatten(0, 1) @ fit(self.sides, _WEIGHT)
        output, odds = fit(self.output, _WEIGHT), []
        at_once = _PAIRS_AT_ONCE if left.is_cpu and not output.requires_grad else len(left) + 1
        for one, other in zip(left.split(at_once), right.split(at_once), strict=True):
            pair = embedding(one, as_left).add_(embedding(other, as_right))
            pair += embedding(other - one - 1, self.gaps)
            odds.append(fit(pair.relu_(), _ACTIVATION) @ output)
        return torch.cat(odds)


def _clamped(values: Tensor, grid: tuple[float, float]) -> Tensor:
    return values.clamp(-grid[1], grid[1])


def _rounded(values: Tensor, grid: tuple[float, float]) -> Tensor:
    return _clamped(values, grid).mul_(1 / grid[0]).round_().mul_(grid[0])
