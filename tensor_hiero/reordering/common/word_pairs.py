"""Scores for pairs of source words, as cumulative sums, so that any block adds up fast."""

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import expand, take
from tensor_hiero.reordering.base import Orientations
from tensor_hiero.reordering.common.target_order import first_links_of, true_pair_orders
from tensor_hiero.search.features import Spans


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


def sum_reversals(prefix: Tensor, spans: Spans) -> Tensor:
    """[span, 1] the scores of all the pairs within it, from their prefix sums."""
    stride, table = prefix.shape[1], prefix.view(-1)
    column = spans.sentence * stride * stride + spans.end
    within = take(table, column + spans.end * stride) - take(table, column + spans.start * stride)
    return (within.float() / TICKS)[:, None]


def guess_pairs(prefix: Tensor, bitext: Bitext) -> Orientations:
    """What such sums say of the pairs that the bitext's links put in an order."""
    scores = prefix.diff(dim=1).diff(dim=2)
    order = true_pair_orders(first_links_of(bitext))
    return Orientations(scores[order != 0] > 0, order[order != 0] > 0)
