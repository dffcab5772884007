"""What a reordering model adds to a feature: settings, training and first weights."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from tensor_hiero.learning.corpus import Corpus, Training
from tensor_hiero.search.features import Feature

__all__ = ["Corpus", "Reordering", "Training"]


@dataclass(frozen=True)
class Reordering(Feature):
    Settings: ClassVar[type[Any]]  # a dataclass with the keys of conf/reordering/KIND.yaml
    uses_tags: ClassVar[bool] = False
    uses_parse: ClassVar[bool] = False
    uses_tree: ClassVar[bool] = False
    searches: ClassVar[tuple[str, ...]] = ("chart",)
    reorders_source: ClassVar[bool] = False  # then it is trained on a Corpus, before the grammar
    # What training holds for each source word. A corpus that would not fit is sampled for it.
    # One that goes through the corpus in parts says 0, and gets it all.
    bytes_for_a_word: ClassVar[int] = 1000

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
