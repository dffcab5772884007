"""A language model as a feature of the search."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import UNKNOWN
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import HOST, PLAIN
from tensor_hiero.kernels.ngrams import Ngrams, join_states, single_words
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.lm.packed import additive, pack
from tensor_hiero.lm.rest_costs import rest_costs
from tensor_hiero.lm.table import NgramTable
from tensor_hiero.lm.walk import Walk
from tensor_hiero.ragged import take
from tensor_hiero.search.features import Batch, Candidates, Feature, Scores
from tensor_hiero.shards.workspace import UNLIMITED, Workspace


@dataclass(frozen=True)
class LanguageModel(Feature[None]):
    """Its value is the log probability in base 10, with the sentence's start and end."""

    kind: ClassVar[str] = "language_model"
    by_run: ClassVar[tuple[str, ...]] = ("run_states", "run_scores")

    name: str
    ngrams: Ngrams
    log_probability: Tensor  # [n-gram] as estimated, kept for writing ARPA files
    backoff: Tensor  # [n-gram]
    run_states: Tensor  # [run] each run of target words in the grammar, scored ahead of search
    run_scores: Tensor  # [run, (log probability, rest cost)]

    @classmethod
    def build(
        cls, name: str, table: NgramTable, grammar: Grammar, space: Workspace = UNLIMITED
    ) -> "LanguageModel":
        """Pack an estimated model for search, and score the grammar's runs of words with it."""
        walk = Walk(table.trie, space)
        parts = additive(table, walk)
        ngrams = pack(walk, parts.weights, rest_costs(table, walk, parts))
        del walk, parts
        runs = _score_runs(ngrams, table, grammar.runs, space)
        return cls(name, ngrams, table.log_probability, table.backoff, *runs)

    @property
    def table(self) -> NgramTable:
        return NgramTable(Trie(self.ngrams.entries.keys), self.log_probability, self.backoff)

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def state_width(self, batch: Batch) -> int:
        return 1

    def score_rules(self, grammar: Grammar, rules: Tensor) -> Scores:
        """The n-grams that lie within a rule's own runs of words, and their rest costs."""
        runs = take(self.run_scores, take(grammar.rule_runs, rules).view(-1)).view(-1, 3, 2)
        total = runs[:, 0] + runs[:, 1] + runs[:, 2]
        return Scores(total[:, :1], total[:, 1:])

    def join(self, batch: Batch, prepared: None, candidates: Candidates) -> Scores:
        """The n-grams that cross from a rule's words into its holes' items, and the new state."""
        runs = take(self.run_states, candidates.edges.runs.view(-1)).view(-1, 3)
        joined = join_states(
            batch.backend, self.ngrams, runs, candidates.edge,
            candidates.states.view(-1), candidates.first, candidates.second,
        )  # fmt: skip
        return Scores(*joined)


def _score_runs(
    ngrams: Ngrams, table: NgramTable, runs: Trie, space: Workspace
) -> tuple[Tensor, Tensor]:
    """A run is its first word joined to a shorter run, so score them from short to long."""
    assert ngrams.entries.values is not None
    words, *longer = runs.levels()
    unigram = table.trie.child(PLAIN, torch.zeros(1, dtype=torch.int64), runs[words].symbols)
    unigram[unigram == 0] = table.unigram(UNKNOWN)
    states, scores = space.zeros(len(runs)), space.zeros(len(runs), 2, dtype=torch.float32)
    ticks, states[words] = single_words(take(ngrams.entries.values, unigram))
    scores[words] = torch.stack([ticks / TICKS, ngrams.rest_of(states[words])], 1)
    no_runs = torch.zeros((1, 3), dtype=torch.int64)
    for block in space.blocks(*longer):
        word, rest = runs[block].symbols + 1, runs[block].parents
        joined = join_states(HOST, ngrams, no_runs, word * 0, states, word, rest)
        boundary, scores[block, 1], states[block] = (each.view(-1) for each in joined)
        scores[block, 0] = boundary + take(scores[:, 0], word) + take(scores[:, 0], rest)
    return states, scores
