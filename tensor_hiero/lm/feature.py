"""A language model as a feature of the search."""

from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import UNKNOWN
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.ngrams import Ngrams, join_states, single_words
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.lm.packed import pack
from tensor_hiero.lm.rest_costs import rest_costs
from tensor_hiero.lm.table import NgramTable
from tensor_hiero.ragged import take
from tensor_hiero.search.features import Batch, Candidates, Feature, Scores
from tensor_hiero.trie import Trie


@dataclass(frozen=True)
class LanguageModel(Feature):
    """Its value is the log probability in base 10, with the sentence's start and end."""

    kind: ClassVar[str] = "language_model"

    name: str
    ngrams: Ngrams
    log_probability: Tensor  # [n-gram] as estimated, kept for writing ARPA files
    backoff: Tensor  # [n-gram]
    run_states: Tensor  # [run] each run of target words in the grammar, scored ahead of search
    run_scores: Tensor  # [run, (log probability, rest cost)]

    @classmethod
    def build(cls, name: str, table: NgramTable, grammar: Grammar) -> "LanguageModel":
        ngrams = pack(table, rest_costs(table))
        states, scores = _score_runs(ngrams, table, grammar.runs)
        run_scores = torch.stack([scores.float(), ngrams.rest_of(states)], 1)
        return cls(name, ngrams, table.log_probability, table.backoff, states, run_scores)

    @property
    def table(self) -> NgramTable:
        return NgramTable(Trie(self.ngrams.entries.keys), self.log_probability, self.backoff)

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def state_width(self, batch: Batch) -> int:
        return 1

    def score_rules(self, grammar: Grammar, rules: Tensor) -> Scores:
        runs = take(self.run_scores, take(grammar.rule_runs, rules).view(-1)).view(-1, 3, 2)
        total = runs[:, 0] + runs[:, 1] + runs[:, 2]
        return Scores(total[:, :1], total[:, 1:])

    def join(self, batch: Batch, prepared: Any, candidates: Candidates) -> Scores:
        runs = take(self.run_states, candidates.edges.runs.view(-1)).view(-1, 3)
        value, rest, state = join_states(
            batch.backend, self.ngrams, runs, candidates.edge,
            candidates.states.view(-1), candidates.first, candidates.second,
        )  # fmt: skip
        return Scores(value[:, None], rest[:, None], state[:, None])


def _score_runs(ngrams: Ngrams, table: NgramTable, runs: Trie) -> tuple[Tensor, Tensor]:
    """A run is its first word joined to a shorter run, so score them from short to long."""
    assert ngrams.entries.values is not None
    word, rest = runs.symbols, runs.parents
    unigram = table.trie.child(HOST, torch.zeros_like(word), word)
    unigram[unigram == 0] = table.unigram(UNKNOWN)
    ticks, states = single_words(take(ngrams.entries.values, unigram))
    ticks[0] = states[0] = 0
    scores = ticks.double() / TICKS
    no_runs = torch.zeros((1, 3), dtype=torch.int64)
    for level in runs.levels():
        itself = torch.arange(level.start, level.stop)
        seam, _, states[level] = join_states(
            HOST, ngrams, no_runs, torch.zeros_like(itself), states, itself, rest[level]
        )
        scores[level] += seam + take(scores, rest[level])
    return states, scores
