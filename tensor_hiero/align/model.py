"""What the aligner learns from a corpus, and how it is applied to words it may not have seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from tensor_hiero.align.expectation import Direction, Parameters
from tensor_hiero.align.forms import LEVELS, Forms, Words
from tensor_hiero.align.lexicon import Marginals, emissions, stem_keys
from tensor_hiero.ragged import take
from tensor_hiero.shards.sorted_runs import Counts

_UNALIGNED_PRIOR = 1e-3
_SELDOM_LAST = 0.2  # as a share of how often other words end a clause


@dataclass(frozen=True)
class Language:
    """The statistics of one side of the corpus."""

    words: Words
    clause_ends: Tensor  # [word] how often it comes before punctuation or the sentence's end
    linked: Tensor  # [word] how many of its occurrences are expected to have a link

    def marginals(self, forms: Forms) -> Marginals:
        stems = int(self.words.own_forms.stems[:, 0].max())
        return Marginals(forms, self._totals.gather(0, forms.stems), stems)

    def direction(self, forms: Forms, jumps: Tensor) -> Direction:
        """The model that emits these words."""
        word = forms.stems[:, -1]
        return Direction(take(self._from_none, word), jumps, take(self._leans, word))

    @cached_property
    def _totals(self) -> Tensor:
        return self.words.add_by_stem(self.linked)

    @cached_property
    def _from_none(self) -> Tensor:
        unaligned = (self.words.frequency - self.linked).clamp_(min=0) + _UNALIGNED_PRIOR
        return unaligned / unaligned.sum()

    @cached_property
    def _leans(self) -> Tensor:
        """[word] whether it seldom has a translation and hardly ever ends a clause, like "the"."""
        frequency, is_word = self.words.frequency, ~self.words.is_punctuation
        usual = self.clause_ends[is_word].sum() / frequency[is_word].sum()
        seldom_last = self.clause_ends + 1 < _SELDOM_LAST * (usual * frequency + 1)
        return is_word & seldom_last & (2 * self.linked < frequency)


@dataclass(frozen=True)
class AlignmentModel:
    """What the aligner has learned: the expected links of each pair of words, and the jumps."""

    source: Language
    target: Language
    keys: Tensor  # [word pair] `source word << 32 | target word`, ascending
    counts: Tensor  # [word pair] expected links
    jumps: Tensor  # [direction, jump]

    def pruned(self, least_count: float) -> "AlignmentModel":
        """Without the pairs that have a smaller count, which are nearly all that ever met."""
        kept = self.counts >= least_count
        return replace(self, keys=self.keys[kept], counts=self.counts[kept])

    def directions(self) -> tuple[Direction, Direction]:
        """Forward and backward, for the training text's own words."""
        return (
            self.target.direction(self.target.words.own_forms, self.jumps[0]),
            self.source.direction(self.source.words.own_forms, self.jumps[1]),
        )

    def parameters(self, source: Sequence[str], target: Sequence[str], keys: Tensor) -> Parameters:
        """For new text, with these words in lower case and these pairs of them."""
        forms = self.source.words.forms(source), self.target.words.forms(target)
        counts = [
            table.find(stem_keys(keys, *forms, level)) for level, table in enumerate(self._tables)
        ]
        marginals = self.source.marginals(forms[0]), self.target.marginals(forms[1])
        return Parameters(
            emissions(keys, torch.stack(counts, 1).float(), torch.zeros(len(keys)), *marginals),
            self.target.direction(forms[1], self.jumps[0]),
            self.source.direction(forms[0], self.jumps[1]),
        )

    @cached_property
    def _tables(self) -> list[Counts]:
        forms = self.source.words.own_forms, self.target.words.own_forms
        return [
            Counts.of(stem_keys(self.keys, *forms, level), self.counts) for level in range(LEVELS)
        ]
