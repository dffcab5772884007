"""Naive Bayes for two classes and categorical attributes, with add-one smoothing."""

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import HOST
from tensor_hiero.learning.linear_model import score_keys, weights_by_key

_FOLDS = 10


def naive_bayes(attributes: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
    """Each attribute value's key and its part of the log odds of the label being true.

    attributes: [example, attribute] keys, with no key in two columns. The first column is
    constant, and gets the prior.
    """
    totals = torch.bincount(labels.long(), minlength=2).double()
    keys, weights = [], []
    for place, column in enumerate(attributes.unbind(1)):
        values, which = column.unique(return_inverse=True)
        counts = torch.bincount(2 * which + labels, minlength=2 * len(values)).view(-1, 2)
        likelihood = (counts + 1) / (totals + len(values) if place else torch.ones_like(totals))
        keys.append(values)
        weights.append((likelihood[:, 1] / likelihood[:, 0]).log())
    return torch.cat(keys), torch.cat(weights)


def cross_validate(attributes: Tensor, labels: Tensor, seed: int) -> float:
    """The share of the examples that come out right in ten-fold cross-validation."""
    fold = torch.randperm(len(labels), generator=torch.Generator().manual_seed(seed)) % _FOLDS
    right = 0
    for number in range(_FOLDS):
        held = fold == number
        weights = weights_by_key(*naive_bayes(attributes[~held], labels[~held]))
        right += int(((score_keys(HOST, weights, attributes[held]) > 0) == labels[held]).sum())
    return right / max(len(labels), 1)
