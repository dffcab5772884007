"""The joint model: networks that score each k-best translation's words and its jumps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.vocabulary import END, RESERVED, UNKNOWN
from tensor_hiero.kernels.scores import TICKS, to_ticks
from tensor_hiero.learning.corpus import Corpus
from tensor_hiero.learning.linear_model import Optimizer
from tensor_hiero.ragged import Ragged, expand, sum_by, take
from tensor_hiero.rescore.network import JointNetwork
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
    width: Annotated[int, Between(1, 512)]
    words: Annotated[int, Between(1, MOST_WORDS - RESERVED)]
    epochs: Positive
    most_text: Positive
    dropout: Annotated[float, Between(0, 0.9)]
    optimizer: Optimizer


@dataclass(frozen=True)
class JointSettings:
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
        cls, data: Corpus, direction: Direction, learning: NetworkTraining, notes: list[str]
    ) -> Self:
        data = data.sample(min(int(data.space.budget / 2 / _BYTES_FOR_A_WORD), learning.most_text))
        backend, bitext, vocabularies = (
            data.backend,
            data.bitext,
            (data.source_words, data.target_words),
        )
        random = torch.Generator().manual_seed(data.seed + (direction == "backward"))
        source, target = (
            _number_by_frequency(side.values, size, learning.words)
            for side, size in zip((bitext.source, bitext.target), vocabularies, strict=True)
        )
        network = backend.put(
            JointNetwork.random(
                int(source.max()) + 1, int(target.max()) + 1, learning.width, random
            )
        )
        optimizer = learning.optimizer.build(*(each.requires_grad_() for each in network.tensors))
        rates = [group["lr"] for group in optimizer.param_groups]
        masks = torch.rand(1 << 20, generator=random) >= learning.dropout
        masks = backend.put(masks / (1 - learning.dropout))

        def drop(values: Tensor) -> Tensor:
            """Drawing new random numbers would take a fifth of the time."""
            pool = (
                masks.repeat(-(-2 * values.numel() // len(masks)))
                if 2 * values.numel() > len(masks)
                else masks
            )
            start = int(torch.randint(len(pool) - values.numel(), (), generator=random))
            return values * pool[start : start + values.numel()].view(values.shape)

        total, seen = learning.epochs * len(bitext.target.values), 0
        bar = progress(None, f"training the {direction} network", " words", total)
        for _ in range(learning.epochs):
            losses, steps = backend.put(torch.zeros(2)), 0
            for sentences in _batches(bitext.source.sizes, random):
                words, hypotheses = bitext.source.select(sentences), _references(bitext, sentences)
                hypotheses = hypotheses.renumbered(target)
                prefixes, sizes, _ = share_prefixes(
                    hypotheses, words.sizes, direction == "backward"
                )
                loss = -network.log_probabilities(
                    backend.put(source[words.padded(END, 1)]), backend.put(words.sizes),
                    Prefixes(*map(backend.put, prefixes)), sizes, drop,
                )[sizes[0] :].mean(0)  # fmt: skip
                optimizer.zero_grad()
                loss.sum().backward()
                seen += len(hypotheses.sources)
                for group, rate in zip(optimizer.param_groups, rates, strict=True):
                    group["lr"] = rate * min(1, 50 * seen / total, 2 * (1 - seen / total) + 0.01)
                optimizer.step()
                losses, steps = losses + loss.detach(), steps + 1
                bar.update(len(hypotheses.sources))
        bar.close()
        words, jumps = (losses / steps).exp().tolist()
        if not words < MOST_WORDS:
            raise InputError(
                f"training with {learning.optimizer.name} diverged: lower its options.lr"
            )
        notes.append(
            f"from {len(bitext.source):,} pairs; perplexity in the last epoch: "
            f"{words:.2f} for words, {jumps:.2f} for jumps"
        )
        return cls(direction, network.finished(), source, target)

    def read(self, batch: Batch, hypotheses: Hypotheses) -> Tensor:
        """[hypothesis, (words, jumps)] log probabilities."""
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
class Joint(Feature):
    kind: ClassVar[str] = "joint"

    readers: list[Reader]
    hypotheses: int
    order: bool

    @property
    def names(self) -> tuple[str, ...]:
        parts = ["Words", "Order"][: 1 + self.order]
        own = (f"Joint{each.direction.title()}{part}" for each in self.readers for part in parts)
        return *own, "JointLength", "JointUnknown"

    def first_weights(self) -> dict[str, float]:
        shared = {name: 0.3 / len(self.readers) for name in self.names}
        return shared | {"JointLength": 0.5, "JointUnknown": -0.5}

    def rescores(self) -> int:
        return self.hypotheses

    def rescore(self, batch: Batch, hypotheses: Hypotheses) -> Tensor:
        """The networks prefer short translations, and rare words, which they take for one word."""
        columns = [each.read(batch, hypotheses)[:, : 1 + self.order] for each in self.readers]
        words = hypotheses.renumbered(self.readers[0].target_number.cpu()).words
        unknown = sum_by(expand(words.sizes)[0], (words.values == UNKNOWN).long(), len(words))
        return torch.cat([*columns, torch.stack([words.sizes, unknown], 1).float()], 1)


def _number_by_frequency(words: Tensor, vocabulary: int, most: int) -> Tensor:
    """Words seen once become UNKNOWN, so that the network learns what to do with new ones."""
    counts = torch.bincount(words, minlength=vocabulary)
    kept = counts.argsort(descending=True, stable=True)[: min(most, int((counts > 1).sum()))]
    number = torch.full((vocabulary,), UNKNOWN)
    number[:RESERVED], number[kept] = torch.arange(RESERVED), RESERVED + torch.arange(len(kept))
    return number


def _batches(sizes: Tensor, random: torch.Generator) -> Iterator[Tensor]:
    """Sentences of similar length together, drawn afresh for each epoch."""
    order = (sizes * (1 + 0.3 * torch.rand(len(sizes), generator=random))).argsort(stable=True)
    words = max(1, min(_WORDS_IN_A_STEP, int(sizes.sum()) // _FEWEST_STEPS))
    counts = (take(sizes, order).cumsum(0) // words).unique_consecutive(return_counts=True)[1]
    batches = order.split(counts.tolist())
    return (batches[n] for n in torch.randperm(len(batches), generator=random).tolist())


def _references(bitext: Bitext, sentences: Tensor) -> Hypotheses:
    first = Ragged(bitext.target_reach[:, 0], bitext.target.offsets).select(sentences)
    origin = take(bitext.source.starts, sentences).repeat_interleave(first.sizes)
    sources = (first.values - origin).clamp_(min=-1)
    return Hypotheses(torch.arange(len(sentences)), bitext.target.select(sentences), sources)
