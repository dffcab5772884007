"""What the page says of one translation, as plain values that know nothing of HTML."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from tensor_hiero.decoding.derivation_tree import Analyser, Analysis, Node
from tensor_hiero.decoding.explanation.words import readable_side, whole_words
from tensor_hiero.decoding.translation import Translation
from tensor_hiero.model.model import Model
from tensor_hiero.reordering.base import Reordering

CHOICES = 100  # the translations to ask for, among which each reordering model names its favourite


class FeatureShare(NamedTuple):
    """One feature's part in a translation's score."""

    name: str
    value: float
    weight: float
    score: float
    share: float  # of all the features' scores, whatever their signs


class RunnerUp(NamedTuple):
    """A translation that lost."""

    text: str
    behind: float
    loses_most_on: str  # a feature's name


class Preference(NamedTuple):
    """The translation that one reordering model would have picked on its own."""

    model: str
    text: str
    rank: int  # from 1, under all the features
    lead: float  # over the best translation, in this model's weighted score


@dataclass(frozen=True)
class Explanation:
    """One model's translation of one line. Spans and links count whole words."""

    name: str  # the model's
    best: Translation
    source: list[str]
    target: list[str]
    links: list[tuple[int, int]]  # ascending
    trees: list[Node]
    features: list[FeatureShare]
    runners_up: list[RunnerUp]
    preferences: list[Preference]
    orders: list[tuple[str, str]]  # what a feature calls its order of the source, and that order


class Explainer:
    """Called with a translation by this model, it gathers the facts about it."""

    def __init__(self, model: Model, name: str = "", nbest: int = 6) -> None:
        """`nbest` counts the translations to show, the best included."""
        self._model = model
        self._name = name
        self._nbest = nbest
        self._analyse = Analyser(model)

    def __call__(self, best: Translation) -> Explanation:
        analysis = self._analyse.of(best)
        source, source_word = whole_words(analysis.source, self._model.source_tokenizer)
        target, target_word = whole_words(self._spaced(analysis), self._model.target_tokenizer)
        return Explanation(
            name=self._name,
            best=best,
            source=source,
            target=target,
            links=sorted({(source_word[i], target_word[j]) for i, j in analysis.links}),
            trees=[self._in_words(tree, source_word) for tree in analysis.trees],
            features=self._features(best),
            runners_up=self._runners_up(best),
            preferences=self._preferences(best),
            orders=self._orders(best),
        )

    def _spaced(self, analysis: Analysis) -> list[str]:
        """The target tokens. A copy has the source's spacing until the writer gives it its own."""
        tokenizer, tokens = self._model.target_tokenizer, analysis.target
        if tokenizer.pieces is None:
            return tokens
        copies = {t for t in tokens if t not in self._model.target or t[0].isdigit()}
        return tokenizer.writing.spacing.respace(tokens, copies, tokenizer.spaced, "")

    def _in_words(self, node: Node, word_of: list[int]) -> Node:
        start, end = node.span
        # A copied token is the source's, whichever side it stands on.
        own = self._model.source_tokenizer if node.kind == "copy" else self._model.target_tokenizer
        return replace(
            node,
            span=(word_of[start], word_of[end - 1] + 1),
            source=readable_side(node.source, self._model.source_tokenizer),
            target=readable_side(node.target, own),
            children=[self._in_words(child, word_of) for child in node.children],
        )

    def _features(self, best: Translation) -> list[FeatureShare]:
        weights = self._model.weights
        scores = {name: weights[name] * value for name, value in best.features.items() if value}
        total = sum(map(abs, scores.values())) or 1
        return [
            FeatureShare(name, best.features[name], weights[name], score, abs(score) / total)
            for name, score in sorted(scores.items(), key=lambda pair: -abs(pair[1]))
        ]

    def _runners_up(self, best: Translation) -> list[RunnerUp]:
        weights, rows = self._model.weights, []
        for other in best.alternatives[: self._nbest - 1]:
            gaps = {n: weights[n] * (v - best.features[n]) for n, v in other.features.items()}
            rows.append(
                RunnerUp(other.text, best.score - other.score, min(gaps, key=gaps.__getitem__))
            )
        return rows

    def _preferences(self, best: Translation) -> list[Preference]:
        weights, ranked, rows = self._model.weights, [best, *best.alternatives], []
        for feature in self._model.features:
            if isinstance(feature, Reordering) and feature.names:
                scores = [sum(weights[n] * t.features[n] for n in feature.names) for t in ranked]
                rounded = [round(score, 4) for score in scores]  # a tie goes to the better ranked
                place = rounded.index(max(rounded))
                lead = scores[place] - scores[0]
                rows.append(Preference(feature.kind, ranked[place].text, place + 1, lead))
        return rows

    def _orders(self, best: Translation) -> list[tuple[str, str]]:
        model = self._model
        return [
            (
                f"{feature.kind}: {key.replace('_', ' ')}",
                readable_side(str(text), model.source_tokenizer),
            )
            for feature in model.features
            for part in best.derivations
            for key, text in feature.describe(model.grammar, part).items()
        ]
