"""Cut sentences into batches, by a guess at the memory and the time that they will take."""

import math

import numpy as np

from tensor_hiero.kernels.jit import Array
from tensor_hiero.search.settings import SearchSettings

# About the bytes that a source word takes: for its matches, and for each unit of beam.
_BYTES = {"chart": (30_000, 130), "left_to_right": (10_000, 70)}
_LONG = 50  # words. In a longer sentence, each is in more matches.
_BYTES_FOR_A_PAIR = 150  # of positions, in the tables that pad each sentence to the longest
_SECONDS_FOR_A_BYTE = 2e-9  # of one core: search's time goes with its memory
WORTH_A_CORE = 0.05  # seconds. A smaller job is mostly Python, starting the same operations.
_WORTH_A_WORKER = 0.005  # one that is ready already, and has an interpreter of its own
_WORDS_FOR_A_LEVEL = 2  # searching this many takes as long as starting one level's operations


def seconds_for_a_word(search: SearchSettings) -> float:
    """Roughly, on one core."""
    return _bytes_for_a_word(search) * _SECONDS_FOR_A_BYTE


def cut_batches(
    lengths: Array, search: SearchSettings, room: float, cores: int, has_workers: bool = False
) -> list[Array]:
    """Sentences of similar length together, the longest first, in shares of about equal time.

    room: the bytes for each batch.  Empty sentences are left out.
    """
    order = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    lengths = lengths[order]
    before = np.concatenate([[0], (lengths * np.maximum(lengths / _LONG, 1) ** 0.5).cumsum()])
    total, most = float(before[-1]), room / _bytes_for_a_word(search)
    worth = _WORTH_A_WORKER if has_workers else WORTH_A_CORE
    cores = max(1, min(cores, int(total * seconds_for_a_word(search) / worth)))
    count = cores * math.ceil(total / most / cores)
    # A batch also takes time for each word of its longest sentence.
    longest = lengths[before.searchsorted(np.arange(count) * total / count, "right") - 1]
    share = (total + _WORDS_FOR_A_LEVEL * longest.sum()) / max(count, 1)
    batches, start = list[Array](), 0
    while start < len(order):
        own = most if len(batches) + 1 >= count else share - _WORDS_FOR_A_LEVEL * lengths[start]
        padded = int(room / (_BYTES_FOR_A_PAIR * (lengths[start] + 1) ** 2))
        end = min(int(before.searchsorted(before[start] + min(own, most))), start + padded)
        batches.append(order[start : (start := max(end, start + 1))])
    return batches


def _bytes_for_a_word(search: SearchSettings) -> int:
    for_matches, for_a_candidate = _BYTES[search.method]
    return for_matches + (search.beam or 100_000) * for_a_candidate
