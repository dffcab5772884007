"""A translation's length in words and in characters.

The word penalty counts pieces. Where words are long, that says little of either, and tuning could
not choose between many short words and a few long ones.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import take
from tensor_hiero.search.features import Feature, Scores
from tensor_hiero.shards.workspace import UNLIMITED, Workspace
from tensor_hiero.text.characters import SPACE

_LETTERS_FOR_A_UNIT = 4  # so that both values are of a size with the word penalty


@dataclass(frozen=True)
class Lengths(Feature[None]):
    """Counts what the grammar's own rules write. Copied words add nothing."""

    kind: ClassVar[str] = "lengths"
    by_run: ClassVar[tuple[str, ...]] = ("run_lengths",)

    run_lengths: Tensor  # [run, (words, characters)] uint8

    @classmethod
    def build(cls, target: Vocabulary, runs: Trie, space: Workspace = UNLIMITED) -> Self:
        """Add up the pieces of each run of target words in the grammar."""
        by_piece = torch.tensor([_lengths(piece) for piece in target.words])
        lengths = space.zeros(len(runs), 2, dtype=torch.uint8)
        for block in space.blocks(*runs.levels()):
            total = take(by_piece, runs[block].symbols) + take(lengths, runs[block].parents)
            lengths[block] = total.clamp_(max=255).byte()
        return cls(lengths)

    @property
    def names(self) -> tuple[str, ...]:
        return "WholeWords", "Characters"

    def first_weights(self) -> dict[str, float]:
        """Where tuning starts."""
        return dict.fromkeys(self.names, 0.0)

    def score_rules(self, grammar: Grammar, rules: Tensor) -> Scores:
        return Scores(self.values_of(grammar, rules))

    def values_of(self, grammar: Grammar, rules: Tensor) -> Tensor:
        """[rule, name]"""
        runs = take(grammar.rule_runs, rules) * (rules >= grammar.first_rule)[:, None]
        lengths = take(self.run_lengths, runs.view(-1)).view(-1, 3, 2).float()
        values = lengths[:, 0] + lengths[:, 1] + lengths[:, 2]
        values[:, 1] /= _LETTERS_FOR_A_UNIT
        return values


def _lengths(piece: str) -> tuple[int, int]:
    return piece.startswith(SPACE), len(piece.removeprefix(SPACE))
