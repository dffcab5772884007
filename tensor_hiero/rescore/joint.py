"""The joint model: networks that score each k-best translation's words and its jumps."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import RESERVED, UNKNOWN
from tensor_hiero.kernels.scores import TICKS, to_ticks
from tensor_hiero.learning.corpus import Corpus
from tensor_hiero.ragged import Ragged, take
from tensor_hiero.rescore.network import JointNetwork
from tensor_hiero.rescore.prefixes import MOST_WORDS, share_prefixes
from tensor_hiero.rescore.training import WIDEST, NetworkTraining, train_network
from tensor_hiero.search.around import Rescorer
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch, Hypotheses
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.typed import Amount, Positive
from tensor_hiero.validation.tables import LARGEST, require, shaped, weights, within

Direction = Literal["forward", "backward"]
_NODES_ON_HOST, _NODES_ON_DEVICE = 1 << 10, 1 << 20


@dataclass(frozen=True)
class JointSettings:
    """The keys of `rescore`."""

    directions: list[Direction]
    hypotheses: Positive
    order: bool
    network: NetworkTraining
    margin: Amount = 0.0

    def __post_init__(self) -> None:
        if self.network.width % 32:  # else a row's last bits would depend on its place in the batch
            raise InputError("rescore.network.width must be a multiple of 32")
        if not self.directions or len(set(self.directions)) < len(self.directions):
            raise InputError("rescore.directions takes forward, backward or both")


@dataclass(frozen=True)
class Reader:
    """A network that reads translations in one direction, and its vocabularies."""

    direction: Direction
    network: JointNetwork
    source_number: Tensor  # [word] in the network, where rare words are UNKNOWN
    target_number: Tensor

    @classmethod
    def train(
        cls, data: Corpus, direction: Direction, training: NetworkTraining, notes: list[str]
    ) -> Self:
        """Fit a network to the aligned corpus, or to as much of it as the settings allow."""
        return cls(direction, *train_network(data, direction == "backward", training, notes))

    def read(self, batch: Batch, hypotheses: Hypotheses) -> Tensor:
        """Score translations of a batch. Returns [hypothesis, (words, jumps)] log probabilities."""
        backend, home = batch.backend, hypotheses.sentence.device
        prefixes, sizes, paths = share_prefixes(
            hypotheses.renumbered(self.target_number.to(home)), batch.lengths.to(home),
            self.direction == "backward", backend.for_kernels,
        )  # fmt: skip
        scores = self.network.log_probabilities(
            self.source_number[batch.words], batch.lengths, backend.put(prefixes), sizes, backend,
            at_once=_NODES_ON_HOST if backend.on_host else _NODES_ON_DEVICE,
        )  # fmt: skip
        ticks = to_ticks(scores).to(home)
        ticks[: sizes[0]] = 0
        sums = [Ragged(take(each, paths.values), paths.offsets).sums() for each in ticks.unbind(1)]
        return torch.stack(sums, 1).float() / TICKS

    def check(self, model: Context) -> None:
        """Raise ValueError if its tables are damaged."""
        sources, width = weights("source_words", self.network.source_words, None, None).shape
        targets = len(weights("target_words", self.network.target_words, None, width))
        within("the width", width, 1, WIDEST + 1)
        for name, numbers, words, known in (
            ("source_number", self.source_number, model.source_words, sources),
            ("target_number", self.target_number, model.target_words, targets),
        ):
            within(f"the words of {name}", known, RESERVED, MOST_WORDS + 1)
            within(name, shaped(name, numbers, torch.int64, words), 0, known)
        example = JointNetwork.random(sources, targets, width, torch.Generator())
        for name, like in example.tensors.items():
            weights(name, getattr(self.network, name), *like.shape)


@dataclass(frozen=True)
class Joint(Rescorer):
    """Reranks the k best translations by its readers' scores."""

    kind: ClassVar[str] = "joint"
    rescores_on_device: ClassVar[bool] = True

    readers: list[Reader]
    hypotheses: int
    order: bool
    margin: float = 0.0

    @property
    def names(self) -> tuple[str, ...]:
        parts = ["Words", "Order"] if self.order else ["Words"]
        own = (f"Joint{each.direction.title()}{part}" for each in self.readers for part in parts)
        return *own, "JointLength", "JointUnknown"

    def first_weights(self) -> dict[str, float]:
        shared = {name: 0.3 / len(self.readers) for name in self.names}
        return shared | {"JointLength": 0.5, "JointUnknown": -0.5}

    def rescores(self) -> int:
        return self.hypotheses

    def rescoring_margin(self) -> float:
        return self.margin

    def rescore(self, batch: Batch, hypotheses: Hypotheses) -> Tensor:
        """The readers' scores, then the counts of words and of unknown words.

        The counts offset the networks' liking for short translations, and for rare words, which
        they take for one word.
        """
        parts = 2 if self.order else 1
        columns = [each.read(batch, hypotheses)[:, :parts] for each in self.readers]
        words = hypotheses.renumbered(self.readers[0].target_number.to(columns[0].device)).words
        unknown = Ragged(words.values == UNKNOWN, words.offsets).sums()
        return torch.cat([*columns, torch.stack([words.sizes, unknown], 1).float()], 1)

    def check_tables(self, model: Context) -> None:
        within("hypotheses", self.hypotheses, 1, LARGEST)
        require(bool(self.readers), "readers", "is empty")
        for reader in self.readers:
            reader.check(model)
