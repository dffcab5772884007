"""Maximise the BLEU or chrF of the counts expected under a softmax over each k-best list.

This is smooth (Smith and Eisner, 2006; Rosti et al., 2010), so it stays steady with dozens of
features, where MERT's line searches begin to fit noise.
"""

from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor

from tensor_hiero.evaluate.bleu import ORDER
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import sum_by, take
from tensor_hiero.training.tune.metric import Metric, smooth_log
from tensor_hiero.training.tune.pool import Pool
from tensor_hiero.util.typed import Amount, Count, Positive

_STEPS = 30
_WORDS_FOR_A_MATCH, _MOST_CAUTION = 8, 10  # chosen on dev sets with BLEU of 9 and of 40
_CAUTION_WITH_CHRF = 0.15  # it counts many more matches than BLEU, and so is far less noisy


@dataclass(frozen=True)
class ExpectedBleu:
    """The tuner of `tune=expected_bleu`. conf/tune explains its fields."""

    method: Literal["expected_bleu"]
    rounds: Count
    nbest: Positive
    sharpness: Amount
    stiffness: Amount
    prior: Amount
    metric: Metric = "auto"

    def optimize(
        self, pool: Pool, weights: Tensor, first: Tensor, backend: Backend, seed: int
    ) -> Tensor:
        """Better weights for the pool, held near the current `weights` and near the `first`."""
        sentence, sentences = pool.sentence, pool.sentences
        # Centre the values within each list, and measure each feature in units of its spread.
        mean = sum_by(sentence, pool.values, sentences) / pool.offsets.diff()[:, None]
        values = pool.values - take(mean, sentence)
        counts = pool.counts.float()
        spread = values.square().mean(0).sqrt().clamp(min=0.3)
        # BLEU always gains from a sharper softmax, so the weights' size is held fixed.
        size = (weights * spread).norm().clamp(min=1e-6)
        start = weights * spread / size
        anchor = torch.nn.functional.normalize(first * spread, dim=0)
        caution = _CAUTION_WITH_CHRF if pool.chrf_share else _caution(pool.counts_under(weights))
        prior = self.prior * caution / sentences
        point = start.clone().requires_grad_()
        optimizer = torch.optim.LBFGS([point], max_iter=_STEPS, line_search_fn="strong_wolfe")

        def loss() -> Tensor:
            optimizer.zero_grad()
            direction = point / point.norm()
            scores = values @ (direction * self.sharpness / spread)
            top = scores.new_zeros(sentences).scatter_reduce_(0, sentence, scores.detach(), "amax")
            odds = (scores - take(top, sentence)).clamp(min=-40).exp()
            expected = odds / take(sum_by(sentence, odds, sentences), sentence) @ counts
            total = self.stiffness * (direction - start).square().sum()
            total -= smooth_log(expected, pool.chrf_share)
            total += prior * (direction - anchor).square().sum()
            (100 * total).backward()
            return 100 * total

        optimizer.step(loss)
        return point.detach() / point.detach().norm() * size / spread


def _caution(counts: Tensor) -> float:
    """How many times more strongly to hold the weights to their first values.

    Where few of the longest n-grams match, BLEU is mostly noise, and the weights chase it.
    """
    words_for_a_match = int(counts[ORDER]) / max(int(counts[ORDER - 1]), 1)
    return min(max(words_for_a_match / _WORDS_FOR_A_MATCH, 1) ** 2, _MOST_CAUTION)
