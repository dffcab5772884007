"""Put source words, or the symbols of a rule, in the order of their translations."""

from collections.abc import Sequence
from typing import Literal

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.shapes import MAX_TARGET_SYMBOLS, Shape
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.ragged import Ragged, expand, take
from tensor_hiero.reordering.base import Corpus
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.validation.tables import shaped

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


def symbol_ranks(grammar: Grammar, unaligned: Unaligned) -> Tensor:
    """[shape, symbol] each source symbol's place in target order."""
    links, sizes = grammar.shapes.links, grammar.shapes.source_size
    symbol = torch.arange(links.shape[1]).expand_as(links)
    first_links = (links & -links).double().frexp().exponent - 1
    keys = target_keys(first_links.view(-1), symbol.reshape(-1) == 0, unaligned).view(links.shape)
    keys[symbol >= sizes[:, None]] = MAX_TARGET_SYMBOLS
    return keys.argsort(dim=1, stable=True).argsort(dim=1).to(torch.int8)


def reordered_source(ranks: Tensor, grammar: Grammar, derivation: Derivation) -> str:
    """The source in the derivation's order. ranks: from `symbol_ranks`."""
    # Each step sorts its own span's words by symbol. Children come later, and refine that.
    keys: list[list[int]] = [[] for _ in derivation.source.words]
    steps = derivation.steps()
    shapes = grammar.read(torch.tensor([step.rule for step in steps], dtype=torch.int64)).shape
    for step, own in zip(steps, take(ranks, shapes).tolist(), strict=True):
        for rank, symbol in zip(own, step.symbols(), strict=False):
            for word in symbol:
                keys[word].append(rank)
    return derivation.source.select(sorted(range(len(keys)), key=keys.__getitem__)).text


def target_ranks(data: Corpus, unaligned: Unaligned) -> Ragged:
    """[sentence, word] each source word's place in target order."""
    source = data.bitext.source
    sentence, place = expand(source.sizes)
    keys = target_keys(data.bitext.source_reach[:, 0], place == 0, unaligned)
    order = (sentence << 32 | keys - keys.min()).argsort(stable=True)
    return Ragged(torch.empty_like(place).scatter_(0, order, place), source.offsets)


def check_ranks(ranks: Tensor, grammar: Grammar) -> None:
    """Refuse a stored result of `symbol_ranks` that does not fit the grammar."""
    shaped("ranks", ranks, torch.int8, *grammar.shapes.links.shape)
