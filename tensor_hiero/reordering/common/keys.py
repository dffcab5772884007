"""The keys of a linear classifier's features, from templates that name what each one reads."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from tensor_hiero.kernels.recombine import fold_keys


def template_keys(templates: Sequence[str], attributes: Mapping[str, Tensor]) -> Tensor:
    """[..., template] a hash of its number and of the attributes that it names, between spaces.

    Models store these keys, so a change to a template or to their order changes the format.
    """
    like = next(iter(attributes.values()))
    keys = [
        fold_keys([torch.full_like(like, number), *(attributes[name] for name in each.split())])
        for number, each in enumerate(templates, 1)
    ]
    return torch.stack(keys, -1)
