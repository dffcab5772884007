"""The interface between search and features. Search knows no feature by name.

A derivation's score is weights times feature values. A feature may add to its values for a rule,
for an edge (a rule on a span, with its holes' spans) and for a candidate (an edge with an item in
each hole). The earlier it does, the cheaper it is and the more it guides pruning. What needs a
whole translation is added last, to the k best.

Every method works on all the rules, edges or candidates of a batch at once. A row's result must
not depend on the other rows, not even in its last bit: avoid float reductions along them.
"""

from collections import ChainMap
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import Ragged, select, take
from tensor_hiero.search.derivation import Derivation


class Scores(NamedTuple):
    values: Tensor | None = None  # [row, name] float32, added to the derivation's feature values
    estimate: Tensor | None = None  # [row, name] a guess at values still to come; only ranks
    state: Tensor | None = None  # [candidate, state width] int64; equal states are recombined


@dataclass(frozen=True)
class Batch:
    backend: Backend
    grammar: Grammar
    sentences: list[Sentence]
    lengths: Tensor  # [sentence]
    words: Tensor  # [sentence, longest + 1] source vocabulary numbers, padded with END
    copies: Tensor  # [sentence, longest + 1] the same words in the target vocabulary
    tags: Tensor  # [sentence, longest + 1] their tags or classes, if a feature asked for them

    def remaining(self) -> tuple[Tensor, Tensor]:
        """Each position of `words.view(-1)`, and how many words its sentence has from there on."""
        position = torch.arange(self.words.numel(), device=self.words.device)
        index = position[: self.words.shape[1]]
        return position, (self.lengths[:, None] - index).clamp_(min=0).view(-1)


class Spans(NamedTuple):
    sentence: Tensor
    start: Tensor
    end: Tensor  # one past the last word


@dataclass(frozen=True)
class Edges:
    """Cell 0 is an empty span. It stands for a hole that a rule does not have."""

    grammar: Grammar
    cells: Spans  # [cell]
    rule: Tensor  # [edge]
    cell: Tensor  # [edge]
    left: Tensor  # [edge] the cell in the rule's first hole, in source order
    right: Tensor  # [edge]
    # In left-to-right search, each module's [edge, name] values for the proposals it followed.
    proposed: dict[str, Tensor] = field(default_factory=dict)
    owed: Tensor | None = None  # [edge] there too: about how many words later steps must jump over

    @classmethod
    def joined(cls, parts: list["Edges"]) -> "Edges":
        columns = zip(
            *((part.rule, part.cell, part.left, part.right) for part in parts), strict=True
        )
        rule, cell, left, right = map(torch.cat, columns)
        proposed = {
            kind: torch.cat(
                [p.proposed.get(kind, like.new_zeros((len(p), like.shape[1]))) for p in parts]
            )
            for kind, like in ChainMap(*(part.proposed for part in parts)).items()
        }
        return cls(parts[0].grammar, parts[0].cells, rule, cell, left, right, proposed)

    def __len__(self) -> int:
        return len(self.rule)

    def select(self, edges: Tensor) -> "Edges":
        rule, cell, left, right = (
            take(c, edges) for c in (self.rule, self.cell, self.left, self.right)
        )
        proposed = {kind: take(values, edges) for kind, values in self.proposed.items()}
        return Edges(self.grammar, self.cells, rule, cell, left, right, proposed)

    def spans(self, cells: Tensor) -> Spans:
        """The spans of `self.cell`, `self.left` or `self.right`."""
        return select(self.cells, cells)

    @cached_property
    def shape(self) -> Tensor:
        return take(self.grammar.rule_shape, self.rule)

    @cached_property
    def runs(self) -> Tensor:
        """[edge, 3] the target phrases before, between and after the holes."""
        return take(self.grammar.rule_runs, self.rule)

    @cached_property
    def swapped(self) -> Tensor:
        return take(self.grammar.shapes.swapped, self.shape)

    def symbol_bounds(self) -> Tensor:
        """[edge, symbol + 1] where each symbol of the source side starts, and the last one ends."""
        shapes, span = self.grammar.shapes, self.spans(self.cell)
        symbol = torch.arange(shapes.links.shape[1] + 1, device=self.rule.device)
        bounds = span.start[:, None] + symbol
        for place, cell in zip(
            take(shapes.holes, self.shape).T, (self.left, self.right), strict=True
        ):
            hole = self.spans(cell)
            bounds += (symbol > place[:, None]) * (hole.end - hole.start - 1).clamp_(min=0)[:, None]
        return torch.minimum(bounds, span.end[:, None])

    def holes_in_target_order(self) -> tuple[Tensor, Tensor]:
        first = torch.where(self.swapped, self.right, self.left)
        return first, self.left + self.right - first


@dataclass(frozen=True)
class Candidates:
    """Item 0 fills the holes that a rule does not have. Its state is all zeros."""

    edges: Edges
    edge: Tensor  # [candidate]
    first: Tensor  # [candidate] the item in the first hole, in target order
    second: Tensor  # [candidate]
    states: Tensor  # [item, state width] this feature's states


class Hypotheses(NamedTuple):
    """Whole translations, on the host."""

    sentence: Tensor  # [hypothesis] ascending
    words: Ragged  # [hypothesis, word] target vocabulary numbers
    sources: Tensor  # for each of `words.values`, its first aligned source word, or -1

    def renumbered(self, number: Tensor) -> "Hypotheses":
        return self._replace(words=Ragged(take(number, self.words.values), self.words.offsets))


@dataclass(frozen=True)
class Feature:
    """Subclass it as a frozen dataclass. Its fields are what a model stores and a device gets."""

    kind: ClassVar[str]  # names the class in a model's manifest
    # Where a cell's beam is full, candidates that differ only in such a state compete for one
    # place. Otherwise its many variants of one string would crowd the other strings out.
    has_minor_state: ClassVar[bool] = False
    # Its tensors that have a row for each rule, and for each run. A batch may get a share of them.
    by_rule: ClassVar[tuple[str, ...]] = ()
    by_run: ClassVar[tuple[str, ...]] = ()
    kinds: ClassVar[dict[str, type["Feature"]]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Feature.kinds[cls.kind] = cls

    @property
    def names(self) -> tuple[str, ...]:
        """One for each of its values, and so for each of its weights."""
        raise NotImplementedError

    def extra_rules(self) -> dict[int, int]:
        """STRAIGHT or INVERTED, if it wants those rules used, and the widest span for each."""
        return {}

    def source_orders(self, batch: Batch) -> list[list[int]] | None:
        """For each sentence, the order to put its words in before anything else reads them."""
        return None

    def score_rules(self, grammar: Grammar, rules: Tensor) -> Scores:
        """Called when the weights are set, never during search."""
        return Scores()

    def prepare(self, batch: Batch) -> Any:
        """Work on the source sentences alone. The result comes back as `prepared`."""
        return None

    def score_edges(self, batch: Batch, prepared: Any, edges: Edges) -> Scores:
        return Scores()

    def state_width(self, batch: Batch) -> int:
        return 0

    def join(self, batch: Batch, prepared: Any, candidates: Candidates) -> Scores:
        """An item's estimate must follow from its state."""
        return Scores()

    def rescores(self) -> int:
        """How many of each sentence's best translations it wants to see in `rescore`."""
        return 0

    def rescore(self, batch: Batch, hypotheses: Hypotheses) -> Tensor:
        """[hypothesis, name] on the host. Search has ranked them without these values."""
        raise NotImplementedError

    def describe(self, grammar: Grammar, derivation: Derivation) -> dict[str, Any]:
        """More to say about a translation, for the detailed output. Runs on the host."""
        return {}
