"""Train a joint network on the aligned corpus, and stop when held-out pairs no longer gain."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.vocabulary import END, RESERVED, UNKNOWN
from tensor_hiero.learning.batches import batches_by_length
from tensor_hiero.learning.corpus import Corpus
from tensor_hiero.learning.dropout import Dropout
from tensor_hiero.learning.linear_model import Optimizer
from tensor_hiero.ragged import Ragged, take
from tensor_hiero.rescore.loss import References, losses
from tensor_hiero.rescore.network import JointNetwork
from tensor_hiero.rescore.prefixes import MOST_WORDS, lay_out
from tensor_hiero.search.features import Hypotheses
from tensor_hiero.util.background import stop_if_abandoned
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import progress
from tensor_hiero.util.typed import Amount, Between, Count, Positive

WIDEST = 512  # of a network
_WORDS_IN_A_STEP, _FEWEST_STEPS = 800, 50  # the steps of an epoch
_BYTES_FOR_A_WORD = 200
_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.03, 200  # pairs
_FEWEST_HELD_OUT = 10  # fewer say too little to stop on
_PATIENCE = 2  # epochs


@dataclass(frozen=True)
class NetworkTraining:
    """The keys of `rescore.network`. conf/rescore explains them."""

    width: Annotated[int, Between(1, WIDEST)]
    words: Annotated[int, Between(1, MOST_WORDS - RESERVED)]
    epochs: Positive
    most_text: Positive
    dropout: Annotated[float, Between(0, 0.9)]
    optimizer: Optimizer
    self_normalization: Amount = 0.0
    most_steps: Count = 0


class _Pairs(NamedTuple):
    """The corpus as the network reads it."""

    bitext: Bitext
    source_number: Tensor
    target_number: Tensor
    backward: bool

    def references(self, sentences: Tensor) -> References:
        """These pairs, with each target word's first aligned source word as its place."""
        bitext, source = self.bitext, self.bitext.source.select(sentences)
        first = Ragged(bitext.target_reach[:, 0], bitext.target.offsets).select(sentences)
        origin = take(bitext.source.starts, sentences).repeat_interleave(first.sizes)
        places = (first.values - origin).clamp_(min=-1)
        targets = Hypotheses(torch.arange(len(sentences)), bitext.target.select(sentences), places)
        words, places = lay_out(targets.renumbered(self.target_number), source.sizes, self.backward)
        padded = words.padded(END)
        real = torch.arange(1, padded.shape[1]) < words.sizes[:, None]
        return References(
            self.source_number[source.padded(END, 1)], source.sizes, padded,
            Ragged(places, words.offsets).padded(), real.view(-1).nonzero()[:, 0],
        )  # fmt: skip


def train_network(
    data: Corpus, backward: bool, training: NetworkTraining, notes: list[str]
) -> tuple[JointNetwork, Tensor, Tensor]:
    """Returns the network, and [word] each source word's and each target word's number in it."""
    data = data.sample(min(int(data.space.budget / 2 / _BYTES_FOR_A_WORD), training.most_text))
    bitext = data.bitext
    random = torch.Generator().manual_seed(data.seed + backward)
    source = _number_by_frequency(bitext.source.values, data.source_words, training.words)
    target = _number_by_frequency(bitext.target.values, data.target_words, training.words)
    network = JointNetwork.random(
        int(source.max()) + 1, int(target.max()) + 1, training.width, random
    )
    network = replace(network, self_normalized=training.self_normalization > 0)
    pairs = _Pairs(bitext, source, target, backward)
    network, loss, epochs = _fit(data.backend.put(network), pairs, data, training, random)
    words, jumps = loss[:2].exp().tolist()
    if not words < MOST_WORDS:
        raise InputError(f"training with {training.optimizer.name} diverged: lower its options.lr")
    notes.append(
        f"from {len(bitext.source):,} pairs, {epochs:.2g} times over; "
        f"perplexity {words:.2f} for words, {jumps:.2f} for jumps"
    )
    return network, source, target


def _fit(
    network: JointNetwork,
    pairs: _Pairs,
    data: Corpus,
    training: NetworkTraining,
    random: torch.Generator,
) -> tuple[JointNetwork, Tensor, float]:
    """Returns the network at its best on the held-out pairs, its losses there, and its epochs."""
    backend = data.backend
    shuffled = torch.randperm(len(pairs.bitext.source), generator=random)
    held = min(int(len(shuffled) * _HELD_OUT_SHARE), _MOST_HELD_OUT)
    can_stop = held >= _FEWEST_HELD_OUT
    check = backend.put(pairs.references(shuffled[: held if can_stop else _MOST_HELD_OUT]))
    epochs = _schedule(pairs.bitext, shuffled[held * can_stop :], training, random)

    optimizer = training.optimizer.build(*(t.requires_grad_() for t in network.tensors.values()))
    rates = [group["lr"] for group in optimizer.param_groups]
    drop = Dropout(training.dropout, backend, random)
    shares = backend.put(torch.tensor([1, 1, training.self_normalization], dtype=torch.float32))
    steps, total = 0, sum(map(len, epochs))
    best, best_loss, best_epoch, best_steps = network, torch.full((3,), math.inf), 0, 0
    way = "backward" if pairs.backward else "forward"
    bar = progress(None, f"training the {way} network", " steps", total)
    for epoch, batches in enumerate(epochs):
        for sentences in batches:
            stop_if_abandoned()
            optimizer.zero_grad()
            loss = losses(network, backend.put(pairs.references(sentences)), drop)
            (loss * shares).sum().backward()
            steps += 1
            # The rate warms up over the first 2% of the steps, and decays over the second half.
            for group, rate in zip(optimizer.param_groups, rates, strict=True):
                group["lr"] = rate * min(1, 50 * steps / total, 2 * (1 - steps / total) + 0.01)
            optimizer.step()
            bar.update(1)
            data.space.trim()
        with torch.no_grad():
            loss = losses(network, check, lambda values: values).cpu()
        if loss[:2].sum() < best_loss[:2].sum() or not can_stop:
            best, best_loss, best_epoch, best_steps = network.finished(), loss, epoch, steps
        elif epoch - best_epoch >= _PATIENCE:
            break
    bar.close()
    return best, best_loss, best_steps / len(epochs[0])


def _schedule(
    bitext: Bitext, sentences: Tensor, training: NetworkTraining, random: torch.Generator
) -> list[list[Tensor]]:
    """The sentences of each step of each epoch. The first epoch is always whole."""
    epochs: list[list[Tensor]] = []
    for _ in range(training.epochs):
        batches = _batches(bitext, sentences, random)
        if epochs and training.most_steps:
            batches = batches[: max(training.most_steps - sum(map(len, epochs)), 0)]
        if batches:
            epochs.append(batches)
    return epochs


def _batches(bitext: Bitext, sentences: Tensor, random: torch.Generator) -> list[Tensor]:
    source, target = (take(side.sizes, sentences) for side in bitext.sides)
    words = max(1, min(_WORDS_IN_A_STEP, int(source.sum()) // _FEWEST_STEPS))
    return [take(sentences, each) for each in batches_by_length(source, target, words, random)]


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
