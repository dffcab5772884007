"""The paired bootstrap (Koehn, 2004), for systems that were each tuned several times."""

from collections.abc import Sequence

import numpy as np
import torch

from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.evaluate.bleu import bleu, bleu_counts
from tensor_hiero.kernels.jit import Array

Text = Sequence[Sequence[str]]  # [sentence, word]
_SAMPLES = 1000


def resampled_bleu(runs: Sequence[Text], references: Sequence[Text]) -> Array:
    """[sample] the mean over the runs. Every call draws the same samples of sentences."""
    words, size = Vocabulary(), len(references[0])
    numbered = [words.learn(text) for text in references]
    times = np.random.default_rng(0).multinomial(size, np.full(size, 1 / size), _SAMPLES)
    counts = (bleu_counts(words.learn(run), torch.arange(size), numbered).numpy() for run in runs)
    return np.mean([[bleu(sample) for sample in times @ each] for each in counts], 0)


def p_value(system: Array, baseline: Array) -> float:
    """Two-sided: how often the samples' difference falls on the other side of 0."""
    rarer = min((system <= baseline).sum(), (system >= baseline).sum())
    return min(1.0, 2 * (int(rarer) + 1) / (_SAMPLES + 1))
