"""The settings that depend on whether a corpus repeats itself, as a phrasebook does.

In most text a long rule that was seen once never matches again, and pruning it costs nothing. Where
sentences are near copies of each other, such rules are the best that there are, and the best
translation takes a wider beam to find. Its aligner has counts enough, and needs less guidance.
"""

from dataclasses import replace
from typing import Any, TypeVar

from tensor_hiero.align.aligner import HMM_PASSES, MODEL1_PASSES, AlignSettings
from tensor_hiero.align.expectation import DIAGONAL, FROM_NONE
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.ragged import Ragged, expand, take

Settings = TypeVar("Settings")
_WORDS, _SHARE = 4, 1 / 3  # of a text's n-grams of so many words, this share recurs
_MOST_TOKENS = 1_000_000  # a longer text repeats itself just by its length

# What a setting of null stands for: in most text, and in repetitive text.
BEAM = 200, 500
_ALIGN = {
    "model1_iterations": (MODEL1_PASSES, 5),
    "hmm_iterations": (HMM_PASSES, 5),
    "diagonal": (DIAGONAL, 0.0),
    "from_none": (FROM_NONE, 0.2),
}
_GRAMMAR = {"max_loose_words": (2, 0)}
_PRUNING = {"seen_once_limit": (3, 0), "seen_once_symbols": (4, 0)}


def is_repetitive(text: Ragged) -> bool:
    """Whether a third of its 4-grams occur more than once."""
    if len(text.values) > _MOST_TOKENS:
        return False
    sentence, place = expand(text.sizes)
    start = (place + _WORDS <= take(text.sizes, sentence)).nonzero()[:, 0]
    grams = fold_keys([take(text.values, start + word).long() for word in range(_WORDS)])
    counts = grams.unique(return_counts=True)[1]
    return int(counts[counts > 1].sum()) > _SHARE * len(start)


def suited_alignment(settings: AlignSettings, repetitive: bool) -> AlignSettings:
    """With a value for each null."""
    return _filled(settings, _ALIGN, repetitive)


def suited_grammar(settings: GrammarSettings, repetitive: bool) -> GrammarSettings:
    """With a value for each null."""
    settings = replace(settings, prune=_filled(settings.prune, _PRUNING, repetitive))
    return _filled(settings, _GRAMMAR, repetitive)


def _filled(settings: Settings, choices: dict[str, Any], repetitive: bool) -> Settings:
    given: Any = settings
    unset = {key: own[repetitive] for key, own in choices.items() if getattr(given, key) is None}
    return replace(given, **unset)
