"""What a reordering model adds to a feature: settings, training and first weights."""

from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.learning.corpus import Corpus, Training
from tensor_hiero.search.features import Batch, Feature, Prepared

__all__ = ["Corpus", "Reordering", "Training"]

OwnSettings = TypeVar("OwnSettings")  # what a model's `train` is given


class Orientations(NamedTuple):
    """A classifier's answers on held-out examples. 0 or False is straight."""

    guessed: Tensor  # [example]
    true: Tensor  # [example]


@dataclass(frozen=True)
class Reordering(Feature[Prepared], Generic[OwnSettings, Prepared]):
    """A feature that a config can choose, and that `train` estimates from the aligned corpus."""

    Settings: ClassVar[type]  # a dataclass with the keys of conf/reordering/KIND.yaml
    # What it reads of the source besides the words: tags, a dependency parse, a constituency tree.
    uses_tags: ClassVar[bool] = False
    uses_parse: ClassVar[bool] = False
    uses_tree: ClassVar[bool] = False
    searches: ClassVar[tuple[str, ...]] = ("chart",)  # the search methods that can use it
    reorders_source: ClassVar[bool] = False  # then it is trained on a Corpus, before the grammar
    # What training holds for each source word. A corpus that would not fit is sampled for it.
    # One that goes through the corpus in parts says 0, and gets it all.
    bytes_for_a_word: ClassVar[int] = 1000

    @classmethod
    def train(cls, settings: OwnSettings, data: Training) -> Self:
        """Estimate the model. Called once, after the grammar is extracted and before tuning.

        One that `reorders_source` is called before extraction, and so takes a plain `Corpus`.
        """
        raise NotImplementedError

    def reorder(self, data: Corpus) -> Corpus:
        """The corpus to extract the grammar from. Called after `train`, if it `reorders_source`."""
        raise NotImplementedError

    def classify(self, batch: Batch, bitext: Bitext) -> Orientations | None:
        """Guess the orientations in held-out pairs, whose sources are `batch`, on the host.

        Called only by `experiment`, for its diagnosis. None if the model is no classifier.
        """
        return None
