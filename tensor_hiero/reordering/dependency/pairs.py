"""The head-dependent and dependent-dependent pairs of dependency trees."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.sentence import Parse, Sentence
from tensor_hiero.corpus.tree import PART, ROOT
from tensor_hiero.corpus.vocabulary import Vocabulary
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.extremes import lower_to, raise_to
from tensor_hiero.ragged import Ragged, expand, take


class Pairs(NamedTuple):
    """Positions. A head-dependent pair has its dependent as both `first` and `second`."""

    head: Tensor  # [pair]
    first: Tensor
    second: Tensor

    @property
    def are_siblings(self) -> Tensor:
        return self.first != self.second

    def words(self) -> tuple[Tensor, Tensor]:
        """The pair's left word and its right word."""
        other = torch.where(self.are_siblings, self.second, self.head)
        return torch.minimum(self.first, other), torch.maximum(self.first, other)


def find_pairs(heads: Tensor, with_heads: bool, siblings: bool) -> Pairs:
    """heads: [position] the position of each word's head, or ROOT."""
    dependents = (heads != ROOT).nonzero()[:, 0]
    head, order = take(heads, dependents).sort(stable=True)
    dependents, place = take(dependents, order), torch.arange(len(order), device=heads.device)
    later = (torch.searchsorted(head, head, right=True) - place - 1) * siblings
    first, offset = expand(later + with_heads)
    second = first + offset + (not with_heads)
    return Pairs(take(head, first), take(dependents, first), take(dependents, second))


def subtree_bounds(heads: Tensor, longest: int) -> tuple[Tensor, Tensor]:
    """Twice [position]: the first word below each word or itself, and the last."""
    low = high = torch.arange(len(heads), device=heads.device)
    ancestor = torch.where(heads == ROOT, low, heads)
    for _ in range(longest.bit_length()):  # each step looks twice as far up
        low = lower_to(low.clone(), ancestor, low)
        high = raise_to(high.clone(), ancestor, high)
        ancestor = take(ancestor, ancestor)
    return low, high


def trees(sentences: Sequence[Sentence], collapse: bool) -> list[Parse]:
    """A sentence that has no parse has no pairs."""
    return [
        Parse([ROOT] * len(s.words), [""] * len(s.words)) if s.parse is None
        else collapse_prepositions(s.words, s.parse) if collapse
        else s.parse
        for s in sentences
    ]  # fmt: skip


def padded_trees(
    backend: Backend, sentences: Sequence[Sentence], names: Vocabulary, collapse: bool
) -> tuple[Tensor, Tensor]:
    """Twice [position] of a batch: the position of its head, or ROOT, and its relation."""
    parses = trees(sentences, collapse)
    relations = backend.put(names.encode(parse.relations for parse in parses).padded(spare=1))
    heads = backend.put(Ragged.from_lists([parse.heads for parse in parses]).padded(ROOT, 1))
    starts = torch.arange(len(heads), device=backend.device)[:, None] * heads.shape[1]
    return (heads + starts * (heads != ROOT)).view(-1), relations.view(-1)


def collapse_prepositions(words: list[str], parse: Parse) -> Parse:
    """Take adpositions out of the tree, and put their spelling in their nouns' relations.

    Stanford's scheme makes them heads (`prep` over `pobj`), and Universal Dependencies makes
    them leaves (`case`). One that is taken out becomes a root with no dependents.
    """
    heads, relations = list(parse.heads), list(parse.relations)
    for word, (head, relation) in enumerate(zip(*parse, strict=True)):
        if head == ROOT or heads[word] != head:
            continue
        if relation == "case":
            relations[head] += f"_{words[word].lower()}"
            gone, heir = word, head
        elif relation in ("pobj", "pcomp") and relations[head] == "prep" and heads[head] != ROOT:
            heads[word], relations[word] = heads[head], f"prep_{words[head].lower()}"
            gone, heir = head, word
        else:
            continue
        heads[gone] = ROOT
        for other in (
            [other for other, its_head in enumerate(heads) if its_head == gone]
            if gone in heads
            else ()
        ):
            heads[other] = ROOT if relations[other] == PART else heir
    return Parse(heads, relations)
