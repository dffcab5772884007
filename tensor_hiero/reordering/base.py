"""What a reordering model adds to a feature: settings, training and first weights."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.grammar.extract import Occurrences
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import Ragged
from tensor_hiero.search.features import Feature


@dataclass(frozen=True)
class Corpus:
    backend: Backend
    seed: int
    sentences: list[Sentence]  # the source side, with its annotations
    bitext: Bitext
    tags: Ragged  # [sentence, word] the source's tags or classes, if a model asked for them
    tag_names: list[str]  # numbered from RESERVED; empty if classes were induced
    source_words: int  # the sizes of the vocabularies
    target_words: int
    summary: list[str]  # lines for the summary that training prints


@dataclass(frozen=True)
class Training(Corpus):
    grammar: Grammar
    occurrences: Occurrences  # with the rules numbered as in `grammar`


@dataclass(frozen=True)
class Reordering(Feature):
    Settings: ClassVar[type[Any]]  # a dataclass with the keys of conf/reordering/KIND.yaml
    uses_tags: ClassVar[bool] = False
    uses_parse: ClassVar[bool] = False
    uses_tree: ClassVar[bool] = False
    searches: ClassVar[tuple[str, ...]] = ("chart",)
    reorders_source: ClassVar[bool] = False  # then it is trained on a Corpus, before the grammar

    @classmethod
    def train(cls, settings: Any, data: Any) -> Self:
        """`data` is a Training."""
        raise NotImplementedError

    def reorder(self, data: Corpus) -> Corpus:
        """The corpus that the grammar is to be extracted from."""
        raise NotImplementedError

    def first_weights(self) -> dict[str, float]:
        """Where tuning starts, on a scale where the language model has 1."""
        return dict.fromkeys(self.names, 0.1)
