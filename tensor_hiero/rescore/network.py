"""A recurrent network that tells a translation's story: where in the source next, and which word.

It is Alkhouli et al.'s (2016) pair of an alignment model and a lexical model, on one shared state.
Alignments are given, so it needs no attention and learns from a small corpus in a few epochs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import embedding

from tensor_hiero.ragged import group_offsets, take
from tensor_hiero.rescore.prefixes import Prefixes

# Training drops activations out. Search rounds them to a grid, where sums are exact in any order.
Fit = Callable[[Tensor], Tensor]
_ACTIVATION_STEPS, _WEIGHT_STEPS = 256, 512
_KEY_WIDTH = 32
_REACH = 8  # longer jumps share a score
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

    @classmethod
    def random(
        cls, source_words: int, target_words: int, width: int, seed: torch.Generator
    ) -> Self:
        """An untrained network for vocabularies of these sizes."""
        groups = math.ceil(max(target_words - _HEAD, 0) / _GROUP)
        scale = 0.7 * width**-0.5
        outputs = width + _KEY_WIDTH + 2 * _REACH + 2
        sizes = [
            ((source_words, width), 0.3), ((2, 2, width, 4 * width), scale), ((2, 1, 4 * width), 0),
            ((width, 6 * width + _KEY_WIDTH), scale), ((target_words, width), 0.1),
            ((2, width, 4 * width), scale), ((4 * width,), 0), ((2 * width, outputs), scale),
            ((outputs,), 0), ((groups, width), 0.1), ((target_words,), 0), ((groups,), 0),
        ]  # fmt: skip
        return cls(*(torch.randn(shape, generator=seed) * size for shape, size in sizes))

    @property
    def tensors(self) -> list[Tensor]:
        """All the weights, in the order of the fields."""
        return [getattr(self, field.name) for field in fields(self)]

    def finished(self) -> Self:
        """The network as a model keeps it: on the host, with its weights rounded to a grid."""
        return type(self)(*(_rounded(each.detach().cpu(), _WEIGHT_STEPS) for each in self.tensors))

    def log_probabilities(
        self,
        words: Tensor,
        lengths: Tensor,
        prefixes: Prefixes,
        sizes: list[int],
        drop: Fit | None = None,
        at_once: int = 1 << 30,
    ) -> Tensor:
        """[node, (word, position)] each prefix's last word and its source place, given the rest.

        words: [sentence, longest + 1] the source.  sizes: how many nodes each length has.
        drop: dropout, when training.  at_once: the most nodes whose outputs are held together.
        """
        grid = _on_grid if drop is None else _unchanged
        drop = drop or _on_grid
        width = self.source_words.shape[1]
        stride = words.shape[1]

        # Encode the source, and project it once for each of its four uses.
        source = drop(self._encode(words, lengths, grid, drop)).flatten(0, 1) @ self.from_source
        gates, context, content, keys = source.split([4 * width, width, width, _KEY_WIDTH], 1)
        index = torch.arange(stride, device=words.device)
        beyond = index > lengths[:, None]
        content = grid(content).view(-1, stride, width) * ~beyond[:, :, None]
        keys = grid(keys).view(-1, stride, _KEY_WIDTH)
        place = prefixes.sentence * stride + prefixes.position

        # Run the decoder down the tree of prefixes, one length at a time.
        # `left` sums the source words that no target word has come from yet.
        left = take(content.sum(1), prefixes.sentence[: sizes[0]])
        content = content.flatten(0, 1)
        state = memory = torch.zeros_like(left)
        covered = torch.zeros_like(beyond[: sizes[0]])
        states, coverage = [], []
        start = 0  # the first node of the parents' level
        parents = torch.arange(sizes[0], device=words.device), *prefixes.parent.split(sizes)[1:]
        inputs = drop(embedding(prefixes.word, self.target_words)) @ self.decoder[0]
        inputs = (inputs + take(gates, place) + self.decoder_bias).split(sizes)
        recurrent = self.decoder[1]
        steps = zip(
            parents,
            inputs,
            take(content, place).split(sizes),
            prefixes.position.split(sizes),
            strict=True,
        )
        for level, (parent, given, used, position) in enumerate(steps):
            start += sizes[level - 2] if level > 1 else 0
            state, memory, left, covered = (
                take(x, parent - start) for x in (state, memory, left, covered)
            )
            state, memory = _step(given.addmm(state, recurrent), memory, grid)
            left = left - used * ~covered.gather(1, position[:, None])
            covered = covered | (index == position[:, None])
            states.append(torch.cat([state, left], 1))
            coverage.append(covered)
        state, left = torch.cat(states).split(width, 1)
        state = drop(torch.cat([state, _tanh(left / 4)], 1)) @ self.from_state + self.state_bias
        covered = torch.cat(coverage)

        # From the parent's state, predict the source place, and then the word that it gives.
        scores = []
        for parent, sentence, word, position in zip(
            *(c.split(at_once) for c in prefixes), strict=True
        ):
            hidden, query, by_jump, again = take(state, parent).split(
                [width, _KEY_WIDTH, 2 * _REACH + 1, 1], 1
            )
            jump = (index - take(prefixes.position, parent)[:, None]).clamp_(-_REACH, _REACH)
            odds = (take(keys, sentence) * grid(query)[:, None]).sum(2) / 2
            odds = odds + by_jump.gather(1, jump + _REACH) + again * take(covered, parent)
            order = _log_share(odds.masked_fill(take(beyond, sentence), -1e4), position)
            hidden = drop(_tanh(hidden + take(context, sentence * stride + position)))
            scores.append(torch.stack([self._word_scores(hidden, word), order], 1))
        return torch.cat(scores)

    def _encode(self, words: Tensor, lengths: Tensor, grid: Fit, drop: Fit) -> Tensor:
        """[sentence, word, width] by a bidirectional LSTM. The end mark is read as a word."""
        sentences, stride = words.shape
        index = torch.arange(stride, device=words.device)
        mirror = (lengths[:, None] - index) % stride
        embedded = drop(embedding(words, self.source_words))
        mirror = mirror[:, :, None].expand_as(embedded)
        both = torch.stack([embedded, embedded.gather(1, mirror)]).flatten(1, 2)
        inputs = self.encoder_bias.baddbmm(both, self.encoder[:, 0]).view(2, sentences, stride, -1)
        state = memory = embedded.new_zeros((2, sentences, embedded.shape[2]))
        recurrent = self.encoder[:, 1]
        states = []
        for given in inputs.unbind(2):
            state, memory = _step(given.baddbmm(state, recurrent), memory, grid)
            states.append(state)
        forward, backward = torch.stack(states, 2)
        return embedded + forward + backward.gather(1, mirror)

    def _word_scores(self, hidden: Tensor, word: Tensor) -> Tensor:
        """[row] the log probability of each word, by a softmax of two levels.

        Group 0 is the frequent words. Each other group is one more word of their softmax.
        """
        sizes = [min(_HEAD, len(self.target_words))]
        sizes += map(len, self.word_bias[_HEAD:].split(_GROUP)[: len(self.groups)])
        vectors, biases = self.target_words.split(sizes), self.word_bias.split(sizes)
        group = (word + _GROUP - _HEAD) // _GROUP
        head = torch.addmm(
            torch.cat([biases[0], self.group_bias]), hidden, torch.cat([vectors[0], self.groups]).T
        )
        scores = _picked(head, torch.where(group > 0, _HEAD - 1 + group, word))
        ascending, order = group.sort(stable=True)
        counts = group_offsets(ascending, len(sizes)).diff().tolist()
        rare = order[counts[0] :]
        rows, within = take(hidden, rare), (take(word, rare) - _HEAD) % _GROUP
        parts = zip(
            vectors[1:], biases[1:], rows.split(counts[1:]), within.split(counts[1:]), strict=True
        )
        tails = [_picked(torch.addmm(bias, own, vector.T), at) for vector, bias, own, at in parts]
        return scores.index_add(0, rare, torch.cat(tails)) if tails else scores


def _step(gates: Tensor, memory: Tensor, grid: Fit) -> tuple[Tensor, Tensor]:
    """One step of an LSTM cell. Returns its new state and memory."""
    input_gate, forget_gate, output_gate, new = gates.sigmoid().chunk(4, -1)
    memory = torch.addcmul(forget_gate * memory, input_gate, 2 * new - 1)
    return grid(output_gate * _tanh(memory)), memory


def _tanh(values: Tensor) -> Tensor:
    return 2 * (2 * values).sigmoid() - 1  # three times as fast as torch's own on a CPU


def _picked(odds: Tensor, chosen: Tensor) -> Tensor:
    return odds.log_softmax(1).gather(1, chosen[:, None])[:, 0]


def _log_share(odds: Tensor, chosen: Tensor) -> Tensor:
    """Like `_picked`. In search it sums integers, so that the batch's padding changes no bit."""
    if odds.requires_grad:
        return _picked(odds, chosen)
    odds = odds - odds.amax(1, keepdim=True)
    total = (odds.exp() * (1 << 24)).long().sum(1).float() / (1 << 24)
    return odds.gather(1, chosen[:, None])[:, 0] - total.log()


def _rounded(values: Tensor, steps: int) -> Tensor:
    return (values * steps).round_().div_(steps)


def _on_grid(values: Tensor) -> Tensor:
    return _rounded(values, _ACTIVATION_STEPS)


def _unchanged(values: Tensor) -> Tensor:
    return values
