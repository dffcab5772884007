"""Our addition to dependency: order whole subtrees, where the paper orders their head words.

A head and the subtrees of its dependents are a node's parts. A classifier says of each two parts
whether they change places, and that score is shared out among the pairs of words between them. So
a pair counts even if its head words are unaligned, and, as in linear_order, the score needs no
state and can guide the first pass.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.vocabulary import RESERVED, Vocabulary
from tensor_hiero.kernels.backend import HOST, Backend
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.learning.linear_model import LinearTraining, Optimizer, score_keys, train_linear
from tensor_hiero.ragged import Ragged, take
from tensor_hiero.reordering.base import Orientations, Reordering, Training
from tensor_hiero.reordering.common.keys import template_keys
from tensor_hiero.reordering.common.sampling import padded_parts
from tensor_hiero.reordering.common.swaps import sum_swaps
from tensor_hiero.reordering.common.target_order import (
    check_ranks,
    first_links_of,
    symbol_ranks,
    true_pair_orders,
)
from tensor_hiero.reordering.common.word_pairs import sum_reversals
from tensor_hiero.reordering.dependency.pairs import find_pairs, padded_trees, subtree_bounds
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch, Edges, Scores, Spans
from tensor_hiero.validation.tables import key_map

# 1 is the left part and 2 the right one. A part's word and tag are those of its own head, and
# `sides` says where the two stand from theirs.
_ROLES = "sides relation1 relation2"
_TEMPLATES = (
    "sides", "sides relation1 word1", "sides relation2 word2", _ROLES,
    *(f"{_ROLES} {more}" for more in (
        "head_word", "head_tag", "head_relation", "word1", "word2", "tag1 tag2", "size1 size2",
        "first_tag1 last_tag1", "first_tag2 last_tag2", "last_word1", "first_word2", "distance",
    )),
)  # fmt: skip
_SIZES = 1, 3, 7, 15, 31
_SHARES = 256  # steps from 0 to 1


class Parts(NamedTuple):
    """Pairs of parts. Each is a rectangle in its sentence's table of [left word, right word]."""

    sentence: Tensor  # [pair]
    left: tuple[Tensor, Tensor]  # its start and its end
    right: tuple[Tensor, Tensor]
    keys: Tensor  # [pair, feature]

    def corners(self, stride: int) -> Iterator[tuple[Tensor, int]]:
        """The places in a flat [sentence, stride, stride] that add up to a rectangle, and signs."""
        for row, upper in zip(self.left, (1, -1), strict=True):
            for column, sign in zip(self.right, (upper, -upper), strict=True):
                yield (self.sentence * stride + row) * stride + column, sign

    def votes(self, first_links: Ragged) -> Tensor:
        """[pair] by how many of its word pairs those that swap outnumber those that do not."""
        sums = pad(true_pair_orders(first_links).cumsum(1).cumsum(2), (1, 0, 1, 0))
        terms = [take(sums.view(-1), at) * sign for at, sign in self.corners(sums.shape[1])]
        return torch.stack(terms).sum(0)


@dataclass(frozen=True)
class Subtrees(Reordering[None, Tensor]):
    """Scores a derivation by the parts of the source's parse that it puts the other way round."""

    kind: ClassVar[str] = "parse_subtrees"
    uses_parse: ClassVar[bool] = True
    uses_tags: ClassVar[bool] = True
    is_guide: ClassVar[bool] = True
    glue_span: ClassVar[int] = 60  # source words; its glue must be wide enough to swap clauses

    relations: list[str]
    weights: KeyMap  # each feature's part of the log odds of a swap
    ranks: Tensor  # [shape, symbol] each source symbol's place in target order

    @classmethod
    def train(cls, settings: None, data: Training) -> Self:
        """Fit the classifier to the order that most links give each two parts."""
        names, sentences = Vocabulary(), data.sentences
        names.learn(each.parse.relations for each in sentences if each.parse)
        first_links = first_links_of(data.bitext)

        def examples() -> Iterator[tuple[Tensor, Tensor]]:
            for words, tags, _, rows in padded_parts(data):
                own = [sentences[row] for row in rows.tolist()]
                parts = find_parts(HOST, own, names, words.long(), tags.long())
                votes = parts.votes(first_links.select(rows))
                yield parts.keys[votes != 0], votes[votes != 0] > 0

        training = LinearTraining(Optimizer("Adagrad", {"lr": 0.05}), epochs=2, min_count=2)
        weights, accuracy = train_linear(examples(), "logistic", training, data.backend, data.seed)
        data.summary.append(f"{accuracy:.1%} of pairs of subtrees right in training")
        return cls(names.words[RESERVED:], weights, symbol_ranks(data.grammar, "attach"))

    @property
    def names(self) -> tuple[str, ...]:
        return ("DependencySubtrees",)

    def first_weights(self) -> dict[str, float]:
        return {"DependencySubtrees": 0.3}

    def check_tables(self, model: Context) -> None:
        key_map("weights", self.weights)
        check_ranks(self.ranks, model.grammar)

    @cached_property
    def _relation_numbers(self) -> Vocabulary:
        return Vocabulary(self.relations)

    def _judged(self, batch: Batch) -> tuple[Parts, Tensor]:
        """A batch's pairs of parts, and [pair] their log odds of a swap, in ticks."""
        names = self._relation_numbers
        parts = find_parts(batch.backend, batch.sentences, names, batch.words, batch.tags)
        return parts, score_keys(batch.backend, self.weights, parts.keys)

    def prepare(self, batch: Batch) -> Tensor:
        """The word pairs' scores, as `prefix_sums_of` lays them out."""
        (parts, odds), (sentences, stride) = self._judged(batch), batch.words.shape
        # Larger parts count for more, by the square root of the number of their word pairs.
        pairs = (parts.left[1] - parts.left[0]) * (parts.right[1] - parts.right[0])
        root = (pairs.float().sqrt_() * _SHARES).round_().long()
        each = (odds * _SHARES + root // 2) // root
        steps = odds.new_zeros(sentences * stride * stride)
        for corner, sign in parts.corners(stride):
            steps.index_add_(0, corner, each * sign)
        scores = steps.view(sentences, stride, stride).cumsum(1).cumsum(2).triu(1)
        return pad(scores[:, :-1, :-1].cumsum(1).cumsum(2), (1, 0, 1, 0))

    def score_edges(self, batch: Batch, prepared: Tensor, edges: Edges) -> Scores:
        return Scores(sum_swaps(batch.backend, prepared, self.ranks, edges)[:, None])

    def score_reversals(self, batch: Batch, prepared: Tensor, spans: Spans) -> Scores:
        return Scores(sum_reversals(prepared, spans))

    def classify(self, batch: Batch, bitext: Bitext) -> Orientations:
        parts, odds = self._judged(batch)
        votes = parts.votes(first_links_of(bitext))
        return Orientations(odds[votes != 0] > 0, votes[votes != 0] > 0)


def find_parts(
    backend: Backend, sentences: Sequence[Sentence], names: Vocabulary, words: Tensor, tags: Tensor
) -> Parts:
    """words, tags: [sentence, longest + 1]. Under crossing arcs a part spans its gaps too."""
    stride, words, tags = words.shape[1], words.view(-1), tags.view(-1)
    heads, relations = padded_trees(backend, sentences, names, collapse=False)
    pairs, (low, high) = find_pairs(heads, True, True), subtree_bounds(heads, stride)
    head, (left, right), sizes = pairs.head, pairs.words(), heads.new_tensor(_SIZES)
    attributes = {"sides": (left - head).sign() * 3 + (right - head).sign()}
    for name, column in ("word", words), ("tag", tags), ("relation", relations):
        attributes[f"head_{name}"] = take(column, head)

    bounds = []
    for number, own in enumerate((left, right), 1):
        first, last = (torch.where(own == head, own, take(each, own)) for each in (low, high))
        bounds.append((first % stride, last % stride + 1))
        attributes[f"relation{number}"] = take(relations, own) * (own != head)
        attributes[f"size{number}"] = torch.bucketize(last - first + 1, sizes)
        for which, place in ("", own), ("first_", first), ("last_", last):
            attributes[f"{which}word{number}"] = take(words, place)
            attributes[f"{which}tag{number}"] = take(tags, place)
    attributes["distance"] = torch.bucketize(bounds[1][0] - bounds[0][1] + 1, sizes)
    return Parts(head // stride, bounds[0], bounds[1], template_keys(_TEMPLATES, attributes))
