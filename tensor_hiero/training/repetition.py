"""The settings that depend on whether a corpus repeats itself, as a phrasebook does.

In most text a long rule that was seen once never matches again, and pruning it costs little. Where
sentences are near copies of each other, such rules and n-grams are the best that there are, and the
best translation takes a wider beam to find. Its aligner has counts enough, and needs less guidance.
"""

from typing import Any

from tensor_hiero.align.aligner import HMM_PASSES, MODEL1_PASSES
from tensor_hiero.align.expectation import DIAGONAL, FROM_NONE
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.ragged import Ragged, expand, take

_WORDS, _SHARE = 4, 1 / 3  # of a text's n-grams of so many words, this share recurs
_MOST_TOKENS = 1_000_000  # a longer text repeats itself just by its length

# What a setting of null stands for: in most text, and in repetitive text.
Choices = dict[str, tuple[float, float]]
ALIGNMENT: Choices = {
    "model1_iterations": (MODEL1_PASSES, 5),
    "hmm_iterations": (HMM_PASSES, 5),
    "diagonal": (DIAGONAL, 0.0),
    "from_none": (FROM_NONE, 0.2),
}
PRUNING: Choices = {
    "seen_once_limit": (3, 0),
    "seen_once_symbols": (4, 0),
    "side_once_symbols": (3, 0),
}
LANGUAGE_MODEL: Choices = {"prune_from": (5, 0)}
SEARCH: Choices = {"beam": (200, 500)}


def is_repetitive(text: Ragged) -> bool:
    """Whether a third of its 4-grams occur more than once."""
    if len(text.values) > _MOST_TOKENS:
        return False
    sentence, place = expand(text.sizes)
    start = (place + _WORDS <= take(text.sizes, sentence)).nonzero()[:, 0]
    grams = fold_keys([take(text.values, start + word).long() for word in range(_WORDS)])
    counts = grams.unique(return_counts=True)[1]
    return int(counts[counts > 1].sum()) > _SHARE * len(start)


def filled(given: dict[str, Any], choices: Choices, second: bool) -> dict[str, Any]:
    """Settings, with the first or the `second` choice for each null that has choices."""
    unset = [key for key in choices if given.get(key, 0) is None]
    return given | {key: choices[key][second] for key in unset}
