"""A backoff n-gram model as ARPA files describe it: a probability and a backoff per n-gram."""

from dataclasses import dataclass

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START, UNKNOWN
from tensor_hiero.kernels.backend import PLAIN
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.lm.walk import Walk
from tensor_hiero.ragged import Ragged, expand, take
from tensor_hiero.shards.workspace import Workspace

MAX_ORDER = 6
STEPS = 128  # of a rounded log probability, in one unit
UNKNOWN_LOG_PROBABILITY = -100.0  # KenLM's, for a model that has no <unk>


@dataclass(frozen=True)
class NgramTable:
    """Holds every substring of every n-gram, and unigrams for UNKNOWN, START and END."""

    trie: Trie  # built backwards: a node's parent is its suffix, its symbol its first word
    log_probability: Tensor  # [node] float32, base 10
    backoff: Tensor  # [node] float32, base 10

    @classmethod
    def from_ngrams(cls, ngrams: Ragged, log_probability: Tensor, backoff: Tensor) -> "NgramTable":
        """Adds the substrings that a pruned model lacks, without changing any probability."""
        ngram, last = expand(ngrams.sizes)
        reserved = torch.tensor([UNKNOWN, START, END])
        trie, nodes = Trie.build(
            torch.cat([ngrams.values, reserved]),
            torch.cat([take(ngrams.starts, ngram), len(ngram) + torch.arange(3)]),
            torch.cat([last + 1, torch.ones_like(reserved)]),
            backwards=True,
        )
        given = take(nodes, ngrams.offsets[1:] - 1)
        table = cls(trie, torch.full((len(trie),), torch.nan), torch.zeros(len(trie)))
        table.log_probability[0] = 0.0
        table.log_probability[nodes[-3]] = UNKNOWN_LOG_PROBABILITY
        table.log_probability[given], table.backoff[given] = log_probability, backoff
        suffix, prefix = trie.parents, Walk(trie).prefix
        for depth, level in enumerate(trie.levels(), 1):
            known = table.log_probability[level]
            if depth == 1:
                implied = table.log_probability[nodes[-3]]
            else:
                implied = table.backoff[prefix[level]] + table.log_probability[suffix[level]]
            table.log_probability[level] = torch.where(known.isnan(), implied, known)
        return table

    def rounded(self, space: Workspace) -> "NgramTable":
        """With each value on a grid. The weights that search adds then lie on it too."""
        values = space.zeros(2, len(self.trie), dtype=torch.float32)
        for block in space.blocks(len(self.trie)):
            exact = torch.stack([self.log_probability[block], self.backoff[block]])
            values[:, block] = exact.mul_(STEPS).round_().div_(STEPS)
        return NgramTable(self.trie, *values)

    @property
    def order(self) -> int:
        return len(list(self.trie.levels()))

    def unigram(self, word: int) -> int:
        """The node of a single word, or 0 if the model lacks it."""
        return int(self.trie.child(PLAIN, torch.tensor([0]), word))
