"""Translations as the joint model reads them: words, each with the source place it comes from."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.kernels.backend import HOST, Backend
from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.ragged import Ragged, expand, group_offsets, offsets_of, take
from tensor_hiero.search.features import Hypotheses

_WORD_BITS = 16
MOST_WORDS = 1 << _WORD_BITS


class Prefixes(NamedTuple):
    """The tree of the hypotheses' prefixes.

    The hypotheses of a sentence mostly begin alike, and each distinct prefix is read once.

    Nodes are in order of length. The first are the sentences' empty prefixes.
    """

    parent: Tensor  # [node] the prefix without its last word
    sentence: Tensor  # [node]
    word: Tensor  # [node] its last word
    position: Tensor  # [node] that word's place in the source; the end mark's is the length


def lay_out(hypotheses: Hypotheses, lengths: Tensor, backward: bool) -> tuple[Ragged, Tensor]:
    """Each hypothesis's words between a start and an end mark, and the source place of each."""
    words, sizes = hypotheses.words, hypotheses.words.sizes
    row, place = expand(sizes, len(words.values))
    offsets, total = offsets_of(sizes + 2), len(words.values) + 2 * len(words)
    slot = take(offsets, row) + 1 + (take(sizes, row) - 1 - place if backward else place)
    word = offsets.new_full((total,), END).index_copy_(0, slot, words.values.long())
    position = take(lengths, hypotheses.sentence).repeat_interleave(sizes + 2, output_size=total)
    position.index_copy_(0, slot, hypotheses.sources.long())
    # An unaligned word goes with the next aligned one (Devlin et al., 2014).
    is_aligned = position >= 0
    position = take(position[is_aligned], offsets_of(is_aligned)[:-1])
    return Ragged(word.index_fill_(0, offsets[:-1], START), offsets), position


class _Slots(NamedTuple):
    """A slot is one word of one hypothesis. The first slot of each distinct prefix is its node."""

    symbols: Any  # [slot] its word and its source place
    node: Any  # [slot] the first one that ends the same prefix
    child: Any  # [slot] of a node, its latest child, or 0
    sibling: Any  # [slot] the child before it


def share_prefixes(
    hypotheses: Hypotheses, lengths: Tensor, backward: bool, backend: Backend = HOST
) -> tuple[Prefixes, list[int], Ragged]:
    """Merge hypotheses into a tree of prefixes, or of suffixes if `backward`.

    Also returns how many nodes each length has, and the nodes along each hypothesis.
    """
    words, position = lay_out(hypotheses, lengths, backward)
    slots = _Slots(position << _WORD_BITS | words.values, *position.new_zeros((3, len(position))))
    by_sentence = group_offsets(hypotheses.sentence, len(lengths))
    _grow_tree(backend, len(lengths), by_sentence, words.offsets, slots)

    # Number the nodes by their length.
    row, length = expand(words.sizes, len(position))
    every = torch.arange(len(position), device=position.device)
    nodes = (slots.node == every).nonzero()[:, 0]
    order, levels = group_by(backend, take(length, nodes), int(words.sizes.max()))
    nodes = take(nodes, order)
    path = take(torch.empty_like(every).index_copy_(0, nodes, every[: len(nodes)]), slots.node)
    parent = take(path, nodes - (take(length, nodes) > 0).long())  # a root is its own
    sentence = take(hypotheses.sentence, take(row, nodes))
    prefixes = Prefixes(parent, sentence, take(words.values, nodes), take(position, nodes))
    return prefixes, levels.diff().tolist(), Ragged(path, words.offsets)


@row_kernel
def _grow_tree(sentence: int, by_sentence: Array, offsets: Array, slots: _Slots) -> None:
    for hypothesis in range(by_sentence[sentence], by_sentence[sentence + 1]):
        slots.node[offsets[hypothesis]] = parent = offsets[by_sentence[sentence]]
        for slot in range(offsets[hypothesis] + 1, offsets[hypothesis + 1]):
            node = slots.child[parent]
            while node and slots.symbols[node] != slots.symbols[slot]:
                node = slots.sibling[node]
            if not node:
                slots.sibling[slot] = slots.child[parent]
                slots.child[parent] = node = slot
            slots.node[slot] = parent = node
