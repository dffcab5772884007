"""Straight and inverted glue on X, chosen by a maximum entropy classifier (He, Meng and Yu).

The classifier reads the first and last word of both blocks, and their tags. Its log odds of
inversion are a sum of one weight for each of these, so they are kept as tables by word.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.tagger import Tagger
from tensor_hiero.corpus.vocabulary import RESERVED
from tensor_hiero.grammar.table import INVERTED, STRAIGHT, Grammar, RuleRows
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.learning.linear_model import LinearTraining, train_linear
from tensor_hiero.reordering.base import Orientations, OwnSettings, Reordering, Training
from tensor_hiero.reordering.btg.examples import WIDEST_EXAMPLE, adjacent_blocks
from tensor_hiero.reordering.btg.kernel import (
    Scale,
    direction_of,
    join_blocks,
    own_ends,
    score_source,
)
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch, Candidates, Edges, Prepared, Scores
from tensor_hiero.util.typed import Count, Positive
from tensor_hiero.validation.tables import LARGEST, require, shaped, within

# The four boundary words, by block in source order: left first, left last, right first, right last.
_ROLES = torch.arange(4)
_WORDS_AT_ONCE = 50_000  # finding the examples takes ten times the memory of keeping them


@dataclass(frozen=True)
class _Glue(Reordering[OwnSettings, Prepared]):
    """Glue rules that join any two neighbouring spans, and a count of the inverted ones."""

    straight: bool
    max_span: int  # 0 for any

    @property
    def names(self) -> tuple[str, ...]:
        return ("InvertedGlue",)

    def first_weights(self) -> dict[str, float]:
        return {"InvertedGlue": -0.5}

    def extra_rules(self) -> dict[int, int]:
        rules = [INVERTED, STRAIGHT] if self.straight else [INVERTED]
        return dict.fromkeys(rules, self.max_span or 1 << 30)

    def score_rules(self, grammar: Grammar, rules: Tensor) -> Scores:
        values = torch.zeros((len(rules), len(self.names)), device=rules.device)
        values[:, 0] = rules == INVERTED
        return Scores(values)

    def check_tables(self, model: Context) -> None:
        within("max_span", self.max_span, 0, LARGEST)


@dataclass(frozen=True)
class SwapGlue(_Glue["SwapGlue.Settings", None]):
    """Glue rules with a count and no classifier."""

    kind: ClassVar[str] = "swap_glue"

    @dataclass(frozen=True)
    class Settings:
        straight: bool
        max_span: Count

    @classmethod
    def train(cls, settings: Settings, data: Training) -> Self:
        return cls(settings.straight, settings.max_span)


@dataclass(frozen=True)
class Btg(_Glue["Btg.Settings", Tensor]):
    """Glue rules whose order a classifier scores. Its state is an item's first and last word."""

    kind: ClassVar[str] = "btg"
    bytes_for_a_word: ClassVar[int] = 300
    joined_names: ClassVar[slice] = slice(1, 2)
    uses_tags: ClassVar[bool] = True

    @dataclass(frozen=True)
    class Settings(LinearTraining):
        max_span: Count
        source_words: bool
        target_words: bool
        target_classes: Positive
        scores: Literal["probability", "log_probability"]
        examples: Literal["all", "corners"]
        boundaries: bool = False

    logarithm: bool
    by_word: Tensor  # [source word, role] log odds of inversion, in ticks; role 0 has the bias
    by_tag: Tensor  # [tag, role]
    by_target: Tensor | None  # [role, target word + 1], with its class's weight; 0 is no word

    @classmethod
    def train(cls, settings: Settings, data: Training) -> Self:
        """Fit the classifier to the corpus's adjacent blocks, straight and inverted."""
        random, counts = torch.Generator().manual_seed(data.seed), torch.zeros(2, dtype=torch.int64)
        span, corners = _widest_example(settings.max_span), settings.examples == "corners"
        if settings.target_words:
            classes = Tagger.induce(
                data.bitext.target, data.target_words, settings.target_classes
            ).usual

        def examples() -> Iterator[tuple[Tensor, Tensor]]:
            for part in data.parts(_WORDS_AT_ONCE):
                source, target, inverted = adjacent_blocks(part.bitext, span, corners, random)
                read = {}
                if settings.source_words:
                    read["word"] = part.bitext.source.values[source]
                    read["tag"] = part.tags.values[source]
                if settings.target_words:
                    read["target"] = part.bitext.target.values[target]
                    read["class"] = classes[read["target"]]
                bias = torch.zeros((len(inverted), 1), dtype=torch.int64)
                counts.add_(inverted.long().bincount(minlength=2))
                yield torch.cat([bias, *(_keys(*each) for each in read.items())], 1), inverted

        weights, accuracy = train_linear(examples(), "logistic", settings, data.backend, data.seed)
        data.summary.append(
            f"{int(counts.sum()):,} examples, {int(counts[1]):,} of them inverted, "
            f"{accuracy:.1%} right in training"
        )

        def table(name: str, values: Tensor) -> Tensor:
            return weights.find(HOST, _keys(name, values[:, None]))

        by_word = table("word", torch.arange(data.source_words))
        by_word[:, 0] += weights.find(HOST, torch.tensor([0]))
        by_tag = table("tag", torch.arange(max(int(data.tags.values.max()) + 1, RESERVED)))
        by_target = None
        if settings.target_words:
            by_target = table("target", torch.arange(data.target_words)) + table("class", classes)
            by_target = torch.nn.functional.pad(by_target.T, (1, 0)).contiguous()
        logarithm = settings.scores == "log_probability"
        return cls(True, settings.max_span, logarithm, by_word, by_tag, by_target)

    @property
    def names(self) -> tuple[str, ...]:
        return "InvertedGlue", "BtgOrder"

    def first_weights(self) -> dict[str, float]:
        return (
            {"InvertedGlue": -0.3, "BtgOrder": 0.6}
            if self.logarithm
            else {"InvertedGlue": -0.6, "BtgOrder": 0.4}
        )

    def score_rules(self, grammar: Grammar, rules: Tensor) -> Scores:
        unsure = self._scale.unsure(direction_of(rules))
        return super().score_rules(grammar, rules)._replace(estimate=unsure)

    def score_rows(self, rules: RuleRows) -> Scores:
        scores = super().score_rows(rules)
        return scores if self.by_target is None else scores._replace(state=own_ends(rules.targets))

    def prepare(self, batch: Batch) -> Tensor:
        """[role, sentence, word] each source word's part of the log odds."""
        tags = batch.tags * (batch.tags < len(self.by_tag))  # a sample of a corpus may lack a tag
        return (self.by_word[batch.words] + self.by_tag[tags]).permute(2, 0, 1).contiguous()

    def score_edges(self, batch: Batch, prepared: Tensor, edges: Edges) -> Scores:
        # The rule's own estimate is taken back.
        values, unsure = score_source(batch.backend, prepared, edges, self._scale)
        if self.by_target is None:
            return Scores(values, unsure.neg_())
        return Scores(None, values.sub_(unsure))

    def state_width(self, batch: Batch) -> int:
        return int(self.by_target is not None)

    def join(self, batch: Batch, prepared: Tensor, candidates: Candidates) -> Scores:
        if self.by_target is None:
            return Scores()
        ends = candidates.edges.rule_states(self)
        values, state = join_blocks(
            batch.backend, prepared, self.by_target, ends, candidates, self._scale
        )
        return Scores(values, state=state)

    def classify(self, batch: Batch, bitext: Bitext) -> Orientations:
        random = torch.Generator().manual_seed(0)
        span = _widest_example(self.max_span)
        source, target, inverted = adjacent_blocks(bitext, span, False, random)
        odds = self.prepare(batch).flatten(1)[:, batch.remaining()[1] > 0][_ROLES, source]
        if self.by_target is not None:
            odds += self.by_target[_ROLES, bitext.target.values[target] + 1]
        return Orientations(odds.sum(1) > 0, inverted)

    def check_tables(self, model: Context) -> None:
        super().check_tables(model)
        shaped("by_word", self.by_word, torch.int64, model.source_words, 4)
        tags = len(shaped("by_tag", self.by_tag, torch.int64, None, 4))
        require(tags >= RESERVED, "by_tag", "lacks the reserved tags")  # it may lack rare ones
        if self.by_target is not None:
            shaped("by_target", self.by_target, torch.int64, 4, model.target_words + 1)
            within("the target sides' sizes", model.grammar.shapes.target_size, 1, LARGEST)

    @cached_property
    def _scale(self) -> Scale:
        return Scale.of(self.logarithm)


def _widest_example(max_span: int) -> int:
    return min(max_span or WIDEST_EXAMPLE, WIDEST_EXAMPLE)


def _keys(name: str, values: Tensor) -> Tensor:
    return (1 + ("word", "tag", "target", "class").index(name)) << 40 | _ROLES << 32 | values
