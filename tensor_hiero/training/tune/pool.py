"""The k-best lists of all tuning rounds so far, with each hypothesis's BLEU counts."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.evaluate.bleu import COLUMNS, bleu, bleu_counts
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.lookup import Interner
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.kernels.sorting import best_first
from tensor_hiero.ragged import expand, group_offsets, offsets_of, take
from tensor_hiero.search.derivation import Derivation


class Pool:
    """What the tuners optimise on: each distinct hypothesis's feature values and BLEU counts."""

    def __init__(
        self,
        references: Sequence[Sequence[list[str]]],
        features: int,
        to_tokens: Callable[[list[str]], list[str]],
    ) -> None:
        """references: [reference, sentence].  `to_tokens` splits a hypothesis as they are split."""
        self._words = Vocabulary()
        self._to_tokens = to_tokens
        self._seen = Interner()
        self._references = [self._words.learn(sentences) for sentences in references]
        self.sentences = len(references[0])
        self.sentence = torch.zeros(0, dtype=torch.int64)  # [hypothesis] ascending
        self.values = torch.zeros((0, features))  # [hypothesis, feature]
        self.counts = torch.zeros((0, COLUMNS), dtype=torch.int64)

    @property
    def offsets(self) -> Tensor:
        """[sentence + 1] where each sentence's hypotheses start."""
        return group_offsets(self.sentence, self.sentences)

    def add(self, lists: list[list[Derivation]]) -> tuple[float, int]:
        """Merge a round's lists in. Returns their first entries' BLEU, and how many were new."""
        sizes = torch.tensor([len(derivations) for derivations in lists])
        sentence = expand(sizes)[0]
        flat = [derivation for derivations in lists for derivation in derivations]
        tokens = self._words.encode(self._to_tokens(derivation.words) for derivation in flat)
        counts = bleu_counts(tokens, sentence, self._references)
        values = torch.from_numpy(np.stack([derivation.values for derivation in flat])).float()

        known = self._seen.count
        identity = [sentence, *counts.unbind(1), *(values * 1000).round().long().unbind(1)]
        new = (self._seen(fold_keys(identity)) >= known).nonzero()[:, 0]
        self.sentence, order = torch.cat([self.sentence, take(sentence, new)]).sort(stable=True)
        self.values = take(torch.cat([self.values, take(values, new)]), order)
        self.counts = take(torch.cat([self.counts, take(counts, new)]), order)
        return bleu(take(counts, offsets_of(sizes)[:-1]).sum(0).numpy()), len(new)

    def counts_under(self, weights: Tensor) -> Tensor:
        """The BLEU counts of each sentence's best hypothesis, summed."""
        order = best_first(HOST, to_ticks(self.values @ weights), self.offsets)
        return take(self.counts, take(order, self.offsets[:-1])).sum(0)

    def bleu_under(self, weights: Tensor) -> float:
        """The BLEU of the hypotheses that these weights would pick."""
        return bleu(self.counts_under(weights).numpy())
