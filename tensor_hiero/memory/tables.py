"""What a model keeps so that it can recall its pairs and learn new ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.extraction.partners import link_counts
from tensor_hiero.grammar.shapes import NO_HOLE
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.jit import Array
from tensor_hiero.memory.stored import StoredPairs
from tensor_hiero.ragged import sum_by, take
from tensor_hiero.shards.workspace import Workspace

_LEAST_SHARE = 0.02  # of either word's links; a rarer link is noise
_RULES_AT_ONCE, _MOST_RULES_TRIED = 1 << 17, 1 << 21


@dataclass(frozen=True)
class LinkCounts:
    """How often training linked each source word to each target word. Word 0 is none."""

    keys: Tensor  # [link] `source << 32 | target`, ascending
    counts: Tensor  # [link] int32
    source_totals: Tensor  # [word] int32
    target_totals: Tensor

    @classmethod
    def of(cls, space: Workspace, bitext: Bitext, vocabularies: tuple[int, int]) -> Self:
        keys, counts = link_counts(space, bitext)
        words = keys >> 32, keys & 0xFFFFFFFF
        totals = [sum_by(own, counts, size) for own, size in zip(words, vocabularies, strict=True)]
        kept = counts >= _LEAST_SHARE * torch.minimum(*map(take, totals, words))
        return cls(keys[kept], counts[kept].int(), *(each.int() for each in totals))

    def between(self, sources: Array, targets: Array) -> Array:
        """[source, target]"""
        keys, wanted = self.keys.numpy(), sources[:, None] << 32 | targets
        places = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
        return self.counts.numpy()[places] * (keys[places] == wanted)

    @cached_property
    def usual(self) -> tuple[list[int], list[float]]:
        """[source word] its commonest target word or 0, and the share of its links to that."""
        sources, targets = self.keys >> 32, self.keys & 0xFFFFFFFF
        ranked = (self.counts.long() << 32 | targets) * (sources > 0) * (targets > 0)
        best = ranked.new_zeros(len(self.source_totals)).scatter_reduce_(0, sources, ranked, "amax")
        return (best & 0xFFFFFFFF).tolist(), (
            (best >> 32) / self.source_totals.clamp(min=1)
        ).tolist()


@dataclass(frozen=True)
class MemoryTables:
    pairs: StoredPairs | None  # None if they were left out
    links: LinkCounts
    stand_ins: Tensor  # for each shape without holes, a likely rule that has it


def stand_ins_of(grammar: Grammar) -> Tensor:
    """`MemoryTables.stand_ins`, with the commonest shapes first."""
    own = len(grammar) - grammar.first_rule
    tried = torch.arange(grammar.first_rule, len(grammar), own // _MOST_RULES_TRIED + 1)
    best = torch.full((len(grammar.shapes.holes),), -1)
    for rules in tried.split(_RULES_AT_ONCE):
        rows = grammar.read(rules)
        # Confidence reads these values, so they should be those of a sure translation.
        likelihood = (rows.values[:, :2].sum(1).exp() * 1000).long()
        best.scatter_reduce_(0, rows.shape.long(), likelihood << 40 | rules, "amax")
    return best[(best >= 0) & (grammar.shapes.holes[:, 0] == NO_HOLE)] & (1 << 40) - 1
