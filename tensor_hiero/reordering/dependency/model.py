"""Dependency-based reordering (Kazemi et al., 2015).

A naive Bayes classifier gives each head-dependent and dependent-dependent pair of the source its
probability of keeping its order. A derivation is scored by the orders it gives them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.tree import ROOT
from tensor_hiero.corpus.vocabulary import RESERVED, Vocabulary
from tensor_hiero.kernels.extremes import lower_to, raise_to
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.kernels.scores import TICKS, to_ticks
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.learning.linear_model import score_keys, weights_by_key
from tensor_hiero.learning.naive_bayes import cross_validate, naive_bayes
from tensor_hiero.ragged import Ragged, expand, parts_needed, take
from tensor_hiero.reordering.base import Orientations, Reordering, Training
from tensor_hiero.reordering.dependency.kernel import BITS, WordPairs, settle_pairs
from tensor_hiero.reordering.dependency.pairs import (
    Pairs,
    find_pairs,
    padded_trees,
    subtree_bounds,
    trees,
)
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch, Candidates, Edges, Scores
from tensor_hiero.validation.tables import key_map, shaped


@dataclass(frozen=True)
class Variant:
    """Which pairs are scored, and what the classifier reads of them."""

    pairs: Literal["hd", "dd", "all"]
    word_forms: bool
    collapse: bool
    scores: Literal["probability", "log_probability"]

    def find_pairs(self, heads: Tensor) -> Pairs:
        """The head-dependent pairs, the pairs of siblings, or both."""
        return find_pairs(heads, with_heads=self.pairs != "dd", siblings=self.pairs != "hd")

    def attributes(self, pairs: Pairs, words: Tensor, relations: Tensor) -> Tensor:
        """[pair, attribute]. The first is the kind of pair, and each kind has its own classifier.

        A head-dependent pair has no second dependent, so those attributes are constant for it.
        """
        siblings = pairs.are_siblings
        columns = [
            siblings * 0,
            take(relations, pairs.first),
            take(relations, pairs.second) * siblings,
        ]
        if self.word_forms:
            columns += [
                take(words, pairs.head),
                take(words, pairs.first),
                take(words, pairs.second) * siblings,
            ]
        column = torch.arange(len(columns), device=words.device)
        return siblings.long()[:, None] << 40 | column << 32 | torch.stack(columns, 1)


@dataclass(frozen=True)
class Dependency(Reordering["Dependency.Settings", WordPairs]):
    """Scores each pair of the source's parse by whether a derivation keeps or swaps it."""

    kind: ClassVar[str] = "dependency"
    uses_parse: ClassVar[bool] = True

    @dataclass(frozen=True)
    class Settings(Variant):
        cross_validate: bool
        optional: bool
        subtrees: bool = False

    variant: Variant
    relations: list[str]
    weights: KeyMap  # each attribute value's part of the log odds of a swap
    places: Tensor  # [shape, symbol] its last target position, or -1

    @classmethod
    def train(cls, settings: Settings, data: Training) -> Self:
        """Fit the classifier to the orders that the word alignment gives the corpus's pairs."""
        source, names = data.bitext.source, Vocabulary()
        parses = trees(data.sentences, settings.collapse)
        relations = names.learn(parse.relations for parse in parses).values
        heads = Ragged.from_lists([parse.heads for parse in parses]).values
        heads += take(source.starts, expand(source.sizes)[0]) * (heads != ROOT)
        pairs = settings.find_pairs(heads)
        left, right = (take(data.bitext.source_reach[:, 1], word) for word in pairs.words())
        aligned, swapped = (left >= 0) & (right >= 0), left >= right
        attributes = settings.attributes(pairs, source.values, relations)

        learned = []
        for name, siblings in ("hd", False), ("dd", True):
            rows = aligned & (pairs.are_siblings == siblings)
            learned.append(naive_bayes(attributes[rows], swapped[rows]))
            if settings.pairs in (name, "all"):
                seen, labels = attributes[rows], swapped[rows]
                line = f"{len(labels):,} {name} pairs, {int(labels.sum()):,} of them swapped"
                if settings.cross_validate:
                    line += f", 10-fold accuracy {cross_validate(seen, labels, data.seed):.2%}"
                data.summary.append(line)

        links = data.grammar.shapes.links
        places = sum((links >> bit > 0 for bit in range(63)), torch.full_like(links, -1))
        variant = Variant(settings.pairs, settings.word_forms, settings.collapse, settings.scores)
        weights = weights_by_key(*map(torch.cat, zip(*learned, strict=True)))
        return cls(variant, names.words[RESERVED:], weights, places.to(torch.int8))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"Dependency{name}" for name in ("Monotone", "Swap", "Coherence", "Unaligned"))

    def first_weights(self) -> dict[str, float]:
        is_log = self.variant.scores == "log_probability"
        weights = (0.35, 0.35, 0.15, -0.05) if is_log else (0.1, 0.1, 0.0, 0.07)
        return dict(zip(self.names, weights, strict=True))

    def check_tables(self, model: Context) -> None:
        key_map("weights", self.weights)
        shaped("places", self.places, torch.int8, *model.grammar.shapes.links.shape)

    @cached_property
    def _relation_numbers(self) -> Vocabulary:
        return Vocabulary(self.relations)

    def prepare(self, batch: Batch) -> WordPairs:
        backend, stride = batch.backend, batch.words.shape[1]
        names, collapse = self._relation_numbers, self.variant.collapse
        heads, relations = padded_trees(backend, batch.sentences, names, collapse)
        position = torch.arange(len(heads), device=backend.device)

        pairs = self.variant.find_pairs(heads)
        attributes = self.variant.attributes(pairs, batch.words.view(-1), relations)
        odds = (score_keys(backend, self.weights, attributes).float() / TICKS).clamp_(-80, 80)
        against = torch.stack([odds, -odds], 1).exp_().add_(1)
        scores = against.reciprocal_() if self.variant.scores == "probability" else -against.log_()

        (left, right), (low, high) = pairs.words(), subtree_bounds(heads, stride)
        low = torch.minimum(take(low, pairs.first), take(low, pairs.second))
        high = torch.maximum(take(high, pairs.first), take(high, pairs.second)) + 1
        table = torch.cat([torch.stack([left, right, low, high], 1) % stride, to_ticks(scores)], 1)
        order, offsets = group_by(backend, right, len(heads))
        first = lower_to(position.clone(), right, left)
        last = raise_to(position.clone(), left, right)
        partners = (torch.stack([first, last], 1) % stride).view(-1, stride, 2)
        return WordPairs(take(table, order), offsets, partners)

    def classify(self, batch: Batch, bitext: Bitext) -> Orientations:
        table, offsets, _ = self.prepare(batch)
        sentence = expand(offsets.diff())[0] // batch.words.shape[1]
        words = take(bitext.source.starts, sentence)[:, None] + table[:, :2]
        left, right = bitext.source_reach[words, 1].T
        aligned = (left >= 0) & (right >= 0)
        return Orientations((table[:, -1] > table[:, -2])[aligned], (left >= right)[aligned])

    def state_width(self, batch: Batch) -> int:
        return parts_needed(batch.words.shape[1], BITS)

    def score_edges(self, batch: Batch, prepared: WordPairs, edges: Edges) -> Scores:
        """As if every word in the holes were aligned."""
        nothing = torch.zeros_like(edges.rule)
        each = torch.arange(len(edges), device=nothing.device)
        states = nothing.new_zeros((1, self.state_width(batch)))
        return Scores(
            estimate=self.join(
                batch, prepared, Candidates(edges, each, nothing, nothing, states)
            ).values
        )

    def join(self, batch: Batch, prepared: WordPairs, candidates: Candidates) -> Scores:
        values, state = settle_pairs(batch.backend, prepared, self.places, candidates)
        return Scores(values, state=state)
