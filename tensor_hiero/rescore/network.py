"""A recurrent network that tells a translation's story: where in the source next, and which word.

It is Alkhouli et al.'s (2016) pair of an alignment model and a lexical model, on one shared state.
Alignments are given, so it needs no attention and learns from a small corpus in a few epochs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END
from tensor_hiero.ragged import group_offsets, offsets_of, take
from tensor_hiero.rescore.prefixes import Prefixes

# Search rounds activations and weights to a grid, where sums are exact in any order.
_ACTIVATION_STEPS, _WEIGHT_STEPS = 256, 512
KEY_WIDTH = 32
REACH = 8  # longer jumps share a score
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
        rounded: dict[str, Any] = {
            name: _rounded(each.detach().cpu().clone(), _WEIGHT_STEPS)
            for name, each in self.tensors.items()
        }
        return replace(self, **rounded)

    @cached_property
    def _word_gates(self) -> Tensor:
        """[word, 4 * width] what reading each target word adds to the decoder's gates."""
        return self.decoder_bias.addmm(_on_grid(self.target_words.clone()), self.decoder[0])

    def log_probabilities(
        self,
        words: Tensor,
        lengths: Tensor,
        prefixes: Prefixes,
        sizes: list[int],
        at_once: int = 1 << 30,
    ) -> Tensor:
        """[node, (word, position)] each prefix's last word and its source place, given the rest.

        words: [sentence, longest + 1] the source.  sizes: how many nodes each length has.
        at_once: the most nodes whose outputs are held together.
        """
        width = self.source_words.shape[1]
        stride = words.shape[1]

        # Encode the source, and project it once for each of its four uses.
        source = self._encode(words, lengths).flatten(0, 1)
        parts = self.from_source.split([4 * width, width, width, KEY_WIDTH], 1)
        gates, context, content, keys = (source @ part for part in parts)
        index = torch.arange(stride, device=words.device)
        beyond = index > lengths[:, None]
        content = _on_grid(content).view(-1, stride, width) * ~beyond[:, :, None]
        keys = _on_grid(keys).view(-1, stride, KEY_WIDTH)

        # Run the decoder. Nothing follows an end mark, so only the other nodes get a state.
        goes_on = prefixes.word != END
        goes_on[prefixes.parent] = True
        number = offsets_of(goes_on)
        prefixes = prefixes._replace(parent=take(number, prefixes.parent))
        inner = Prefixes(*(column[goes_on] for column in prefixes))
        bounds = number[[0, *accumulate(sizes)]].tolist()
        states, covered = self._decode(inner, bounds, gates, content)

        # From the parent's state, predict the source place, and then the word that it gives.
        scores = []
        for parent, sentence, word, position in zip(
            *(c.split(at_once) for c in prefixes), strict=True
        ):
            hidden, query, by_jump, again = take(states, parent).split(
                [width, KEY_WIDTH, 2 * REACH + 1, 1], 1
            )
            jump = (index - take(inner.position, parent)[:, None]).clamp_(-REACH, REACH)
            query = _on_grid(query.contiguous())[:, None]
            odds = take(keys, sentence).mul_(query).sum(2).mul_(0.5)
            odds += by_jump.gather(1, jump.add_(REACH))
            odds += again * take(covered, parent)
            order = _log_share(odds.masked_fill_(take(beyond, sentence), -1e4), position)
            hidden = take(context, sentence * stride + position).add_(hidden)
            scores.append(torch.stack([self._word_scores(_on_grid(_tanh(hidden)), word), order], 1))
        return torch.cat(scores)

    def _decode(
        self, nodes: Prefixes, bounds: list[int], gates: Tensor, content: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Go down the tree of prefixes, one length at a time. bounds: where each length starts.

        Returns [node, output] what each predicts from, and [node, source word] which it covers.
        """
        _, stride, width = content.shape
        index = torch.arange(stride, device=content.device)
        places = nodes.sentence * stride + nodes.position
        outputs = content.new_empty((bounds[-1], self.from_state.shape[1]))
        coverage = []
        # `left` sums the source words that no target word has come from yet.
        left = take(content.sum(1), nodes.sentence[: bounds[1]])
        state, memory = torch.zeros_like(left), torch.zeros_like(left)
        covered = torch.zeros((len(left), stride), dtype=torch.bool, device=left.device)
        above = 0  # the first node of the parents' length
        for start, end in pairwise(sorted(set(bounds))):
            if start:
                parent = nodes.parent[start:end] - above
                state, memory, left, covered = (
                    take(each, parent) for each in (state, memory, left, covered)
                )
            above, place, position = start, places[start:end], nodes.position[start:end, None]
            given = take(self._word_gates, nodes.word[start:end]).add_(take(gates, place))
            state, memory = _step(given.addmm_(state, self.decoder[1]), memory)
            left -= take(content.flatten(0, 1), place).mul_(~covered.gather(1, position))
            covered |= index == position
            coverage.append(covered)
            output = torch.addmm(
                self.state_bias, state, self.from_state[:width], out=outputs[start:end]
            )
            output.addmm_(_on_grid(_tanh(left * 0.25)), self.from_state[width:])
        return outputs, torch.cat(coverage)

    def _encode(self, words: Tensor, lengths: Tensor) -> Tensor:
        """[sentence, word, width] by a bidirectional LSTM. The end mark is read as a word."""
        sentences, stride = words.shape
        embedded = _on_grid(self.source_words[words])
        mirror = mirrored(lengths, stride)[:, :, None].expand_as(embedded)
        both = torch.stack([embedded, embedded.gather(1, mirror)]).flatten(1, 2)
        inputs = self.encoder_bias.baddbmm(both, self.encoder[:, 0]).view(2, sentences, stride, -1)
        state = embedded.new_zeros((2, sentences, embedded.shape[2]))
        memory, recurrent, states = torch.zeros_like(state), self.encoder[:, 1], []
        for given in inputs.unbind(2):
            state, memory = _step(given.baddbmm(state, recurrent), memory)
            states.append(state)
        forward, backward = torch.stack(states, 2)
        return embedded + forward + backward.gather(1, mirror)

    def _word_scores(self, hidden: Tensor, word: Tensor) -> Tensor:
        """[row] the log probability of each word."""
        if not self.self_normalized:
            return self.two_level_softmax(hidden, word, _picked)
        vectors, biases = self._whole_words
        return take(vectors, word).mul_(hidden).sum(1).add_(take(biases, word))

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


def _step(gates: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
    """One step of an LSTM cell. Returns its new state and memory, and overwrites its arguments."""
    input_gate, forget_gate, output_gate, new = gates.sigmoid_().chunk(4, -1)
    memory.mul_(forget_gate).addcmul_(input_gate, new.mul_(2).sub_(1))
    return _on_grid(_tanh(memory).mul_(output_gate)), memory


def _tanh(values: Tensor) -> Tensor:
    return (2 * values).sigmoid_().mul_(2).sub_(1)  # three times as fast as torch's own on a CPU


def _picked(odds: Tensor, chosen: Tensor) -> Tensor:
    return odds.log_softmax(1).gather(1, chosen[:, None])[:, 0]


def _log_share(odds: Tensor, chosen: Tensor) -> Tensor:
    """Like `_picked`, but it sums integers, so that the batch's padding changes no bit."""
    odds = odds - odds.amax(1, keepdim=True)
    total = odds.exp().mul_(1 << 24).long().sum(1).float() / (1 << 24)
    return odds.gather(1, chosen[:, None])[:, 0] - total.log()


def _rounded(values: Tensor, steps: int) -> Tensor:
    """In place."""
    return values.mul_(steps).round_().mul_(1 / steps)


def _on_grid(values: Tensor) -> Tensor:
    return _rounded(values, _ACTIVATION_STEPS)
