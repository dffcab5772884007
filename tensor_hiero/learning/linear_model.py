"""A sparse linear classifier on 64-bit feature keys, trained with any torch optimizer."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, NamedTuple, Protocol

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.lookup import Interner, KeyMap
from tensor_hiero.kernels.scores import to_ticks
from tensor_hiero.ragged import take
from tensor_hiero.util.background import stop_if_abandoned
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import progress
from tensor_hiero.util.typed import Positive

_LARGEST_BATCH = 8192
FEWEST_STEPS = 100  # of an epoch
# The defaults give these for Adam. They stay in the config when a user names another class.
_ADAMS_OPTIONS = {"betas", "fused"}


@dataclass(frozen=True)
class Optimizer:
    """An optimizer of torch, by name. It is tried at once, so a bad option shows early."""

    name: str  # a class of torch.optim
    options: dict[str, Any]

    def __post_init__(self) -> None:
        try:
            weights = torch.zeros(1, requires_grad=True)
            weights.grad = torch.zeros(1)
            self.build(weights).step()
        except (AttributeError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"the optimizer {self.name} cannot be used: {error}") from None

    def build(self, *weights: Tensor) -> torch.optim.Optimizer:
        """A new optimizer for these tensors."""
        optimizer = getattr(torch.optim, self.name)
        unwanted = _ADAMS_OPTIONS - inspect.signature(optimizer).parameters.keys()
        options = {name: value for name, value in self.options.items() if name not in unwanted}
        return optimizer(weights, **options)


@dataclass(frozen=True)
class LinearTraining:
    """How a linear classifier is trained. A feature rarer than `min_count` gets no weight."""

    optimizer: Optimizer
    epochs: Positive
    min_count: Positive


def score_keys(backend: Backend, weights: KeyMap, keys: Tensor) -> Tensor:
    """keys: [..., feature].  Returns [...] the sum of their weights, in ticks."""
    return weights.find(backend, keys).sum(-1)


def weights_by_key(keys: Tensor, weights: Tensor) -> KeyMap:
    """A table for `score_keys`, in which any other key weighs 0."""
    keys, order = torch.cat([keys, torch.tensor([-1])]).sort()  # never empty
    return KeyMap(keys, take(torch.nn.functional.pad(to_ticks(weights), (0, 1)), order))


class Examples(Protocol):
    """The features of one step's examples."""

    def sums(self, backend: Backend, table: Tensor, /) -> Tensor:
        """[example] the sum of its features' entries in `table`."""

    def spread(self, backend: Backend, amounts: Tensor, table: Tensor, /) -> None:
        """Add each example's amount to its features' entries in `table`."""


Loss = Literal["perceptron", "logistic"]
Epoch = Callable[[], Iterable[tuple[Examples, Tensor]]]  # each step's examples and their signs


class _Numbered(NamedTuple):
    features: Tensor  # [example, feature] places in the table

    def sums(self, backend: Backend, table: Tensor) -> Tensor:
        return take(table, self.features.view(-1)).view(self.features.shape).sum(1)

    def spread(self, backend: Backend, amounts: Tensor, table: Tensor) -> None:
        each = amounts.repeat_interleave(self.features.shape[1])
        table.index_add_(0, self.features.view(-1), each)


def train_linear(
    examples: Iterable[tuple[Tensor, Tensor]],
    loss: Loss,
    learning: LinearTraining,
    backend: Backend,
    seed: int,
) -> tuple[KeyMap, float]:
    """Returns a weight for each key, and their accuracy on the examples.

    examples: parts of [example, feature] keys and [example] bool labels.
    """
    features, signs, keys = _number_features(examples, learning.min_count)
    if not len(signs):
        return weights_by_key(keys, torch.zeros(0)), 0.0
    features, signs = backend.put(features), backend.put(signs)
    random = torch.Generator().manual_seed(seed)
    size = max(1, min(_LARGEST_BATCH, len(signs) // FEWEST_STEPS))

    def epoch() -> Iterator[tuple[Examples, Tensor]]:
        for rows in backend.put(torch.randperm(len(signs), generator=random)).split(size):
            yield _Numbered(take(features, rows)), take(signs, rows)

    is_common = backend.put(torch.arange(len(keys) + 1) < len(keys))  # rare features share the last
    weights, accuracy = fit_table(epoch, is_common, loss, learning, backend)
    return weights_by_key(keys, weights[:-1]), accuracy


def fit_table(
    epoch: Epoch, is_learned: Tensor, loss: Loss, learning: LinearTraining, backend: Backend
) -> tuple[Tensor, float]:
    """Returns [entry] the weights, averaged over all steps, and their accuracy on some examples.

    is_learned: [entry] bool. The others stay 0.
    """
    learned = is_learned.float()
    weights, average = torch.zeros_like(learned), torch.zeros_like(learned)
    weights.grad = gradient = torch.zeros_like(weights)
    optimizer = learning.optimizer.build(weights)
    steps = 0
    for _ in progress(range(learning.epochs), "training a classifier", "epoch"):
        for examples, signs in epoch():
            stop_if_abandoned()
            margin = examples.sums(backend, weights) * signs
            error = (margin <= 0) if loss == "perceptron" else torch.sigmoid(-margin)
            examples.spread(backend, -signs * error, gradient.zero_())
            gradient *= learned
            optimizer.step()
            steps += 1
            average.lerp_(weights, 1 / steps)

    checked = islice(epoch(), FEWEST_STEPS)
    margin = torch.cat([examples.sums(backend, average) * signs for examples, signs in checked])
    if not len(margin):
        return average.cpu(), 0.0
    if not bool(margin.abs().max() < (math.inf if loss == "perceptron" else 1e6)):
        raise InputError(f"training with {learning.optimizer.name} diverged: lower its options.lr")
    if loss == "perceptron":  # its scale is arbitrary
        average /= margin.abs().mean().clamp(min=1e-6)
    return average.cpu(), float((margin > 0).float().mean())


def _number_features(
    examples: Iterable[tuple[Tensor, Tensor]], min_count: int
) -> tuple[Tensor, Tensor, Tensor]:
    """Each example's features as numbers, its label as ±1, and the key of each number."""
    number, rows, labels = Interner(), [], []
    for keys, label in examples:
        rows.append(number(keys.reshape(-1)).int().view(keys.shape))
        labels.append(label)
    counts = sum(torch.bincount(part.view(-1), minlength=number.count) for part in rows)
    common = torch.as_tensor(counts) >= min_count
    renumber = torch.where(common, common.cumsum(0) - 1, common.sum()).int()
    for part in rows:
        part.copy_(take(renumber, part.view(-1)).view(part.shape))
    return torch.cat(rows), torch.cat(labels) * 2.0 - 1, number.keys()[common]
