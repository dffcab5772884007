"""Cut sentences into batches, by a guess at the memory and the time that they will take."""

import math

import numpy as np

from tensor_hiero.kernels.jit import Array
from tensor_hiero.search.settings import SearchSettings

# About the bytes that a source word takes: for its matches, and for each unit of beam.
_BYTES = {"chart": (30_000, 130), "left_to_right": (10_000, 70)}
_BYTES_FOR_A_PAIR = 150  # of positions, in the tables that pad each sentence to the longest
_SECONDS_FOR_A_BYTE = 2e-9  # of one core: search's time goes with its memory
WORTH_A_CORE = 0.05  # seconds. A smaller job is mostly Python, starting the same operations.


def seconds_for_a_word(search: SearchSettings) -> float:
    """Roughly, on one core."""
    return _bytes_for_a_word(search) * _SECONDS_FOR_A_BYTE


def cut_batches(lengths: Array, search: SearchSettings, room: float, cores: int) -> list[Array]:
    """Sentences of similar length together, the longest first, in equal shares of words.

    room: the bytes for each batch.  Empty sentences are left out.
    """
    order = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    before = np.concatenate([[0], lengths[order].cumsum()])
    total, most = int(before[-1]), room / _bytes_for_a_word(search)
    cores = max(1, min(cores, int(total * seconds_for_a_word(search) / WORTH_A_CORE)))
    share = total / (cores * math.ceil(total / most / cores) or 1)
    batches, start = [], 0
    while start < len(order):
        padded = int(room / (_BYTES_FOR_A_PAIR * (lengths[order[start]] + 1) ** 2))
        end = min(int(before.searchsorted(before[start] + share)), start + padded)
        batches.append(order[start : (start := max(end, start + 1))])
    return batches


def _bytes_for_a_word(search: SearchSettings) -> int:
    for_matches, for_a_candidate = _BYTES[search.method]
    return for_matches + (search.beam or 100_000) * for_a_candidate
