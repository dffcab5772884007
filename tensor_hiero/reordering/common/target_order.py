"""Put source words, or the symbols of a rule, in the order of their translations."""

from collections.abc import Sequence
from typing import Literal

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.shapes import Shape
from tensor_hiero.ragged import Ragged, take

Unaligned = Literal["attach", "move_to_front"]


def target_order(first_links: Sequence[int], unaligned: Unaligned) -> list[int]:
    """Source positions sorted by their first target position, which is -1 if they have none."""
    keys = list(first_links)
    if unaligned == "attach":
        for place in range(1, len(keys)):
            keys[place] = keys[place] if keys[place] >= 0 else keys[place - 1]
    return sorted(range(len(keys)), key=keys.__getitem__)


def target_keys(first_links: Tensor, starts_row: Tensor, unaligned: Unaligned) -> Tensor:
    """What `target_order` sorts by, for many rows laid end to end. starts_row: [word] bool."""
    if unaligned == "move_to_front":
        return first_links.long()
    own = torch.arange(len(first_links)) * ((first_links >= 0) | starts_row)
    return take(first_links, own.cummax(0).values).long()


def first_links_of(bitext: Bitext) -> Ragged:
    """[sentence, source word] its first target position, or -1 if it has none."""
    return Ragged(bitext.source_reach[:, 0], bitext.source.offsets)


def true_pair_orders(first_links: Ragged) -> Tensor:
    """[sentence, left word, right word] 1 if the two swap, -1 if they do not, or 0 for neither.

    first_links: [sentence, word] its first target position, or -1 if it has none.
    """
    links = first_links.padded(-1)
    left, right = links[:, :, None], links[:, None, :]
    return ((left - right).sign() * ((left >= 0) & (right >= 0))).triu(1)


def symbol_order(shape: Shape, unaligned: Unaligned) -> list[int]:
    """A rule's source symbols in target order."""
    return target_order([(bits & -bits).bit_length() - 1 for bits in shape.links], unaligned)
