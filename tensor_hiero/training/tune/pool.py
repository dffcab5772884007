"""The k-best lists of all tuning rounds so far, with each hypothesis's n-gram counts."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.evaluate.bleu import bleu_counts
from tensor_hiero.evaluate.chrf import characters, chrf_counts
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.kernels.sorting import best_first
from tensor_hiero.ragged import expand, group_offsets, offsets_of, take
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.training.tune.metric import CHRF_SHARES, Metric, Score, choose_metric


class Pool:
    """What the tuners optimise on: each distinct hypothesis's feature values and counts."""

    def __init__(
        self,
        references: Sequence[Sequence[list[str]]],
        features: int,
        to_tokens: Callable[[list[str]], list[str]],
        metric: Metric = "bleu",
    ) -> None:
        """references: [reference, sentence].  `to_tokens` splits a hypothesis as they are split."""
        self._words = Vocabulary()
        self._to_tokens = to_tokens
        self._seen = Interner()
        self._references = [self._words.learn(sentences) for sentences in references]
        self._characters = list(map(characters, references))
        lengths = [len(word) for words in references[0] for word in words if word[0].isalpha()]
        self._word_length = sum(lengths) / max(len(lengths), 1)
        self.metric = metric  # the first lists settle `auto`
        self.sentences = len(references[0])
        self.sentence = torch.zeros(0, dtype=torch.int64)  # [hypothesis] ascending
        self.values = torch.zeros((0, features))  # [hypothesis, feature]
        self.counts = torch.zeros(0, dtype=torch.int64)  # [hypothesis, column], as in metric.py

    @property
    def chrf_share(self) -> float:
        return CHRF_SHARES[self.metric]

    @property
    def offsets(self) -> Tensor:
        """[sentence + 1] where each sentence's hypotheses start."""
        return group_offsets(self.sentence, self.sentences)

    def add(self, lists: list[list[Derivation]]) -> tuple[Score, int]:
        """Merge a round's lists in. Returns their first entries' score, and how many were new."""
        sizes = torch.tensor([len(derivations) for derivations in lists])
        sentence = expand(sizes)[0]
        flat = [derivation for derivations in lists for derivation in derivations]
        firsts = offsets_of(sizes)[:-1]
        tokens = [self._to_tokens(derivation.words) for derivation in flat]
        counts = bleu_counts(self._words.encode(tokens), sentence, self._references)
        if self.metric == "auto":
            self.metric = choose_metric(take(counts, firsts).sum(0), self._word_length)
        if self.chrf_share:
            more = chrf_counts(characters(tokens), sentence, self._characters)
            counts = torch.cat([counts, more], 1)
        values = torch.from_numpy(np.stack([derivation.values for derivation in flat])).float()

        known = self._seen.count
        identity = [sentence, *counts.unbind(1), *(values * 1000).round().long().unbind(1)]
        new = (self._seen(fold_keys(identity)) >= known).nonzero()[:, 0]
        self.sentence, order = torch.cat([self.sentence, take(sentence, new)]).sort(stable=True)
        self.values = take(torch.cat([self.values, take(values, new)]), order)
        self.counts = take(torch.cat([self.counts, take(counts, new)]), order)
        return Score.of(take(counts, firsts).sum(0), self.chrf_share), len(new)

    def length_ratio(self, derivations: list[Derivation], every: int) -> float:
        """The length of translations of the sample `[::every]`, over that of its references."""
        wanted = sum(int(each.sizes[::every].sum()) for each in self._references)
        own = sum(len(self._to_tokens(each.words)) for each in derivations)
        return own * len(self._references) / max(wanted, 1)

    def counts_under(self, weights: Tensor) -> Tensor:
        """The counts of each sentence's best hypothesis, summed."""
        order = best_first(HOST, to_ticks(self.values @ weights), self.offsets)
        return take(self.counts, take(order, self.offsets[:-1])).sum(0)

    def score_under(self, weights: Tensor) -> Score:
        """The score of the hypotheses that these weights would pick."""
        return Score.of(self.counts_under(weights), self.chrf_share)
