"""What tuning maximises: BLEU, chrF, or their mean.

A hypothesis has a row of BLEU's counts, followed by chrF's if the metric needs those.

chrF weighs recall four times as much as precision, so a weak model raises it by writing twice what
the reference has. Tuning therefore penalises long output, as BLEU does short output.
"""

import math
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from tensor_hiero.evaluate import bleu, chrf
from tensor_hiero.evaluate.bleu import COLUMNS as BLEU_COLUMNS
from tensor_hiero.evaluate.bleu import bleu as bleu_of
from tensor_hiero.evaluate.chrf import chrf as chrf_of
from tensor_hiero.kernels.jit import Array

Metric = Literal["auto", "bleu", "chrf", "mix"]
CHRF_SHARES = {"bleu": 0.0, "mix": 0.5, "chrf": 1.0}
_LEAST_BLEU = 5.0  # below it, a handful of 4-grams decides the score
# BLEU gives nothing for a long word with one wrong ending, and so favours writing short ones.
_LEAST_BLEU_OF_LONG_WORDS, _LONG_WORD = 12.0, 6.5  # characters
_LONGEST = 1.2  # times the references' characters
_OWN, _WANTED = BLEU_COLUMNS + chrf.ORDER, BLEU_COLUMNS + 2 * chrf.ORDER  # those two lengths


class Score(NamedTuple):
    """Of a dev set's translation."""

    value: float  # by the metric that is tuned for
    bleu: float
    chrf: float | None  # if the metric has it

    @classmethod
    def of(cls, counts: Tensor, chrf_share: float) -> "Score":
        row = counts.numpy()
        characters = float(chrf_of(row[BLEU_COLUMNS:])) if chrf_share else None
        return cls(float(mixed(row, chrf_share)), float(bleu_of(row)), characters)

    def __str__(self) -> str:
        characters = "" if self.chrf is None else f", chrF {self.chrf:.2f}"
        return f"dev BLEU {self.bleu:.2f}{characters}"


def choose_metric(counts: Tensor, word_length: float) -> Metric:
    """For `auto`: BLEU, unless so few words match that it is mostly noise.

    counts: BLEU's, of the dev set's untuned translation.  word_length: the references' mean.
    """
    unpenalised = counts.numpy().copy()
    unpenalised[-1] = 0  # its length is what tuning will mend first
    enough = _LEAST_BLEU_OF_LONG_WORDS if word_length >= _LONG_WORD else _LEAST_BLEU
    return "bleu" if bleu_of(unpenalised) >= enough else "mix"


def mixed(counts: Array, chrf_share: float) -> float:
    """From 0 to 100."""
    if chrf_share == 0:
        return bleu_of(counts)
    mean = (1 - chrf_share) * bleu_of(counts) + chrf_share * chrf_of(counts[BLEU_COLUMNS:])
    return mean * math.exp(min(0.0, _LONGEST - counts[_OWN] / max(counts[_WANTED], 1)))


def smooth_log(expected: Tensor, chrf_share: float) -> Tensor:
    """The logarithm of `mixed`, up to a constant, for counts that need not be whole."""
    counts = expected + 0.1
    log_bleu = _log_bleu(counts[:BLEU_COLUMNS])
    if chrf_share == 0:
        return log_bleu
    mean = (1 - chrf_share) * log_bleu.exp() + chrf_share * _chrf(counts[BLEU_COLUMNS:])
    return mean.log() - _excess(counts[_OWN] / counts[_WANTED] - _LONGEST)


def _excess(value: Tensor) -> Tensor:
    return torch.nn.functional.softplus(value, beta=200)


def _log_bleu(counts: Tensor) -> Tensor:
    matched, total = counts[:-1].view(2, bleu.ORDER)
    brevity = _excess(counts[-1] / total[0] - 1)
    return (matched / total).log().mean() - brevity


def _chrf(counts: Tensor) -> Tensor:
    matched, own, wanted = counts.view(3, chrf.ORDER)
    precision, recall = (matched / own).mean(), (matched / wanted).mean()
    return (1 + chrf.RECALL_WEIGHT) * precision * recall / (chrf.RECALL_WEIGHT * precision + recall)
