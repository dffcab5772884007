"""What neural_order was in formats 1 and 2: pair scores from a convolutional network.

Such models still translate, but nothing trains one. Weights and activations are on a grid, so the
scores do not depend on the batch or the device.
"""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor
from torch.nn.functional import embedding, pad

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.reordering.common.grid import ACTIVATION, Grid, rounded
from tensor_hiero.reordering.common.pair_order import PairOrder
from tensor_hiero.reordering.common.word_pairs import prefix_sums_of, word_pairs
from tensor_hiero.search.component import Context
from tensor_hiero.validation.tables import shaped

_WEIGHT = Grid(1 / 128, 1.0)
_PAIRS_AT_ONCE = 1024  # on the host, where they then stay in the cache
_REACHES = (1, 1, 2, 4, 8)  # how far to each side each layer looks


@dataclass(frozen=True)
class PairNetwork:
    """Encodes each source word in its context, and gives each pair its log odds of a swap."""

    words: Tensor  # [word, width]
    layers: Tensor  # [layer, 3 * width, width]
    biases: Tensor  # [layer, width]
    sides: Tensor  # [(left, right), width, width]
    gaps: Tensor  # [window, width]
    output: Tensor  # [width]

    def prefix_sums(self, backend: Backend, words: Tensor, tags: Tensor, lengths: Tensor) -> Tensor:
        """A batch's pair scores, as `prefix_sums_of` lays them out."""
        left, right = word_pairs(words.shape[1], lengths, len(self.gaps))
        as_left, as_right = self._encode(words, lengths) @ rounded(self.sides, _WEIGHT)
        output, odds = rounded(self.output, _WEIGHT), []
        at_once = _PAIRS_AT_ONCE if left.is_cpu else len(left) + 1
        for one, other in zip(left.split(at_once), right.split(at_once), strict=True):
            pair = embedding(one, as_left).add_(embedding(other, as_right))
            pair += embedding(other - one - 1, self.gaps)
            odds.append(rounded(pair.relu_(), ACTIVATION) @ output)
        return prefix_sums_of(words, left, right, to_ticks(torch.cat(odds)))

    def check(self, model: Context) -> None:
        """Raise ValueError if its tables are damaged."""
        width = len(shaped("output", self.output, torch.float32, None))
        shaped("words", self.words, torch.float32, model.source_words, width)
        shaped("layers", self.layers, torch.float32, len(_REACHES), 3 * width, width)
        shaped("biases", self.biases, torch.float32, len(_REACHES), width)
        shaped("sides", self.sides, torch.float32, 2, width, width)
        shaped("gaps", self.gaps, torch.float32, None, width)

    def _encode(self, words: Tensor, lengths: Tensor) -> Tensor:
        stride = words.shape[1]
        # The end mark is read as a word, and everything beyond it as nothing.
        real = (torch.arange(stride, device=words.device) <= lengths[:, None])[:, :, None]
        hidden = rounded(embedding(words, self.words), ACTIVATION) * real
        for reach, layer, bias in zip(_REACHES, self.layers, self.biases, strict=True):
            padded = pad(hidden, (0, 0, reach, reach))
            around = torch.cat([padded[:, :stride], hidden, padded[:, 2 * reach :]], 2)
            added = (around @ rounded(layer, _WEIGHT) + bias).relu()
            hidden = rounded(hidden + added, ACTIVATION) * real
        return hidden.flatten(0, 1)


@dataclass(frozen=True)
class ConvolvedOrder(PairOrder[None]):
    """Scores a derivation's order of the source with a `PairNetwork`."""

    kind: ClassVar[str] = "neural_order_of_format_2"

    pairs: PairNetwork

    @property
    def names(self) -> tuple[str, ...]:
        return ("NeuralOrder",)
