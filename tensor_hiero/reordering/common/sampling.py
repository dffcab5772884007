"""Choose the examples for a step of training."""

from collections.abc import Iterator

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END
from tensor_hiero.ragged import take
from tensor_hiero.reordering.base import Corpus

_SENTENCES_AT_ONCE = 500


def sample_rows(rows: int, wanted: int, random: torch.Generator) -> Tensor:
    """The numbers of about `wanted` of the rows, ascending; all of them if there are no more.

    A long sentence has many examples, which say much the same.
    """
    return (torch.rand(rows, generator=random) * rows < wanted).nonzero()[:, 0]


def padded_parts(data: Corpus) -> Iterator[tuple[Tensor, ...]]:
    """The corpus as words, tags, lengths and sentence numbers, by sentence length."""
    source = data.bitext.source
    for part in source.sizes.argsort(stable=True).split(_SENTENCES_AT_ONCE):
        words, tags = (rows.select(part).padded(END, 1) for rows in (source, data.tags))
        yield words, tags, take(source.sizes, part), part
