"""A recurrent network that tells a translation's story: where in the source next, and which word.

It is Alkhouli et al.'s (2016) pair of an alignment model and a lexical model, on one shared state.
Alignments are given, so it needs no attention and learns from a small corpus in a few epochs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END
from tensor_hiero.kernels.backend import PLAIN, Backend
from tensor_hiero.ragged import group_offsets, offsets_of, select, take
from tensor_hiero.rescore.kernel import (
    KEY_WIDTH,
    REACH,
    WEIGHT_STEPS,
    Source,
    hidden_layer,
    lstm_step,
    on_grid,
    place_odds,
    rounded,
    squash,
    walk_down,
    word_scores,
)
from tensor_hiero.rescore.prefixes import Prefixes

_HEAD, _GROUP = 400, 800  # frequent words have one softmax, and the rest a second one by groups


@dataclass(frozen=True)
class JointNetwork:
    """The weights: an LSTM encoder, an LSTM decoder, and outputs for jumps and for words."""

    source_words: Tensor  # [word, width]; words are numbered by frequency
    encoder: Tensor  # [direction, (input, state), width, 4 * width]
    encoder_bias: Tensor  # [direction, 1, 4 * width]
    from_source: Tensor  # [width, 6 * width + key]: to gates, output, what is left, and keys
    target_words: Tensor  # [word, width], read and also predicted
    decoder: Tensor  # [(word, state), width, 4 * width]
    decoder_bias: Tensor  # [4 * width]
    from_state: Tensor  # [2 * width, width + key + jumps + 1]
    state_bias: Tensor
    groups: Tensor  # [group, width]
    word_bias: Tensor  # [word]
    group_bias: Tensor  # [group]
    # It has learned to keep each softmax's sum near 1, so search skips it (Devlin et al., 2014).
    self_normalized: bool = False

    @classmethod
    def random(
        cls, source_words: int, target_words: int, width: int, seed: torch.Generator
    ) -> Self:
        """An untrained network for vocabularies of these sizes."""
        groups = math.ceil(max(target_words - _HEAD, 0) / _GROUP)
        scale = 0.7 * width**-0.5
        outputs = width + KEY_WIDTH + 2 * REACH + 2
        sizes = [
            ((source_words, width), 0.3), ((2, 2, width, 4 * width), scale), ((2, 1, 4 * width), 0),
            ((width, 6 * width + KEY_WIDTH), scale), ((target_words, width), 0.1),
            ((2, width, 4 * width), scale), ((4 * width,), 0), ((2 * width, outputs), scale),
            ((outputs,), 0), ((groups, width), 0.1), ((target_words,), 0), ((groups,), 0),
        ]  # fmt: skip
        weights: list[Any] = [torch.randn(shape, generator=seed) * size for shape, size in sizes]
        return cls(*weights)

    @property
    def tensors(self) -> dict[str, Tensor]:
        """All the weights."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.type is Tensor}

    def finished(self) -> Self:
        """The network as a model keeps it: on the host, with its weights rounded to a grid."""
        weights: dict[str, Any] = {
            name: rounded(each.detach().cpu().clone(), WEIGHT_STEPS)
            for name, each in self.tensors.items()
        }
        return replace(self, **weights)

    @cached_property
    def _word_gates(self) -> Tensor:
        """[word, 4 * width] what reading each target word adds to the decoder's gates."""
        return self.decoder_bias.addmm(on_grid(self.target_words.clone()), self.decoder[0])

    def log_probabilities(
        self,
        words: Tensor,
        lengths: Tensor,
        prefixes: Prefixes,
        sizes: list[int],
        backend: Backend = PLAIN,
        at_once: int = 1 << 30,
    ) -> Tensor:
        """[node, (word, position)] each prefix's last word and its source place, given the rest.

        words: [sentence, longest + 1] the source.  sizes: how many nodes each length has.
        at_once: the most nodes whose outputs are held together.
        """
        width = self.source_words.shape[1]

        # Encode the source, and project it once for each of its four uses.
        encoded = self._encode(backend, words, lengths)
        parts = self.from_source.split([4 * width, width, width, KEY_WIDTH], 1)
        gates, context, content, keys = (encoded @ part for part in parts)
        within = torch.arange(words.shape[1], device=words.device) <= lengths[:, None]
        source = Source(
            lengths, gates, context, on_grid(content).mul_(within[:, :, None]), on_grid(keys)
        )

        # Run the decoder. Nothing follows an end mark, so only the other nodes get a state.
        goes_on = (prefixes.word != END).index_fill_(0, prefixes.parent, True)
        number = offsets_of(goes_on)
        prefixes = prefixes._replace(parent=take(number, prefixes.parent))
        inner = select(prefixes, goes_on.nonzero()[:, 0])
        bounds = take(number, number.new_tensor([0, *accumulate(sizes)])).tolist()
        reading = walk_down(backend, source, self._word_gates, self.decoder[1], inner, bounds)
        outputs = torch.addmm(self.state_bias, reading.states, self.from_state[:width])
        outputs.addmm_(squash(backend, reading.left.mul_(0.5)), self.from_state[width:])

        # From the parent's state, predict the source place, and then the word that it gives.
        odds = place_odds(backend, source, inner, outputs, reading.covered, at_once)
        # The sum is of integers, so that the batch's padding changes no bit.
        totals = odds.exp().mul_(1 << 24).long().sum(1).float().div_(1 << 24).log_()
        order = odds[prefixes.parent, prefixes.position] - take(totals, prefixes.parent)
        scores = [
            self._word_scores(backend, source, Prefixes(*part), outputs)
            for part in zip(*(column.split(at_once) for column in prefixes), strict=True)
        ]
        return torch.stack([torch.cat(scores), order], 1)

    def _encode(self, backend: Backend, words: Tensor, lengths: Tensor) -> Tensor:
        """[sentence, word, width] by a bidirectional LSTM. The end mark is read as a word."""
        sentences, stride = words.shape
        embedded = on_grid(take(self.source_words, words.T.reshape(-1)))  # a word at a time
        place = torch.arange(sentences, device=words.device)
        mirror = (mirrored(lengths, stride).T * sentences + place).reshape(-1)
        both = torch.stack([embedded, take(embedded, mirror)])
        inputs = self.encoder_bias.baddbmm(both, self.encoder[:, 0]).split(sentences, 1)
        states = embedded.new_zeros((stride + 1, 2, sentences, embedded.shape[1]))
        memory, recurrent = torch.zeros_like(states[0]), self.encoder[:, 1]
        for word, (given, state) in enumerate(zip(inputs, states, strict=False), 1):
            lstm_step(
                backend, given.baddbmm(state, recurrent), memory, states, 2 * sentences * word
            )
        forward, backward = (each.flatten(0, 1) for each in states[1:].unbind(1))
        total = embedded + forward + take(backward, mirror)
        return total.view(stride, sentences, -1).transpose(0, 1).contiguous()

    def _word_scores(
        self, backend: Backend, source: Source, nodes: Prefixes, outputs: Tensor
    ) -> Tensor:
        """[node] the log probability of its word. outputs: [parent, output]."""
        hidden = hidden_layer(backend, source, nodes, outputs)
        if not self.self_normalized:
            return self.two_level_softmax(hidden, nodes.word, _picked)
        return word_scores(backend, hidden, nodes.word, *self._whole_words)

    @cached_property
    def _whole_words(self) -> tuple[Tensor, Tensor]:
        """Each word's output vector and bias, with those of its group added."""
        group = _group_of(torch.arange(len(self.word_bias), device=self.word_bias.device))
        vectors = torch.cat([torch.zeros_like(self.target_words[:1]), self.groups])
        biases = torch.cat([torch.zeros_like(self.word_bias[:1]), self.group_bias])
        return self.target_words + take(vectors, group), self.word_bias + take(biases, group)

    def two_level_softmax(
        self, hidden: Tensor, word: Tensor, pick: Callable[[Tensor, Tensor], Tensor]
    ) -> Tensor:
        """[row, ...] the sum over a word's softmaxes of `pick(odds, its place among them)`.

        Group 0 is the frequent words. Each other group is one more word of their softmax.
        """
        sizes = [min(_HEAD, len(self.target_words))]
        sizes += map(len, self.word_bias[_HEAD:].split(_GROUP)[: len(self.groups)])
        vectors, biases = self.target_words.split(sizes), self.word_bias.split(sizes)
        group = _group_of(word)
        head = torch.addmm(
            torch.cat([biases[0], self.group_bias]), hidden, torch.cat([vectors[0], self.groups]).T
        )
        scores = pick(head, torch.where(group > 0, _HEAD - 1 + group, word))
        ascending, order = group.sort(stable=True)
        counts = group_offsets(ascending, len(sizes)).diff().tolist()
        rare = order[counts[0] :]
        rows, within = take(hidden, rare), (take(word, rare) - _HEAD) % _GROUP
        parts = zip(
            vectors[1:], biases[1:], rows.split(counts[1:]), within.split(counts[1:]), strict=True
        )
        tails = [pick(torch.addmm(bias, own, vector.T), at) for vector, bias, own, at in parts]
        return scores.index_add(0, rare, torch.cat(tails)) if tails else scores


def mirrored(lengths: Tensor, stride: int) -> Tensor:
    """[sentence, word] the order that reads a sentence from its end mark back, then the rest."""
    return (lengths[:, None] - torch.arange(stride, device=lengths.device)) % stride


def _group_of(word: Tensor) -> Tensor:
    return (word + _GROUP - _HEAD) // _GROUP


def _picked(odds: Tensor, chosen: Tensor) -> Tensor:
    return odds.log_softmax(1).gather(1, chosen[:, None])[:, 0]
