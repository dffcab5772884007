"""Notice a corpus that repeats itself, as a phrasebook does, and suggest the preset for it.

In most text a long rule that was seen once never matches again, and pruning it costs little. Where
sentences are near copies of each other, such rules and n-grams are the best that there are.
"""

from bisect import bisect_right

from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.ragged import Ragged, expand, take
from tensor_hiero.util.progress import log

_WORDS, _SHARE = 4, 1 / 3  # a text is repetitive if this share of its 4-grams recurs
_SAMPLE = 300_000  # tokens; a longer text repeats itself just by its length


def suggest_preset(text: Ragged, settings: GrammarSettings, notes: list[str]) -> None:
    """Say so at once and in the summary, if rules that this text needs are to be pruned."""
    if settings.prune.seen_once_limit and is_repetitive(text):
        notes.append(
            "this text repeats itself, so preset=repetitive or preset=plain_repetitive may "
            "translate it better, at about half the speed"
        )
        log.info("%s", notes[-1])


def is_repetitive(text: Ragged) -> bool:
    """Whether a third of the 4-grams of its first sentences occur there more than once."""
    text = text.part(slice(0, bisect_right(text.offsets.numpy(), _SAMPLE) - 1))
    sentence, place = expand(text.sizes)
    start = (place + _WORDS <= take(text.sizes, sentence)).nonzero()[:, 0]
    grams = fold_keys([take(text.values, start + word).long() for word in range(_WORDS)])
    counts = grams.unique(return_counts=True)[1]
    return int(counts[counts > 1].sum()) > _SHARE * len(start)
