"""The settings that depend on whether a corpus repeats itself, as a phrasebook does.

In most text a long rule that was seen once never matches again, and pruning it costs little. Where
sentences are near copies of each other, such rules and n-grams are the best that there are, and the
best translation takes a wider beam to find. Its aligner has counts enough, and needs less guidance.
"""

from dataclasses import replace
from typing import Any

from tensor_hiero.align.aligner import AlignSettings
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.ragged import Ragged, expand, take
from tensor_hiero.util.typed import from_plain

_WORDS, _SHARE = 4, 1 / 3  # of a text's n-grams of so many words, this share recurs
_MOST_TOKENS = 1_000_000  # a longer text repeats itself just by its length

# What a setting of null stands for: in most text, and in repetitive text.
BEAM, PRUNE_FROM = (200, 500), (5, 0)
_PRUNING = {"seen_once_limit": (3, 0), "seen_once_symbols": (4, 0)}
# Other text gets the aligner's own defaults.
_ALIGN = {"model1_iterations": 5, "hmm_iterations": 5, "diagonal": 0.0, "from_none": 0.2}


def is_repetitive(text: Ragged) -> bool:
    """Whether a third of its 4-grams occur more than once."""
    if len(text.values) > _MOST_TOKENS:
        return False
    sentence, place = expand(text.sizes)
    start = (place + _WORDS <= take(text.sizes, sentence)).nonzero()[:, 0]
    grams = fold_keys([take(text.values, start + word).long() for word in range(_WORDS)])
    counts = grams.unique(return_counts=True)[1]
    return int(counts[counts > 1].sum()) > _SHARE * len(start)


def suited_alignment(given: dict[str, Any], repetitive: bool) -> AlignSettings:
    """The keys of `align`, checked, with a value for each null."""
    own = {key: value for key, value in given.items() if value is not None}
    return from_plain(AlignSettings, _ALIGN | own if repetitive else own, "align")


def suited_grammar(settings: GrammarSettings, repetitive: bool) -> GrammarSettings:
    """With a value for each null."""
    given = vars(settings.prune)
    unset = {key: own[repetitive] for key, own in _PRUNING.items() if given[key] is None}
    return replace(settings, prune=replace(settings.prune, **unset))
