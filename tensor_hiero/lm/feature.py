"""A language model as a feature of the search."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import torch

from tensor_hiero.grammar.table import RUNS, RuleRows
from tensor_hiero.kernels.coded_table import CodedTable
from tensor_hiero.kernels.ngram_rows import Ngrams
from tensor_hiero.kernels.ngrams import Joiner
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.lm.additive import additive
from tensor_hiero.lm.packed import pack, trie_of
from tensor_hiero.lm.rest_costs import rest_costs
from tensor_hiero.lm.table import STEPS, NgramTable
from tensor_hiero.lm.walk import Walk
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch, Candidates, Feature, Scores
from tensor_hiero.shards.workspace import UNLIMITED, Workspace
from tensor_hiero.validation.packed import check_coded, check_ngrams
from tensor_hiero.validation.tables import require


@dataclass(frozen=True)
class LanguageModel(Feature[None]):
    """Its value is the log probability in base 10, with the sentence's start and end."""

    kind: ClassVar[str] = "language_model"

    name: str
    ngrams: Ngrams
    estimates: CodedTable  # [n-gram] its log probability and its backoff, only for `table`
    is_rounded: bool  # those are then counted in STEPS, and otherwise the bits of a float32

    @classmethod
    def build(
        cls,
        name: str,
        table: NgramTable,
        words: int,
        space: Workspace = UNLIMITED,
        rounds: bool = False,
    ) -> Self:
        """Pack an estimated model for search. words: the size of the target vocabulary."""
        table, walk = table.rounded(space) if rounds else table, Walk(table.trie, space)
        parts, ticks = additive(table, walk), walk.zeros(torch.int64)
        for block in walk.upwards():
            ticks[block] = to_ticks(parts.weights[block])
        ngrams = pack(walk, ticks, rest_costs(table, walk, parts), words)
        return cls(name, ngrams, coded_estimates(table, rounds, space), rounds)

    @property
    def table(self) -> NgramTable:
        """The model as an ARPA file has it."""
        coded = self.estimates.at(torch.arange(self.estimates.size))
        values = coded / STEPS if self.is_rounded else coded.view(torch.float32)
        return NgramTable(trie_of(self.ngrams), *values)

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def state_width(self, batch: Batch) -> int:
        return 1

    def score_rows(self, rules: RuleRows) -> Scores:
        """The n-grams that lie within a rule's own runs of words, and the states of those runs."""
        longest = 0 if rules.backend.fused else rules.longest  # a GPU would wait to find it
        runs = rules.grammar.phrases, rules.columns[RUNS], longest
        return Scores(*self._joiner.score_runs(rules.backend, *runs))

    def join(self, batch: Batch, prepared: None, candidates: Candidates) -> Scores:
        """The n-grams that cross from a rule's words into its holes' items, and the new state."""
        joined = self._joiner.join(
            batch.backend, candidates.edges.rule_states(self), candidates.edge,
            candidates.states.view(-1), candidates.first, candidates.second,
        )  # fmt: skip
        return Scores(*joined)

    def check_tables(self, model: Context) -> None:
        check_ngrams(self.ngrams, model.target_words)
        require(check_coded("estimates", self.estimates) == 2, "estimates", "has not two columns")

    @cached_property
    def _joiner(self) -> Joiner:
        return Joiner(self.ngrams)


def coded_estimates(table: NgramTable, is_rounded: bool, space: Workspace) -> CodedTable:
    """A `LanguageModel`'s `estimates`."""
    coded = space.zeros(2, len(table.trie), dtype=torch.int32)
    for block in space.blocks(len(table.trie)):
        values = torch.stack([table.log_probability[block], table.backoff[block]])
        coded[:, block] = values * STEPS if is_rounded else values.view(torch.int32)
    return CodedTable.of(coded.unbind(), [False, False], space)
