"""Features and their weights, seen by search as one score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from tensor_hiero.grammar.table import Grammar, RuleRows
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.scores import IMPOSSIBLE, TICKS, add_weighted, add_weighted_twice
from tensor_hiero.ragged import take
from tensor_hiero.search.allowance import Allowance
from tensor_hiero.search.around import rescorers_among
from tensor_hiero.search.component import Component
from tensor_hiero.search.features import Batch, Candidates, Edges, Feature, Scores, Spans


@dataclass(frozen=True)
class RuleValues(Feature[None]):
    """The values that the grammar itself holds."""

    columns: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return self.columns

    def score_rows(self, rules: RuleRows) -> Scores:
        return Scores(rules.values)


class Scorer:
    """The log-linear model: search's features, the grammar's own first, and the rescorers."""

    def __init__(
        self,
        backend: Backend,
        grammar: Grammar,
        components: Sequence[Component],
        weights: Mapping[str, float],
    ) -> None:
        self.backend, self.grammar = backend, grammar
        self.names = [*grammar.names, *(name for each in components for name in each.names)]
        self._all_weights = torch.tensor([float(weights[name]) for name in self.names])
        features = [each for each in components if isinstance(each, Feature)]
        self.features = [RuleValues(grammar.names), *features]
        self.weights = [backend.put(self.weights_of(feature)) for feature in self.features]
        self.rescorers = rescorers_among(components)
        pairs = zip(self.features, self.weights, strict=True)
        self.joined_weights = [own[feature.joined_names] for feature, own in pairs]
        # How far the scores that only search can find may move a first guess.
        searched = [name for each in features if not each.rescores() for name in each.names]
        self.uncertainty = max((abs(weights[name]) for name in searched), default=0.0)
        self.rescored = max((each.rescores() for each in self.rescorers), default=0)
        margins = [each.rescoring_margin() for each in self.rescorers]
        is_limited = bool(margins) and all(margins) and self.uncertainty > 0
        widest = max(margins) * self.uncertainty * TICKS if is_limited else -IMPOSSIBLE
        self.rescoring_margin = round(widest)  # in ticks

    def columns_of(self, *components: Component) -> list[int]:
        """The places of their values among `names`."""
        return [self.names.index(name) for each in components for name in each.names]

    def weights_of(self, component: Component) -> Tensor:
        """[name] on the host."""
        return self._all_weights[self.columns_of(component)]

    def extra_rules(self) -> dict[int, int]:
        """The glue rules that any feature asks for, each with the widest span asked."""
        spans = [pair for feature in self.features for pair in feature.extra_rules().items()]
        return dict(sorted(spans))

    def score_rules(
        self, rules: RuleRows, offered: Tensor | None = None
    ) -> tuple[Tensor, Tensor, dict[int, Any]]:
        """Each rule's score and priority, in ticks, and the states that features keep for it."""
        parts = self.answers(rules, offered)
        pairs = zip(self.features, parts, strict=True)
        states = {id(feature): part.state for feature, part in pairs if part.state is not None}
        score = torch.zeros_like(rules.number)
        return score, self.weigh(parts, score), states

    def answers(self, rules: RuleRows, offered: Tensor | None = None) -> list[Scores]:
        """Each feature's for these rules. offered: `Offers.values`, if they are offers."""
        if offered is None:
            return [feature.score_rows(rules) for feature in self.features]
        parts = [Scores(), *(feature.score_rows(rules) for feature in self.features[1:])]
        columns = [offered[:, self.columns_of(feature)] for feature in self.features]
        return [
            part._replace(values=own.contiguous() if part.values is None else part.values + own)
            for part, own in zip(parts, columns, strict=True)
        ]

    def weigh(
        self,
        parts: list[Scores],
        score: Tensor,
        priority: Tensor | None = None,
        are_joins: bool = False,
    ) -> Tensor:
        """Add the features' weighted values to `score` and to `priority`, in place.

        The priority also gets their estimates, and is returned. By default it starts as the score.
        """
        priority = score.clone() if priority is None else priority
        for part, weights in zip(
            parts, self.joined_weights if are_joins else self.weights, strict=True
        ):
            if part.values is not None:
                add_weighted_twice(self.backend, score, priority, part.values, weights)
            if part.estimate is not None:
                add_weighted(self.backend, priority, part.estimate, weights)
        return priority


class BatchScorer:
    """A scorer whose features have prepared for one batch."""

    def __init__(self, scorer: Scorer, batch: Batch, allowance: Allowance | None = None) -> None:
        self.scorer, self.batch, self.allowance = scorer, batch, allowance or Allowance()
        self.features = [(feature, feature.prepare(batch)) for feature in scorer.features]
        self.state_widths = [feature.state_width(batch) for feature in scorer.features]
        self.has_guides = any(feature.is_guide for feature in scorer.features)

    def guide_edges(self, edges: Edges, scores: Tensor) -> None:
        """Add the guides' weighted values for these edges to `scores`."""
        parts = [
            feature.score_edges(self.batch, prepared, edges) if feature.is_guide else Scores()
            for feature, prepared in self.features
        ]
        self.scorer.weigh(parts, scores)

    def guide_reversals(self, spans: Spans, scores: Tensor) -> None:
        """Add their weighted values for turning these spans around."""
        parts = [each.score_reversals(self.batch, own, spans) for each, own in self.features]
        self.scorer.weigh(parts, scores)

    def score_edges(self, edges: Edges) -> list[Scores]:
        """Each feature's answer for these edges."""
        return [
            feature.score_edges(self.batch, prepared, edges) for feature, prepared in self.features
        ]

    def join(
        self, edges: Edges, edge: Tensor, first: Tensor, second: Tensor, states: list[Tensor]
    ) -> list[Scores]:
        """Each feature's answer for the candidates that put `first` and `second` in an `edge`."""
        return [
            feature.join(self.batch, prepared, Candidates(edges, edge, first, second, own))
            for (feature, prepared), own in zip(self.features, states, strict=True)
        ]

    def values(self, edges: Edges, first: Tensor, second: Tensor, states: list[Tensor]) -> Tensor:
        """[edge, name] all that each edge adds to the feature values, given its two items.

        Search carries only weighted sums. This works the values out again for the arcs it kept.
        """
        each = torch.arange(len(edges), device=first.device)
        stages = zip(
            self._rule_answers(edges),
            self.score_edges(edges),
            self.join(edges, each, first, second, states),
            strict=True,
        )
        columns = []
        for (feature, _), (*parts, joined) in zip(self.features, stages, strict=True):
            nothing = first.new_zeros((len(edges), len(feature.names)), dtype=torch.float32)
            columns.append(sum((p.values for p in parts if p.values is not None), nothing))
            if joined.values is not None:
                columns[-1][:, feature.joined_names] += joined.values
        return torch.cat(columns, 1)

    def _rule_answers(self, edges: Edges) -> list[Scores]:
        backend, offers = self.batch.backend, self.batch.offers
        parts = self.scorer.answers(edges.grammar.read(edges.rule, backend))
        if not offers:
            return parts
        (places, offer), mended = edges.offered(), []
        offered = self.scorer.answers(offers.rows(edges.grammar, backend), offers.values)
        for part, own in zip(parts, offered, strict=True):
            assert own.values is not None
            usual = part.values
            if usual is None:
                usual = own.values.new_zeros((len(edges), own.values.shape[1]))
            mended.append(Scores(usual.index_copy(0, places, take(own.values, offer))))
        return mended
