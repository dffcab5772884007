"""The interface between search and features. Search knows no feature by name.

A hole is a rule's nonterminal. An edge is a rule on a span, with its holes' spans. A candidate is
an edge with an item in each hole, and the candidates that survive become that span's items.

A derivation's score is weights times feature values. A feature may add to its values for a rule,
for an edge and for a candidate. The earlier it does, the cheaper it is and the more it guides
pruning. What needs a whole translation is added last, by a `Rescorer`.

Every method works on all the rules, edges or candidates of a batch at once. A row's result must
not depend on the other rows, not even in its last bit: avoid float reductions along them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

import torch
from torch import Tensor

from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.grammar.table import Grammar, RuleRows
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.ragged import Ragged, select, take
from tensor_hiero.search.component import Component
from tensor_hiero.search.offers import Offers
from tensor_hiero.search.released import FormerFields, FormerHooks

Prepared = TypeVar("Prepared")  # what a feature's `prepare` returns


class Scores(NamedTuple):
    """A feature's answer, with a row for each rule, edge or candidate. None means zeros."""

    values: Tensor | None = None  # [row, name] float32, added to the derivation's feature values
    estimate: Tensor | None = None  # [row, name] the heuristic: values still to come; only ranks
    state: Any = None  # [candidate, state width] int64; equal states are recombined


@dataclass(frozen=True)
class Batch:
    """The sentences that are searched together, and the grammar that they are searched with."""

    backend: Backend
    grammar: Grammar
    sentences: Sequence[Sentence]
    lengths: Tensor  # [sentence]
    words: Tensor  # [sentence, longest + 1] source vocabulary numbers, padded with END
    copies: Tensor  # [sentence, longest + 1] the same words in the target vocabulary
    tags: Tensor  # [sentence, longest + 1] their tags or classes, if a feature asked for them
    offers: Offers | None = None

    def remaining(self) -> tuple[Tensor, Tensor]:
        """Each position of `words.view(-1)`, and how many words its sentence has from there on."""
        position = torch.arange(self.words.numel(), device=self.words.device)
        index = position[: self.words.shape[1]]
        return position, (self.lengths[:, None] - index).clamp_(min=0).view(-1)


class Spans(NamedTuple):
    """Stretches of source words, one a row."""

    sentence: Tensor
    start: Tensor
    end: Tensor  # one past the last word


class Unpacked(NamedTuple):
    """The rules that search has met so far, with all that it reads of them. Each is an entry."""

    rule: Tensor  # [entry] its number in the grammar
    shape: Tensor  # [entry]
    states: dict[int, Any]  # by a feature's `id`: [entry, ...] what its `score_rows` gave
    first_offer: int = 0  # the entries from here on are the batch's offers, if it has any


@dataclass(frozen=True)
class Edges(FormerFields):
    """Rules applied to spans: the hyperedges of the chart, before any item is chosen.

    Cell 0 is an empty span. It stands for a hole that a rule does not have.
    """

    grammar: Grammar
    cells: Spans  # [cell]
    rule: Tensor  # [edge]
    cell: Tensor  # [edge]
    left: Tensor  # [edge] the cell in the rule's first hole, in source order
    right: Tensor  # [edge]
    # In search, where their rules lie unpacked, and [edge] which entry each one's is.
    unpacked: Unpacked | None = None
    entry: Tensor | None = None

    @classmethod
    def of(cls, grammar: Grammar, cells: Spans, unpacked: Unpacked, *columns: Tensor) -> Self:
        """From the four `columns`."""
        entry, cell, left, right = columns
        rule = take(unpacked.rule, entry)
        return cls(grammar, cells, rule, cell, left, right, unpacked=unpacked, entry=entry)

    @property
    def columns(self) -> tuple[Tensor, ...]:
        """`entry`, `cell`, `left` and `right`. Edges made outside search have `rule` first."""
        return self.rule if self.entry is None else self.entry, self.cell, self.left, self.right

    def with_columns(self, *columns: Tensor) -> Self:
        """Other edges over the same cells and rules."""
        if self.unpacked:
            return self.of(self.grammar, self.cells, self.unpacked, *columns)
        rule, cell, left, right = columns
        return type(self)(self.grammar, self.cells, rule, cell, left, right)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Edges over the same cells, end to end."""
        columns = map(torch.cat, zip(*(part.columns for part in parts), strict=True))
        return parts[0].with_columns(*columns)

    def __len__(self) -> int:
        return self.rule.shape[0]

    def select(self, edges: Tensor) -> Self:
        """The edges with these numbers."""
        return self.with_columns(*(take(column, edges) for column in self.columns))

    def spans(self, cells: Tensor) -> Spans:
        """The spans of `self.cell`, `self.left` or `self.right`."""
        return select(self.cells, cells)

    @cached_property
    def shape(self) -> Tensor:
        """[edge] its rule's row of `grammar.shapes`."""
        if self.unpacked:
            return take(self.unpacked.shape, self.columns[0])
        return self.grammar.read(self.rule).shape

    @cached_property
    def runs(self) -> Tensor:
        """[edge, 3] the target phrases before, between and after the holes."""
        return self.grammar.read(self.rule).runs

    def targets(self, backend: Backend) -> Ragged:
        """[edge, symbol] its rule's target side, with HOLE for each hole."""
        return self.grammar.read(self.rule, backend).targets

    def offered(self) -> tuple[Tensor, Tensor]:
        """The edges that are offers, and which offer each is. Only if the batch has offers."""
        assert self.unpacked
        edges = (self.columns[0] >= self.unpacked.first_offer).nonzero()[:, 0]
        return edges, take(self.columns[0], edges) - self.unpacked.first_offer

    def kept_for(self, feature: "Feature") -> Any:
        """[entry, ...] the states that the feature's `score_rows` gave. Only in search."""
        assert self.unpacked
        return self.unpacked.states[id(feature)]

    def rule_states(self, feature: "Feature") -> Tensor:
        """[edge, ...] its own row of those, if they are a tensor."""
        return take(self.kept_for(feature), self.columns[0])

    @cached_property
    def swapped(self) -> Tensor:
        """[edge] bool: its two holes change places in the target."""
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
        """`left` and `right`, in the order that the translation has them."""
        left, right = self.left, self.right
        return torch.where(self.swapped, right, left), torch.where(self.swapped, left, right)


@dataclass(frozen=True)
class Candidates:
    """Edges with an item in each hole: the hypotheses that compete for a cell's beam.

    Item 0 fills the holes that a rule does not have. Its state is all zeros.
    """

    edges: Edges
    edge: Tensor  # [candidate]
    first: Tensor  # [candidate] the item in the first hole, in target order
    second: Tensor  # [candidate]
    states: Tensor  # [item, state width] this feature's states


class Hypotheses(NamedTuple):
    """Whole translations. They are on the host, unless the rescorer `rescores_on_device`."""

    sentence: Tensor  # [hypothesis] ascending
    words: Ragged  # [hypothesis, word] target vocabulary numbers
    sources: Tensor  # for each of `words.values`, its first aligned source word, or -1

    def renumbered(self, number: Tensor) -> "Hypotheses":
        """The same in another vocabulary. number: [word] its number there."""
        return self._replace(words=Ragged(take(number, self.words.values), self.words.offsets))


@dataclass(frozen=True)
class Feature(Component, FormerHooks, Generic[Prepared]):
    """A part of the log-linear model that search computes as it builds a derivation.

    Subclass it as a frozen dataclass, and override the hooks that it needs. `Feature[Tensor]` says
    that `prepare` returns a tensor.
    """

    # Where a cell's beam is full, candidates that differ only in such a state compete for one
    # place. Otherwise its many variants of one string would crowd the other strings out.
    has_minor_state: ClassVar[bool] = False
    # The chart's first pass hears `score_edges` and `score_reversals`, and so knows what to move.
    is_guide: ClassVar[bool] = False
    # Which of its names `join` has columns for. Fewer are quicker to weigh.
    joined_names: ClassVar[slice] = slice(None)

    def extra_rules(self) -> dict[int, int]:
        """Ask the chart for glue rules that join any two neighbouring spans. Called per batch.

        Returns STRAIGHT, INVERTED or both, each with the widest span that it may cover.
        """
        return {}

    def score_rules(self, grammar: Grammar, rules: Tensor) -> Scores:
        """Score what the rule alone decides, so that each source side's rules can be ranked.

        Called when a side first matches, and again to report the best derivations' values; never
        within the search loop. rules: [row] numbers in `grammar`.
        """
        return Scores()

    def score_rows(self, rules: RuleRows) -> Scores:
        """`score_rules` for a feature that reads the rules' shapes or words, which come unpacked.

        The state that it returns, a tensor or a `Ragged` with a row for each rule, is kept for
        `Edges.kept_for` and `Edges.rule_states`.
        """
        return self.score_rules(rules.grammar, rules.number)

    def prepare(self, batch: Batch) -> Prepared:
        """Do the work that needs only the source sentences. Called once for a batch.

        The result comes back to the hooks below as `prepared`.
        """
        return cast(Prepared, None)

    def score_edges(self, batch: Batch, prepared: Prepared, edges: Edges) -> Scores:
        """Score what a rule and its spans decide, whichever items fill its holes.

        Called at each step of search before candidates are chosen, so it guides that choice.
        """
        return Scores()

    def score_reversals(self, batch: Batch, prepared: Prepared, spans: Spans) -> Scores:
        """Score turning all the words of each span around. Called once a batch, if it `is_guide`.

        Swapping two halves is then guessed to score the whole's reversal less the halves' own.
        """
        return Scores()

    def state_width(self, batch: Batch) -> int:
        """How many integers `join` keeps for each item. Called once for a batch."""
        return 0

    def join(self, batch: Batch, prepared: Prepared, candidates: Candidates) -> Scores:
        """Score what depends on the items in an edge's holes, and give the new item's state.

        Called at each step of search, for the candidates that the beam let through. The state is
        all that later steps know of the item, so its estimate must follow from its state.
        """
        return Scores()
