"""A translation's length in words and in characters.

The word penalty counts pieces. Where words are long, that says little of either, and tuning could
not choose between many short words and a few long ones.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE, Vocabulary
from tensor_hiero.grammar.table import RuleRows
from tensor_hiero.ragged import Ragged, take
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Feature, Scores
from tensor_hiero.text.characters import SPACE
from tensor_hiero.validation.tables import shaped

_LETTERS_FOR_A_UNIT = 4  # so that both values are of a size with the word penalty


@dataclass(frozen=True)
class Lengths(Feature[None]):
    """Counts what the grammar's own rules write. Copied words add nothing."""

    kind: ClassVar[str] = "lengths"

    by_piece: Tensor  # [(words, characters), piece] uint8

    @classmethod
    def build(cls, target: Vocabulary) -> Self:
        """Measure each piece of the vocabulary."""
        lengths = torch.tensor([_lengths(piece) for piece in target.words])
        return cls(lengths.T.clamp(max=255).byte().contiguous())

    @property
    def names(self) -> tuple[str, ...]:
        return "WholeWords", "Characters"

    def first_weights(self) -> dict[str, float]:
        """Where tuning starts."""
        return dict.fromkeys(self.names, 0.0)

    def score_rows(self, rules: RuleRows) -> Scores:
        return Scores(self.values_of(rules))

    def values_of(self, rules: RuleRows) -> Tensor:
        """[rule, name]"""
        symbols, is_own = rules.targets.values, rules.number >= rules.grammar.first_rule
        words, letters = (
            Ragged(take(lengths, symbols) * (symbols != HOLE), rules.targets.offsets).sums()
            for lengths in self.by_piece
        )
        return torch.stack([words, letters / _LETTERS_FOR_A_UNIT], 1) * is_own[:, None]

    def check_tables(self, model: Context) -> None:
        shaped("by_piece", self.by_piece, torch.uint8, 2, model.target_words)


def _lengths(piece: str) -> tuple[int, int]:
    return piece.startswith(SPACE), len(piece.removeprefix(SPACE))
