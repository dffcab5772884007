"""A score for each pair of source words: how much the right one belongs before the left one.

This is Tromble and Eisner's (2009) linear ordering model, with Hayashi et al.'s (2010) features.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.learning.hashed_weights import HashedWeights
from tensor_hiero.learning.linear_model import FEWEST_STEPS, LinearTraining, fit_table, score_keys
from tensor_hiero.ragged import take
from tensor_hiero.reordering.base import Corpus
from tensor_hiero.reordering.common.sampling import sample_rows
from tensor_hiero.reordering.common.target_order import Unaligned, target_ranks
from tensor_hiero.reordering.common.word_pairs import prefix_sums_of, word_pairs
from tensor_hiero.reordering.linear_order.pair_features import PairFeatures, Templates
from tensor_hiero.search.component import Context
from tensor_hiero.util.typed import Positive
from tensor_hiero.validation.tables import LARGEST, key_map, require, shaped, within

_SENTENCES_AT_ONCE = 500
_PAIRS_FOR_A_WORD = 5
_UNRANKED = -1
_BUCKETS_FOR_A_WORD, _BUCKET_BITS = 2, range(16, 23)  # more would leave the processor's cache
_BUCKETS_FOR_A_WORD_OF_A_STEP = 1500  # the optimizer visits every bucket, so steps grow with them


@dataclass(frozen=True)
class PairSettings(LinearTraining):
    """The keys that `linear_order` and `preorder` share."""

    unaligned: Unaligned
    context: bool
    distance: bool
    neighbours: bool
    window: Positive
    loss: Literal["perceptron", "logistic"]
    examples: Literal["all", "aligned"] = field(default="all", kw_only=True)


@dataclass(frozen=True)
class PairModel:
    """A weight for each feature of a pair. Their sum says how much the two should swap."""

    templates: Templates
    weights: HashedWeights | KeyMap  # by key in a model of format 1

    @classmethod
    def train(cls, settings: PairSettings, data: Corpus) -> Self:
        """Fit the weights to the orders that the word alignment gives the corpus's pairs."""
        templates = Templates(
            settings.context, settings.distance, settings.neighbours, settings.window
        )
        backend, source = data.backend, data.bitext.source
        bits = (_BUCKETS_FOR_A_WORD * len(source.values)).bit_length()
        buckets = 1 << min(max(bits, _BUCKET_BITS[0]), _BUCKET_BITS[-1])
        step = min(buckets // _BUCKETS_FOR_A_WORD_OF_A_STEP, len(source.values) // FEWEST_STEPS)
        sentences = max(1, round(step * len(source) / len(source.values)))
        ranks = target_ranks(data, settings.unaligned)
        if settings.examples == "aligned":
            ranks.values[data.bitext.source_reach[:, 0] < 0] = _UNRANKED
        random = torch.Generator().manual_seed(data.seed)

        def examples(rows: Tensor) -> tuple[PairFeatures, Tensor]:
            words, tags = (backend.put(e.select(rows).padded(END, 1)) for e in (source, data.tags))
            lengths, rank = take(source.sizes, rows), ranks.select(rows).padded(spare=1)
            pairs = word_pairs(rank.shape[1], lengths, settings.window)
            left, right = (take(rank.view(-1), word) for word in pairs)
            usable = ((left != _UNRANKED) & (right != _UNRANKED)).nonzero()[:, 0]
            wanted = _PAIRS_FOR_A_WORD * int(lengths.sum())
            sample = take(usable, sample_rows(len(usable), wanted, random))
            features = templates.features(words, tags, backend.put(lengths))
            signs = take(right < left, sample) * 2.0 - 1
            return features.select(backend.put(sample)), backend.put(signs)

        def epoch() -> Iterator[tuple[PairFeatures, Tensor]]:
            # Features are made for many steps at once, and each step takes a share of the pairs.
            steps = max(1, _SENTENCES_AT_ONCE // sentences)
            for rows in torch.randperm(len(source), generator=random).split(steps * sentences):
                pairs, signs = examples(rows)
                every = torch.arange(len(signs), device=backend.device)
                for step in range(min(steps, len(rows))):
                    own = every[step :: min(steps, len(rows))]
                    yield pairs.select(own), take(signs, own)

        counts = torch.zeros(buckets, device=backend.device)
        for rows in source.sizes.argsort(stable=True).split(_SENTENCES_AT_ONCE):
            pairs, signs = examples(rows)
            pairs.spread(backend, signs.abs(), counts)
        is_common = counts >= settings.min_count
        weights, accuracy = fit_table(epoch, is_common, settings.loss, settings, backend)
        data.summary.append(
            f"word pair model: {int(is_common.sum()):,} weights, {accuracy:.1%} right in training"
        )
        return cls(templates, HashedWeights.rounded(weights))

    def prefix_sums(self, backend: Backend, words: Tensor, tags: Tensor, lengths: Tensor) -> Tensor:
        """[sentence, word + 1, word + 1] in ticks; [s, i, j] sums left < i and right < j."""
        pairs = self.templates.features(words, tags, lengths)
        if isinstance(self.weights, KeyMap):
            scores = score_keys(backend, self.weights, pairs.keys())
        else:
            scores = pairs.score(backend, self.weights)
        return prefix_sums_of(words, pairs.left, pairs.right, scores)

    def check(self, model: Context) -> None:
        """Raise ValueError if its tables are damaged."""
        within("window", self.templates.window, 1, LARGEST)
        if isinstance(self.weights, KeyMap):
            key_map("weights", self.weights)
        else:
            buckets = len(shaped("codes", self.weights.codes, torch.uint8, None))
            require(buckets.bit_count() == 1, "the number of codes", "is no power of two")
            shaped("levels", self.weights.levels, torch.int64, 256)
