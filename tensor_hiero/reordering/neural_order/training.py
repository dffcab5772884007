"""Fit the network to the order that the word alignment gives each sentence."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Annotated

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from tensor_hiero.corpus.vocabulary import END, RESERVED, UNKNOWN
from tensor_hiero.learning.linear_model import Optimizer
from tensor_hiero.ragged import select, take
from tensor_hiero.reordering.base import Corpus
from tensor_hiero.reordering.common.grid import WEIGHT, as_they_are, rounded
from tensor_hiero.reordering.common.order_examples import NO_SUCCESSOR, Examples, Links, Stretches
from tensor_hiero.reordering.common.sampling import sample_rows
from tensor_hiero.reordering.common.target_order import Unaligned
from tensor_hiero.reordering.neural_order.network import OrderNetwork, tensors_of
from tensor_hiero.reordering.neural_order.word_training import WordTraining
from tensor_hiero.util.background import stop_if_abandoned
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import progress
from tensor_hiero.util.typed import Between, Count, Positive

_WORDS_IN_A_STEP, _FEWEST_STEPS = range(300, 1201), 200  # the steps of an epoch
_STRETCHES_FOR_A_WORD = 2
_SHARES = 2.0, 1.0, 1.0, 0.5, 8.0  # of the loss: pairs, spans, successors, aligned words, choices
_RARE = 8  # a word that was seen so often is hidden half the time, and its tag must serve
_WARM_UP = 50  # steps, at most
_DECAY = 0.1  # of every weight, for a unit of the learning rate


@dataclass(frozen=True)
class NetworkSettings:
    """The keys of conf/reordering/neural_order.yaml."""

    unaligned: Unaligned
    window: Annotated[int, Between(1, 200)]
    width: Annotated[int, Between(1, 160)]
    epochs: Positive
    word_dropout: Annotated[float, Between(0, 0.9)]
    optimizer: Optimizer
    most_steps: Count = 0
    dropout: Annotated[float, Between(0, 0.9)] = 0.0
    word_choice: bool = False


def train_network(settings: NetworkSettings, data: Corpus) -> OrderNetwork:
    """A new network, on the host."""
    random, put = torch.Generator().manual_seed(data.seed), data.backend.put
    source, links = data.bitext.source, Links(data.bitext)
    tags_seen = max(int(data.tags.values.max()) + 1, RESERVED)
    targets = data.target_words if settings.word_choice else 0
    sizes = data.source_words, tags_seen, settings.width, settings.window, targets
    network = OrderNetwork.made(
        lambda shape, spread: put(torch.randn(shape, generator=random) * spread), *sizes
    )
    choice = WordTraining(network.choice, data) if network.choice else None
    tensors = [*tensors_of(network), *(choice.tensors if choice else ())]
    tensors = [each.requires_grad_() for each in tensors]
    optimizer = settings.optimizer.build(*tensors)
    (rates,) = optimizer.param_groups
    highest, shares = rates["lr"], put(torch.tensor(_SHARES))
    seen = source.values.bincount(minlength=data.source_words)
    hidden = settings.word_dropout + _RARE / (_RARE + seen)
    hidden[:RESERVED] = 0

    epochs = [list(_batches(source.sizes, random)) for _ in range(settings.epochs)]
    most = max(settings.most_steps, len(epochs[0])) if settings.most_steps else None
    steps = list(islice((each for epoch in epochs for each in epoch), most))
    right = total = put(torch.zeros(()))
    for step, sentences in enumerate(progress(steps, "training the order network", " steps")):
        stop_if_abandoned()
        data.space.trim()
        words, tags = (each.select(sentences).padded(END, 1) for each in (source, data.tags))
        words[torch.rand(words.shape, generator=random) < hidden[words]] = UNKNOWN
        examples = _thinned(links.examples(sentences, settings.window), words.numel(), random)
        lengths = take(source.sizes, sentences)
        states = network.encoder.encode(put(words), put(tags), put(lengths), as_they_are)
        if settings.dropout:  # the same units throughout a sentence
            is_kept = torch.rand(states[:, :1].shape, generator=random) >= settings.dropout
            states = states * put(is_kept / (1 - settings.dropout))
        losses, is_right = _losses(network, states, put(lengths), put(examples))
        if choice:
            losses.append(choice.loss(states, sentences, random) / int(lengths.sum()))
        optimizer.zero_grad()
        (torch.stack(losses) * shares[: len(losses)]).sum().backward()
        warm_up = min(_WARM_UP, len(steps) / 10)
        rates["lr"] = rate = highest * min((step + 1) / warm_up, 1 - step / len(steps))
        optimizer.step()
        with torch.no_grad():
            for each in tensors:
                each.mul_(1 - min(_DECAY * rate, 1))
                each.clamp_(-WEIGHT.largest, WEIGHT.largest)
        if step >= len(steps) - len(epochs[0]):
            right, total = right + is_right.sum(), total + len(is_right)

    if not all(bool(each.isfinite().all()) for each in tensors):
        raise InputError(f"training with {settings.optimizer.name} diverged: lower its options.lr")
    data.summary.append(
        f"order network: {float(right / total.clamp(min=1)):.1%} of word pairs right in training"
    )
    if choice:
        choice.finish()
    trained = OrderNetwork.made(lambda shape, _: torch.empty(shape), *sizes)
    for empty, learned in zip(tensors_of(trained), tensors_of(network), strict=True):
        empty.copy_(rounded(learned.detach().cpu(), WEIGHT))
    return trained


def _batches(lengths: Tensor, random: torch.Generator) -> Iterator[Tensor]:
    """One epoch. Sentences of similar lengths go together, so that little is padding."""
    order = (lengths + torch.rand(len(lengths), generator=random)).argsort(stable=True)
    places = (take(lengths, order) + 2).cumsum(0)
    words = min(max(int(places[-1]) // _FEWEST_STEPS, _WORDS_IN_A_STEP[0]), _WORDS_IN_A_STEP[-1])
    batches = order.split((places // words).unique_consecutive(return_counts=True)[1].tolist())
    return (batches[n] for n in torch.randperm(len(batches), generator=random).tolist())


def _thinned(examples: Examples, words: int, random: torch.Generator) -> Examples:
    def some(rows: Stretches) -> Stretches:
        return select(rows, sample_rows(len(rows.answer), _STRETCHES_FOR_A_WORD * words, random))

    return examples._replace(pairs=some(examples.pairs), spans=some(examples.spans))


def _losses(
    network: OrderNetwork, states: Tensor, lengths: Tensor, examples: Examples
) -> tuple[list[Tensor], Tensor]:
    """Each order head's mean loss, and [pair] whether its guess was right."""
    pairs, spans, successors, aligned = examples
    swaps = network.pair_odds(states, pairs.first, pairs.last, as_they_are)
    scores = network.successors.scores(states, lengths, as_they_are)
    chances = scores.log_softmax(2).gather(2, successors.clamp(min=0)[:, :, None])[:, :, 0]
    is_step = successors != NO_SUCCESSOR
    is_word = torch.arange(aligned.shape[1], device=states.device) < lengths[:, None]
    losses = [
        _surprise(swaps, pairs.answer).sum() / max(len(swaps), 1),
        _surprise(network.span_odds(states, *spans[:2], as_they_are), spans.answer).mean(),
        -(chances * is_step).sum() / is_step.sum(),
        (_surprise(network.aligned_odds(states, as_they_are), aligned) * is_word).sum()
        / lengths.sum(),
    ]
    return losses, (swaps > 0) == pairs.answer


def _surprise(odds: Tensor, answers: Tensor) -> Tensor:
    return binary_cross_entropy_with_logits(odds, answers.float(), reduction="none")
