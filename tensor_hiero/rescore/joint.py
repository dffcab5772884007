"""The joint model: networks that score each k-best translation's words and its jumps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.vocabulary import END, RESERVED, UNKNOWN
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.scores import TICKS, to_ticks
from tensor_hiero.learning.corpus import Corpus
from tensor_hiero.learning.linear_model import Optimizer
from tensor_hiero.ragged import Ragged, expand, sum_by, take
from tensor_hiero.rescore.network import Fit, JointNetwork
from tensor_hiero.rescore.prefixes import MOST_WORDS, Prefixes, share_prefixes
from tensor_hiero.search.features import Batch, Feature, Hypotheses
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import progress
from tensor_hiero.util.typed import Between, Positive

Direction = Literal["forward", "backward"]
_WORDS_IN_A_STEP, _FEWEST_STEPS = 800, 50  # the steps of an epoch
_BYTES_FOR_A_WORD = 200
_NODES_ON_HOST, _NODES_ON_DEVICE = 1 << 11, 1 << 17


@dataclass(frozen=True)
class NetworkTraining:
    """The keys of `rescore.network`. conf/rescore explains them."""

    width: Annotated[int, Between(1, 512)]
    words: Annotated[int, Between(1, MOST_WORDS - RESERVED)]
    epochs: Positive
    most_text: Positive
    dropout: Annotated[float, Between(0, 0.9)]
    optimizer: Optimizer


@dataclass(frozen=True)
class JointSettings:
    """The keys of `rescore`."""

    directions: list[Direction]
    hypotheses: Positive
    order: bool
    network: NetworkTraining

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
        data = data.sample(min(int(data.space.budget / 2 / _BYTES_FOR_A_WORD), training.most_text))
        bitext = data.bitext
        seed = data.seed + 1 if direction == "backward" else data.seed
        random = torch.Generator().manual_seed(seed)
        source = _number_by_frequency(bitext.source.values, data.source_words, training.words)
        target = _number_by_frequency(bitext.target.values, data.target_words, training.words)
        sizes = int(source.max()) + 1, int(target.max()) + 1
        network = data.backend.put(JointNetwork.random(*sizes, training.width, random))

        words, jumps = _fit(cls(direction, network, source, target), data, training, random)
        if not words < MOST_WORDS:
            raise InputError(
                f"training with {training.optimizer.name} diverged: lower its options.lr"
            )
        notes.append(
            f"from {len(bitext.source):,} pairs; perplexity in the last epoch: "
            f"{words:.2f} for words, {jumps:.2f} for jumps"
        )
        return cls(direction, network.finished(), source, target)

    def read(self, batch: Batch, hypotheses: Hypotheses) -> Tensor:
        """Score translations of a batch. Returns [hypothesis, (words, jumps)] log probabilities."""
        put, lengths = batch.backend.put, batch.lengths
        prefixes, sizes, paths = share_prefixes(
            hypotheses.renumbered(self.target_number.cpu()),
            lengths.cpu(),
            self.direction == "backward",
        )
        scores = self.network.log_probabilities(
            self.source_number[batch.words], lengths, Prefixes(*map(put, prefixes)), sizes,
            at_once=_NODES_ON_HOST if batch.backend.on_host else _NODES_ON_DEVICE,
        )  # fmt: skip
        ticks = to_ticks(scores).cpu()
        ticks[: sizes[0]] = 0
        return sum_by(expand(paths.sizes)[0], take(ticks, paths.values), len(paths)).float() / TICKS


@dataclass(frozen=True)
class Joint(Feature[None]):
    """The feature that reranks the k best translations by its readers' scores."""

    kind: ClassVar[str] = "joint"

    readers: list[Reader]
    hypotheses: int
    order: bool

    @property
    def names(self) -> tuple[str, ...]:
        parts = ["Words", "Order"] if self.order else ["Words"]
        own = (f"Joint{each.direction.title()}{part}" for each in self.readers for part in parts)
        return *own, "JointLength", "JointUnknown"

    def first_weights(self) -> dict[str, float]:
        """Where tuning starts."""
        shared = {name: 0.3 / len(self.readers) for name in self.names}
        return shared | {"JointLength": 0.5, "JointUnknown": -0.5}

    def rescores(self) -> int:
        return self.hypotheses

    def rescore(self, batch: Batch, hypotheses: Hypotheses) -> Tensor:
        """The readers' scores, then the counts of words and of unknown words.

        The counts offset the networks' liking for short translations, and for rare words, which
        they take for one word.
        """
        parts = 2 if self.order else 1
        columns = [each.read(batch, hypotheses)[:, :parts] for each in self.readers]
        words = hypotheses.renumbered(self.readers[0].target_number.cpu()).words
        unknown = sum_by(expand(words.sizes)[0], (words.values == UNKNOWN).long(), len(words))
        return torch.cat([*columns, torch.stack([words.sizes, unknown], 1).float()], 1)


def _fit(
    reader: Reader, data: Corpus, training: NetworkTraining, random: torch.Generator
) -> list[float]:
    """Train the reader's network in place. Returns the last epoch's perplexities: words, jumps."""
    optimizer = training.optimizer.build(
        *(each.requires_grad_() for each in reader.network.tensors)
    )
    rates = [group["lr"] for group in optimizer.param_groups]
    drop = _dropout(training.dropout, data.backend, random)
    total = training.epochs * len(data.bitext.target.values)
    seen = 0
    bar = progress(None, f"training the {reader.direction} network", " words", total)
    for _ in range(training.epochs):
        losses = data.backend.put(torch.zeros(2))
        steps = 0
        for sentences in _batches(data.bitext.source.sizes, random):
            references = _references(data.bitext, sentences)
            loss = _loss(
                reader, data.backend, data.bitext.source.select(sentences), references, drop
            )
            optimizer.zero_grad()
            loss.sum().backward()
            seen += len(references.sources)
            # The rate warms up over the first 2% of the words, and decays over the second half.
            for group, rate in zip(optimizer.param_groups, rates, strict=True):
                group["lr"] = rate * min(1, 50 * seen / total, 2 * (1 - seen / total) + 0.01)
            optimizer.step()
            losses = losses + loss.detach()
            steps += 1
            bar.update(len(references.sources))
    bar.close()
    return (losses / steps).exp().tolist()


def _loss(
    reader: Reader, backend: Backend, source: Ragged, references: Hypotheses, drop: Fit
) -> Tensor:
    """[(words, jumps)] the references' mean negative log probability."""
    prefixes, sizes, _ = share_prefixes(
        references.renumbered(reader.target_number), source.sizes, reader.direction == "backward"
    )
    words = backend.put(reader.source_number[source.padded(END, 1)])
    scores = reader.network.log_probabilities(
        words, backend.put(source.sizes), Prefixes(*map(backend.put, prefixes)), sizes, drop
    )
    return -scores[sizes[0] :].mean(0)  # the empty prefixes predict nothing


def _dropout(rate: float, backend: Backend, random: torch.Generator) -> Fit:
    """Dropout that cuts its masks from one pool. New random numbers took a fifth of the time."""
    masks = torch.rand(1 << 20, generator=random) >= rate
    masks = backend.put(masks / (1 - rate))

    def drop(values: Tensor) -> Tensor:
        size = values.numel()
        pool = masks.repeat(math.ceil(2 * size / len(masks))) if 2 * size > len(masks) else masks
        start = int(torch.randint(len(pool) - size, (), generator=random))
        return values * pool[start : start + size].view(values.shape)

    return drop


def _number_by_frequency(words: Tensor, vocabulary: int, most: int) -> Tensor:
    """[word] its number in a network that knows at most `most` words.

    Words seen once become UNKNOWN, so that the network learns what to do with new ones.
    """
    counts = torch.bincount(words, minlength=vocabulary)
    kept = counts.argsort(descending=True, stable=True)[: min(most, int((counts > 1).sum()))]
    number = torch.full((vocabulary,), UNKNOWN)
    number[:RESERVED] = torch.arange(RESERVED)
    number[kept] = RESERVED + torch.arange(len(kept))
    return number


def _batches(sizes: Tensor, random: torch.Generator) -> Iterator[Tensor]:
    """Sentences of similar length together, drawn afresh for each epoch."""
    order = (sizes * (1 + 0.3 * torch.rand(len(sizes), generator=random))).argsort(stable=True)
    words = max(1, min(_WORDS_IN_A_STEP, int(sizes.sum()) // _FEWEST_STEPS))
    counts = (take(sizes, order).cumsum(0) // words).unique_consecutive(return_counts=True)[1]
    batches = order.split(counts.tolist())
    return (batches[n] for n in torch.randperm(len(batches), generator=random).tolist())


def _references(bitext: Bitext, sentences: Tensor) -> Hypotheses:
    """These pairs' target sides, in the form that search gives its translations."""
    first = Ragged(bitext.target_reach[:, 0], bitext.target.offsets).select(sentences)
    origin = take(bitext.source.starts, sentences).repeat_interleave(first.sizes)
    sources = (first.values - origin).clamp_(min=-1)
    return Hypotheses(torch.arange(len(sentences)), bitext.target.select(sentences), sources)
