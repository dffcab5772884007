"""Two layers of LSTMs that read a sentence both ways, and give each word a state."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import embedding, pad

from tensor_hiero.corpus.vocabulary import START
from tensor_hiero.kernels.backend import PLAIN, Backend
from tensor_hiero.reordering.common.grid import STATE, WEIGHT, Fit, rounded
from tensor_hiero.reordering.neural_order.network_kernel import run_lstms

_WORD_SCALE = 0.5  # a word is seen far less often than a layer, and should learn more slowly


@dataclass(frozen=True)
class Layer:
    """An LSTM for each way of reading. Its gates are in torch's order: in, forget, cell, out."""

    inputs: Tensor  # [way, 4 * size, input size]
    memory: Tensor  # [way, 4 * size, size]
    bias: Tensor  # [way, 4 * size]

    def read_exactly(self, backend: Backend, values: Tensor) -> Tensor:
        """From [way, sentence, place, input size] to [way, sentence, place, size], on the grid."""
        inputs, memory = self._on_grid
        given = (values.flatten(1, 2) @ inputs).add_(self.bias[:, None])
        return run_lstms(backend, given.unflatten(1, values.shape[1:3]), memory)

    @cached_property
    def _on_grid(self) -> list[Tensor]:
        return [rounded(each, WEIGHT).mT.contiguous() for each in (self.inputs, self.memory)]

    def read_in_training(self, values: Tensor) -> Tensor:
        """The same without rounding, by torch's own fused LSTM."""
        start = [values.new_zeros((1, values.shape[1], self.memory.shape[2]))] * 2
        states = [
            torch.lstm(own, start, [inputs, memory, bias, bias * 0], True, 1, 0, True, False, True)
            for own, inputs, memory, bias in zip(
                values, self.inputs, self.memory, self.bias, strict=True
            )
        ]
        return torch.stack([each[0] for each in states])


@dataclass(frozen=True)
class Encoder:
    """Place 0 is the sentence's start, place n its nth word, and the next place its end."""

    words: Tensor  # [word, size]
    tags: Tensor  # [tag, size]
    layers: list[Layer]

    def encode(
        self, words: Tensor, tags: Tensor, lengths: Tensor, fit: Fit, backend: Backend = PLAIN
    ) -> Tensor:
        """From a batch's words and tags to [sentence, place, 2 * size]."""
        tags = tags * (tags < len(self.tags))  # a sample of a corpus may lack a tag
        words, tags = (pad(each, (1, 0), value=START) for each in (words, tags))
        values = fit(embedding(words, self.words) * _WORD_SCALE + embedding(tags, self.tags), STATE)
        # Each sentence turns around within its own length, so that padding is always read last.
        sentences, places = words.shape
        place, sentence = (torch.arange(n, device=words.device) for n in (places, sentences))
        turned = (lengths[:, None] + 1 - place) % places + sentence[:, None] * places
        for layer in self.layers:
            both_ways = torch.stack([values, embedding(turned, values.flatten(0, 1))])
            forward, backward = (
                layer.read_exactly(backend, both_ways)
                if fit is rounded
                else layer.read_in_training(both_ways)
            )
            states = torch.cat([forward, embedding(turned, backward.flatten(0, 1))], 2)
            values = fit(states + pad(values, (0, states.shape[2] - values.shape[2])), STATE)
        return values
