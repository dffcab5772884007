"""Splitting a dev set off a corpus, so that none of its pairs stays among the training pairs."""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NO_PAIR = 0  # the key of a row that nothing is learned from
_MOST_HELD_OUT = 1000

Keys = NDArray[np.int64]  # [row] what `key_of` gives for its pair


class HeldOut(NamedTuple):
    """Rows that training leaves out."""

    dev: set[int]
    repeats: set[int]  # other rows with the same pairs


def key_of(source: str, target: str) -> int:
    """The same for pairs that differ only in case or spaces. It holds within one process."""
    return hash(("".join(source.casefold().split()), "".join(target.casefold().split())))


def count_duplicates(keys: Keys) -> int:
    """How many rows repeat the pair of an earlier one."""
    filled = keys[keys != NO_PAIR]
    return len(filled) - len(np.unique(filled))


def split_off(keys: Keys, kept: Sequence[int] = ()) -> HeldOut:
    """A tenth of the distinct pairs, up to a limit. kept: the keys that training must keep."""
    distinct, first_rows = np.unique(keys, return_index=True)
    rows = np.sort(first_rows[~np.isin(distinct, [NO_PAIR, *kept])])
    # The same split whatever the seed, so that runs can be compared and can share stages.
    chosen = rows[random.Random(0).sample(range(len(rows)), min(_MOST_HELD_OUT, len(rows) // 10))]
    dev = set(chosen.tolist())
    return HeldOut(dev, set(np.flatnonzero(np.isin(keys, keys[chosen])).tolist()) - dev)
