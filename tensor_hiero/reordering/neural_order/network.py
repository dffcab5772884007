"""The network's heads, which turn the encoder's states into log odds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import embedding

from tensor_hiero.kernels.backend import PLAIN, Backend
from tensor_hiero.reordering.common.grid import (
    ACTIVATION,
    WEIGHT,
    Fit,
    in_steps,
    rounded,
    running_sums,
)
from tensor_hiero.reordering.neural_order.encoder import Encoder, Layer
from tensor_hiero.reordering.neural_order.network_kernel import stretch_sums

Make = Callable[[tuple[int, ...], float], Tensor]  # a tensor of that shape, with that spread
NEVER = -30.0  # the score of a successor that cannot be one
_REACH = 8  # longer jumps are not told apart by their length
_JUMPS = 2 * _REACH + 1
UNITS, WORD_SCALE = 32, 1 / 4  # a word's log odds are so much of a product of two vectors
_AT_ONCE = 1024  # rows on the host, where they then stay in the cache


@dataclass(frozen=True)
class Linear:
    """A map from states to what a head needs of them."""

    weight: Tensor  # [in, out]
    bias: Tensor  # [out]

    @classmethod
    def made(cls, make: Make, inputs: int, outputs: int) -> Self:
        """One to start training from."""
        return cls(make((inputs, outputs), 0.6 * inputs**-0.5), make((outputs,), 0))

    def __call__(self, values: Tensor, fit: Fit) -> Tensor:
        return (values @ (self.on_grid if fit is rounded else self.weight)).add_(self.bias)

    @cached_property
    def on_grid(self) -> Tensor:
        """The weights as search uses them."""
        return rounded(self.weight, WEIGHT)


@dataclass(frozen=True)
class StretchHead:
    """Log odds for a stretch of words, from its two ends, its length and what lies between."""

    ends: Linear  # to a place's parts: as the first end, as the last, and as one between
    lengths: Tensor  # [longest, size]
    output: Linear

    @classmethod
    def made(cls, make: Make, width: int, size: int, longest: int) -> Self:
        """One to start training from."""
        ends = Linear.made(make, width, 3 * size)
        return cls(ends, make((longest, size), 0.1), Linear.made(make, size, 1))

    def odds(
        self, states: Tensor, first: Tensor, last: Tensor, fit: Fit, backend: Backend
    ) -> Tensor:
        """first, last: [stretch] rows of `states.flatten(0, 1)`. Returns [stretch]."""
        as_first, as_last, between = self.ends(states, fit).chunk(3, 2)
        passed = running_sums(between / 4, fit)
        as_first, as_last = (as_first - passed).flatten(0, 1), (as_last + passed).flatten(0, 1)
        if backend.fused:
            sums = stretch_sums(
                backend, as_first, as_last, self.lengths, self.output.on_grid, first, last
            )
            return sums.add_(self.output.bias)
        at_once = _AT_ONCE if first.is_cpu and not states.requires_grad else len(first) + 1
        odds = []
        for one, other in zip(first.split(at_once), last.split(at_once), strict=True):
            hidden = embedding(one, as_first).add_(embedding(other, as_last))
            hidden += embedding(other - one - 1, self.lengths)
            odds.append(self.output(fit(hidden.relu_(), ACTIVATION), fit)[:, 0])
        return torch.cat(odds)


@dataclass(frozen=True)
class SuccessorHead:
    """Scores each place for being translated right after each other place."""

    matches: Linear  # to what a place seeks, and what it offers
    jumps: Linear  # to its liking for each length of jump, away from it and to it
    tolls: Linear  # to what it costs to jump over it, forwards and backwards

    @classmethod
    def made(cls, make: Make, width: int, size: int) -> Self:
        """One to start training from."""
        return cls(*(Linear.made(make, width, outputs) for outputs in (2 * size, 2 * _JUMPS, 2)))

    def scores(self, states: Tensor, lengths: Tensor, fit: Fit) -> Tensor:
        """[sentence, place, successor] log probabilities, but for a constant in each row."""
        seeks, offers = fit(self.matches(states, fit), ACTIVATION).chunk(2, 2)
        place = torch.arange(states.shape[1], device=states.device)
        jump = (place - place[:, None]).clamp_(-_REACH, _REACH) + _REACH
        away, to = (
            each.gather(2, jump.expand(len(states), -1, -1))
            for each in self.jumps(states, fit).chunk(2, 2)
        )
        paid = running_sums((self.tolls(states, fit) / 2).square(), fit)
        onward, back = (each[:, None] - each[:, :, None] for each in paid.unbind(2))
        scores = seeks @ offers.mT / 4 + away + to.mT - onward.relu() + back.clamp(max=0)
        is_absent = (place > lengths[:, None] + 1) | (place == 0)
        return scores.masked_fill(is_absent[:, None] | (jump == _REACH), NEVER)


@dataclass(frozen=True)
class WordHead:
    """Log odds that a source word gives a target word here, against its other occurrences."""

    wanted: Linear  # to a vector for the words that are linked to it, and one for those inserted
    words: Tensor  # [target word, unit]

    @classmethod
    def made(cls, make: Make, width: int, words: int) -> Self:
        """One to start training from."""
        return cls(Linear.made(make, width, 2 * UNITS), make((words, UNITS), 0.01))

    def vectors(self, states: Tensor, fit: Fit) -> Tensor:
        """[sentence, word, (aligned, inserted), unit]"""
        return self.wanted(states, fit)[:, 1:].unflatten(2, (2, UNITS))

    @cached_property
    def word_steps(self) -> Tensor:
        """`words` as search uses them."""
        return in_steps(self.words, WEIGHT)


@dataclass(frozen=True)
class OrderNetwork:
    """Reads a source sentence, and says in four ways how its translation will be ordered."""

    encoder: Encoder
    pairs: StretchHead  # that two aligned words change places
    spans: StretchHead  # that the words between two gaps are translated as one block
    successors: SuccessorHead
    aligned: Linear  # that a word is translated at all
    choice: WordHead | None = None  # and which of its translations suit the sentence

    @classmethod
    def made(
        cls, make: Make, words: int, tags: int, width: int, window: int, target_words: int = 0
    ) -> Self:
        """One to start training from. Its width is rounded up to an even number.

        With `target_words`, it has a word head.
        """
        size = (width + 1) // 2
        spread, width, small = 0.6 * size**-0.5, 2 * size, (size + 1) // 2
        layers = [
            Layer(*(make((2, 4 * size, *rest), spread) for rest in ([inputs], [size], [])))
            for inputs in (size, width)
        ]
        return cls(
            Encoder(make((words, size), 0.1), make((tags, size), 0.3), layers),
            StretchHead.made(make, width, size, window),
            StretchHead.made(make, 2 * width, small, window),
            SuccessorHead.made(make, width, small),
            Linear.made(make, width, 1),
            WordHead.made(make, width, target_words) if target_words else None,
        )

    @property
    def window(self) -> int:
        """How far apart a pair's words may be, and how many words a span may have."""
        return len(self.pairs.lengths)

    def pair_odds(
        self, states: Tensor, left: Tensor, right: Tensor, fit: Fit, backend: Backend = PLAIN
    ) -> Tensor:
        """left, right: [pair] positions in the batch's `words.view(-1)`."""
        return self.pairs.odds(states[:, 1:], left, right, fit, backend)

    def span_odds(
        self, states: Tensor, start: Tensor, end: Tensor, fit: Fit, backend: Backend = PLAIN
    ) -> Tensor:
        """start, end: [span] such positions too. A gap has the states on both its sides."""
        gaps = torch.cat([states[:, :-1], states[:, 1:]], 2)
        return self.spans.odds(gaps, start, end, fit, backend)

    def aligned_odds(self, states: Tensor, fit: Fit) -> Tensor:
        """[sentence, word]."""
        return self.aligned(states[:, 1:], fit)[:, :, 0]


def tensors_of(part: Any) -> Iterator[Tensor]:
    """Every tensor of a network, or of a part of one, in a fixed order."""
    if isinstance(part, Tensor):
        yield part
    elif part is not None:
        for each in (
            part if isinstance(part, list) else (getattr(part, f.name) for f in fields(part))
        ):
            yield from tensors_of(each)
