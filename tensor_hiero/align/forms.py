"""What the aligner knows of a word from its spelling: its stems, and how it looks in Latin letters.

Nothing here belongs to a language. A stem is a word's first few letters, counted after
romanisation, so that a character which spells a whole syllable weighs as much as the syllable.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import torch
from anyascii import anyascii
from torch import Tensor

from tensor_hiero.corpus.tokenizer import SPACE
from tensor_hiero.ragged import sum_by

STEM_LETTERS = (3, 5)
LEVELS = len(STEM_LETTERS) + 1  # the stems from the shortest up, and then the whole word
_COMPARED_LETTERS = 16
# Occurrences. A commoner word has counts enough, and is short enough to look like others by chance:
# Japanese "i" and "to" would take the English words' links in the first pass, and keep them.
_COMMON = 50
_SOUND_ALIKE = str.maketrans("kyz", "cis")


class Forms(NamedTuple):
    """A list of words, as the lexicon sees them."""

    stems: Tensor  # [word, level] numbers; 0 for one that training did not see
    shares: Tensor  # [word, level] the word's part of all occurrences of that stem
    letter_pairs: Tensor  # [word, 4] a set of 256 bits
    trust: Tensor  # [word] from 0 to 1: how much it means if another word is spelled like it


@dataclass(frozen=True)
class Words:
    """One language's words in the training text, in lower case. Word 0 is the padding."""

    spellings: list[str]
    frequency: Tensor  # [word]

    def forms(self, spellings: Sequence[str]) -> Forms:
        """Of any words in lower case, seen in training or not."""
        rows = [
            [numbers.get(stem, 0) for numbers, stem in zip(self._numbers, stems(word), strict=True)]
            for word in spellings
        ]
        return self._forms(spellings, torch.tensor(rows))

    @cached_property
    def own_forms(self) -> Forms:
        return self._forms(self.spellings, self._numbered[1])

    @cached_property
    def is_punctuation(self) -> Tensor:
        """[word] bool. The padding counts as punctuation."""
        return torch.tensor([not any(map(str.isalnum, word)) for word in self.spellings])

    def add_by_stem(self, values: Tensor) -> Tensor:
        """[word] -> [stem, level], the sum over the words that have that stem."""
        levels = self._numbered[1].T
        return torch.stack([sum_by(level, values, len(values)) for level in levels], 1)

    def _forms(self, spellings: Sequence[str], numbers: Tensor) -> Forms:
        frequency = self._stem_frequency.gather(0, numbers)
        unseen = (numbers[:, -1:] == 0).float()  # such a word counts as seen once
        shares = (frequency[:, -1:] + unseen) / (frequency + unseen)
        has_letters = torch.tensor([any(map(str.isalpha, word)) for word in spellings])
        trust = 1 / (1 + (frequency[:, -1] * has_letters / _COMMON).square())
        return Forms(numbers, shares, _letter_pairs(spellings), trust)

    @cached_property
    def _stem_frequency(self) -> Tensor:
        return self.add_by_stem(self.frequency.float())

    @property
    def _numbers(self) -> list[dict[str, int]]:
        return self._numbered[0]

    @cached_property
    def _numbered(self) -> tuple[list[dict[str, int]], Tensor]:
        """Each level's numbering of its stems, and [word, level] the words' numbers in it."""
        levels: list[dict[str, int]] = [{} for _ in range(LEVELS)]
        rows = [
            [
                numbers.setdefault(stem, len(numbers))
                for numbers, stem in zip(levels, stems(word), strict=True)
            ]
            for word in self.spellings
        ]
        return levels, torch.tensor(rows)


def stems(word: str) -> list[str]:
    """The word at each level. A number has no stem: 2019 is no form of 2010."""
    if any(map(str.isdigit, word)):
        return [word] * LEVELS
    found, end, letters = [], 0, 0
    for wanted in STEM_LETTERS:
        while end < len(word) and letters < wanted:
            letters += len(_romanized(word[end]))
            end += 1
        found.append(word[:end])
    return [*found, word]


@cache
def _romanized(character: str) -> str:
    return "" if character == SPACE else anyascii(character).lower()


def _letter_pairs(spellings: Sequence[str]) -> Tensor:
    """Each word's pairs of letters that are next to each other or one apart, hashed to bits."""
    latin = [
        "^" + "".join(map(_romanized, word)).replace("ph", "f").translate(_SOUND_ALIKE)
        for word in spellings
    ]
    letters = np.array(latin, f"S{_COMPARED_LETTERS}").view(np.uint8).reshape(len(latin), -1)
    present = np.zeros((len(latin), 256), bool)
    for gap in (1, 2):
        word, place = letters[:, gap:].nonzero()
        first, second = (letters[word, at].astype(np.int64) for at in (place, place + gap))
        present[word, (gap << 16 | first << 8 | second) * 0x9E3779B1 >> 24 & 255] = True
    return torch.from_numpy(np.packbits(present, 1).view(np.int64))
