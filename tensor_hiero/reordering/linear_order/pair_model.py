"""A score for each pair of source words: how much the right one belongs before the left one.

This is Tromble and Eisner's (2009) linear ordering model, with Hayashi et al.'s (2010) features.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import GOLDEN
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.learning.linear_model import LinearTraining, score_keys, train_linear
from tensor_hiero.ragged import Ragged, expand, take
from tensor_hiero.reordering.base import Corpus
from tensor_hiero.reordering.common.target_order import Unaligned, target_order
from tensor_hiero.util.typed import Positive

# What a template reads of the left word and of the right one: its word, its tag, and the tags
# before (<) and after (>) it.
_TABLE_2 = [
    ("", "wt"), ("", "w"), ("", "t"), ("wt", ""), ("w", ""), ("t", ""),
    ("wt", "wt"), ("wt", "t"), ("wt", "w"), ("t", "wt"), ("w", "wt"), ("w", "w"), ("t", "t"),
]  # fmt: skip
_TABLE_3 = [("<t", "t>"), ("<t", "<t"), ("t>", "t>"), ("t>", "<t")]
# Not in the paper: the words before ([) and after (]), and the word after that (}).
_NEIGHBOURS = [
    ("t]", "t"), ("t", "t]"), ("]", "]"), ("t]", "t]"), ("[t", "t"), ("t", "[t"), ("w]", "t"),
    ("t", "w]"), ("]}", "t"), ("t", "]}"), ("[w", ""), ("", "[w"), ("]", "w"), ("w", "]"),
]  # fmt: skip
_DISTANCES = (1, 2, 3, 4, 6, 10)
_SENTENCES_AT_ONCE = 500


@dataclass(frozen=True)
class PairSettings(LinearTraining):
    """The keys that `linear_order` and `preorder` share."""

    unaligned: Unaligned
    context: bool
    distance: bool
    neighbours: bool
    window: Positive
    loss: Literal["perceptron", "logistic"]


@dataclass(frozen=True)
class Templates:
    """Which features describe a pair of words."""

    context: bool
    distance: bool
    neighbours: bool
    window: int  # pairs further apart score 0

    def pairs(self, words: Tensor, tags: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each pair's left and right position in `words.view(-1)`, and [pair, feature] its keys.

        words, tags: [sentence, longest + 1], padded with END.
        """
        index = torch.arange(words.shape[1], device=words.device)
        left, right = word_pairs(words.shape[1], lengths, self.window)
        columns = {"w": words, "t": tags}
        for (before, after), own in ("<>", tags), ("[]", words):
            columns[before] = torch.where(index == 0, START, own.roll(1, 1))
            columns[after] = _next(own)
        columns["}"] = _next(columns["]"])
        plain = _TABLE_2 + _TABLE_3 * self.context
        templates = plain + _NEIGHBOURS * self.neighbours

        def halves(side: int) -> Tensor:
            """A key is the sum of a hash for each word, so a word is hashed only once."""
            zero, keys = torch.zeros_like(words), []
            for number, template in enumerate(templates):
                read = [columns[letter] for letter in template[side]]
                keys.append(fold_keys([zero + 2 * number + side + 1, *read, zero]).view(-1))
            return torch.stack(keys, 1)

        keys = take(halves(0), left) + take(halves(1), right)
        if self.distance:
            band = torch.bucketize(right - left, left.new_tensor(_DISTANCES)) + 1
            keys = torch.cat([keys, keys[:, : len(plain)] + band[:, None] * GOLDEN], 1)
        return left, right, keys


def _next(rows: Tensor) -> Tensor:
    return torch.nn.functional.pad(rows[:, 1:], (0, 1), value=END)


@dataclass(frozen=True)
class PairModel:
    """A weight for each feature of a pair. Their sum says how much the two should swap."""

    templates: Templates
    weights: KeyMap

    @classmethod
    def train(cls, settings: PairSettings, data: Corpus) -> Self:
        """Fit the weights to the orders that the word alignment gives the corpus's pairs."""
        templates = Templates(
            settings.context, settings.distance, settings.neighbours, settings.window
        )
        examples = _examples(templates, data, settings.unaligned)
        weights, accuracy = train_linear(examples, settings.loss, settings, data.backend, data.seed)
        data.summary.append(
            f"word pair model: {len(weights.keys) - 1:,} weights, {accuracy:.1%} right in training"
        )
        return cls(templates, weights)

    def prefix_sums(self, backend: Backend, words: Tensor, tags: Tensor, lengths: Tensor) -> Tensor:
        """[sentence, word + 1, word + 1] in ticks; [s, i, j] sums left < i and right < j."""
        left, right, keys = self.templates.pairs(words, tags, lengths)
        return prefix_sums_of(words, left, right, score_keys(backend, self.weights, keys))


def word_pairs(stride: int, lengths: Tensor, window: int) -> tuple[Tensor, Tensor]:
    """The left and right position of each pair, in a flattened [sentence, stride]."""
    index = torch.arange(stride, device=lengths.device)
    left, gap = expand((lengths[:, None] - index - 1).clamp_(0, window).view(-1))
    return left, left + gap + 1


def prefix_sums_of(words: Tensor, left: Tensor, right: Tensor, scores: Tensor) -> Tensor:
    """Cumulative sums of the pair scores, so that any block's sum takes four look-ups.

    left, right: [pair] positions in `words.view(-1)`. Returns [sentence, word + 1, word + 1].
    """
    sentences, stride = words.shape
    table = words.new_zeros(sentences * stride * stride)
    table[(left + 1) * stride + right % stride + 1] = scores
    return table.view(sentences, stride, stride).cumsum(1).cumsum(2)


def target_ranks(data: Corpus, unaligned: Unaligned) -> Ragged:
    """[sentence, word] each source word's place in target order."""
    first_links = Ragged(data.bitext.source_reach[:, 0], data.bitext.source.offsets).to_lists()
    return Ragged.from_lists([ranks_in(target_order(row, unaligned)) for row in first_links])


def padded_parts(
    data: Corpus, *more: Ragged, size: int = _SENTENCES_AT_ONCE
) -> Iterator[tuple[Tensor, ...]]:
    """The corpus as words, tags, lengths, sentence numbers and `more`, by sentence length."""
    source = data.bitext.source
    for part in source.sizes.argsort(stable=True).split(size):
        words, tags, *rest = (
            rows.select(part).padded(END, 1) for rows in (source, data.tags, *more)
        )
        yield words, tags, take(source.sizes, part), part, *rest


def _examples(
    templates: Templates, data: Corpus, unaligned: Unaligned
) -> Iterator[tuple[Tensor, Tensor]]:
    for words, tags, lengths, _, rank in padded_parts(data, target_ranks(data, unaligned)):
        left, right, keys = templates.pairs(words, tags, lengths)
        yield keys, take(rank.view(-1), right) < take(rank.view(-1), left)


def ranks_in(order: Sequence[int]) -> list[int]:
    """The inverse of a permutation."""
    return sorted(range(len(order)), key=order.__getitem__)
