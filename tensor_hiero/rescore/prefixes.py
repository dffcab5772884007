"""Translations as the joint model reads them: words, each with the source place it comes from."""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import Ragged, expand, offsets_of, take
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
    row, place = expand(sizes)
    offsets = offsets_of(sizes + 2)
    slot = take(offsets, row) + 1 + (take(sizes, row) - 1 - place if backward else place)
    word, position = torch.full((2, int(offsets[-1])), END)
    word[slot], position[slot] = words.values, hypotheses.sources
    word[offsets[:-1]] = START
    position[offsets[:-1]] = position[offsets[1:] - 1] = take(lengths, hypotheses.sentence)
    # An unaligned word goes with the next aligned one (Devlin et al., 2014).
    every = torch.arange(len(word))
    following = every.masked_fill(position < 0, len(word)).flip(0).cummin(0).values.flip(0)
    return Ragged(word, offsets), take(position, following)


def share_prefixes(
    hypotheses: Hypotheses, lengths: Tensor, backward: bool
) -> tuple[Prefixes, list[int], Ragged]:
    """Merge hypotheses into a tree of prefixes, or of suffixes if `backward`.

    Also returns how many nodes each length has, and the nodes along each hypothesis.
    """
    words, position = lay_out(hypotheses, lengths, backward)
    offsets, symbols = words.offsets, position << _WORD_BITS | words.values
    symbols[words.starts] = hypotheses.sentence  # so that each sentence has a tree of its own

    # Equal prefixes meet in a trie. Then walk back up from each hypothesis's last node.
    trie, node = Trie.build(symbols, words.starts, words.sizes)
    levels = list(trie.levels())
    parent, symbol = trie.parents, trie.symbols
    sentence = symbol.clone()
    for level in levels[1:]:
        sentence[level] = take(sentence, parent[level])
    symbol[levels[0]] = take(lengths, sentence[levels[0]]) << _WORD_BITS | START
    path = torch.zeros_like(position)
    ends = offsets[1:] - 1
    for back in range(len(levels)):
        path.index_add_(0, (ends - back).clamp_(min=0), node)
        node = take(parent, node)
    prefixes = Prefixes(
        (parent[1:] - 1).clamp_(min=0), sentence[1:], symbol[1:] % MOST_WORDS,
        symbol[1:] >> _WORD_BITS,
    )  # fmt: skip
    return prefixes, [level.stop - level.start for level in levels], Ragged(path - 1, offsets)
