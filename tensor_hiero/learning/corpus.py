"""What a reordering model learns from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import torch

from tensor_hiero.corpus.bitext import Bitext, CorpusPart
from tensor_hiero.corpus.labels import TAG, Labels
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.tagger import Tagger
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.grammar.extraction.occurrences import Occurrences
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import Ragged, take
from tensor_hiero.shards.sorted_runs import even_parts
from tensor_hiero.shards.workspace import Workspace

_PIECES_IN_A_SAMPLE = 200


@dataclass(frozen=True)
class Corpus:
    """The aligned corpus with its annotations, and the means to work on it."""

    backend: Backend
    space: Workspace
    seed: int
    bitext: Bitext
    labels: Labels
    tagger: Tagger | None  # if a model asked for tags
    source: Vocabulary
    target_words: int  # the size of that vocabulary
    summary: list[str]  # lines for the summary that training prints

    @property
    def source_words(self) -> int:
        return len(self.source)

    @property
    def tag_names(self) -> list[str]:
        """Numbered from RESERVED; empty if classes were induced."""
        return self.tagger.names if self.tagger else []

    @cached_property
    def tags(self) -> Ragged:
        """[sentence, word] the source's tags or classes."""
        words, given = self.bitext.source, self.labels.rows[:, TAG]
        usual = take(self.tagger.usual, words.values) if self.tagger else words.values
        return Ragged(
            torch.where(given > 0, given, usual) if self.tag_names else usual, words.offsets
        )

    @cached_property
    def sentences(self) -> list[Sentence]:
        """The source side, with its annotations."""
        return self.labels.sentences(self.bitext.source, self.source.words)

    def parts(self, words: int) -> Iterator[Self]:
        """The whole corpus, in parts of about that many source words."""
        return (self._of([part]) for part in self.bitext.parts(words))

    def sample(self, words: int) -> Self:
        """Stretches from all over the corpus, with about that many source words in all."""
        total = len(self.bitext.source.values)
        if total <= words:
            return self
        pieces = list(even_parts(self.bitext.source.offsets, words // _PIECES_IN_A_SAMPLE + 1))
        picked = torch.linspace(0, len(pieces) - 1, len(pieces) * words // total + 1).long()
        return self._of([self.bitext.part(pieces[number]) for number in picked.tolist()])

    def _of(self, parts: Sequence[CorpusPart]) -> Self:
        rows = [self.labels.rows[p.source_start :][: len(p.bitext.source.values)] for p in parts]
        bitext = Bitext.joined([part.bitext for part in parts])
        return replace(self, bitext=bitext, labels=replace(self.labels, rows=torch.cat(rows)))


@dataclass(frozen=True)
class Training(Corpus):
    """The corpus, and the grammar that was extracted from it."""

    grammar: Grammar
    limits: GrammarSettings  # that it was extracted under
    occurrences: list[Occurrences]  # their positions are in the whole corpus, never in a sample
