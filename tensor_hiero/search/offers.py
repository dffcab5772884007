"""Phrases that a batch's sentences bring along, as rules beside the grammar's.

Features keep tables by rule and by shape, which have no rows for a new rule. So each offer names
a rule of the grammar that has its shape, and search sees that rule with the offer's own words and
values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.vocabulary import UNKNOWN, Vocabulary
from tensor_hiero.grammar.table import Grammar, RuleRows
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.compact_trie import UpwardTrie
from tensor_hiero.kernels.packed_column import PackedColumn
from tensor_hiero.ragged import Ragged
from tensor_hiero.shards.workspace import UNLIMITED


@dataclass(frozen=True)
class Offers:
    """All the offers of a batch, on its device."""

    start: Tensor  # [offer] a position of `Batch.words.view(-1)`
    width: Tensor  # [offer]
    rule: Tensor  # [offer] the rule that stands for it
    values: Tensor  # [offer, name] the grammar's own values, and what is added to the features'
    spelled: Ragged  # [offer, word] as `Found.words` numbers them
    phrases: UpwardTrie  # node n + 1 starts at word n of `spelled`; a new word is UNKNOWN there

    @classmethod
    def of(
        cls, sentences: Sequence[Sentence | bytes], stride: int, target: Vocabulary, on: Backend
    ) -> Self | None:
        """None if there are none. A sentence that is still pickled has none."""
        rows, values, spelled, number = [], [], [], target.number
        for place, sentence in enumerate(sentences):
            if isinstance(sentence, bytes) or not sentence.offers:
                continue
            first_new = len(target) + len(sentence.words)
            numbers = {w: number(w) or n for n, w in enumerate(sentence.offered, first_new)}
            for offer in sentence.offers:
                rows.append((place * stride + offer.start, offer.end - offer.start, offer.rule))
                values.append(offer.values)
                spelled.append([numbers[word] for word in offer.words])
        if not rows:
            return None
        words = Ragged.from_lists(spelled)
        known = words.values.masked_fill(words.values >= len(target), UNKNOWN)
        rest = torch.arange(1, len(known) + 2).index_fill_(0, words.offsets, 0)
        phrases = UpwardTrie(PackedColumn.of(rest, UNLIMITED), torch.cat([known[:1] * 0, known]))
        start, width, rule = torch.from_numpy(np.array(rows).T.copy())
        return on.put(cls(start, width, rule, torch.from_numpy(np.array(values)), words, phrases))

    def rows(self, grammar: Grammar, backend: Backend) -> RuleRows:
        """The rules that stand for them, with the offers' words."""
        columns = grammar.read(self.rule, backend).columns.clone()
        columns[0] = self.spelled.starts + 1  # the run before any hole
        symbols = self.phrases.symbols.to(grammar.phrases.symbols.dtype)
        with_words = replace(grammar, phrases=self.phrases._replace(symbols=symbols))
        return RuleRows(with_words, backend, self.rule, columns)
