"""The packed rule table.

Rules are numbered: first the five built-in ones, then one pass-through rule for each target word
(the one for UNKNOWN copies any other word), then the grammar's own, grouped by source side. A
side is a list of rules that match the same way. Each built-in or pass-through rule is a side of
its own with its own number, and the sides after those are the nodes of the source trie.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.codebook import Codebook, to_bytes
from tensor_hiero.grammar.shapes import Shape, Shapes
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.coded_table import CodedTable
from tensor_hiero.kernels.compact_trie import CompactTrie, UpwardTrie, step_up
from tensor_hiero.kernels.jit import Array, row_kernel, signed
from tensor_hiero.kernels.packed_column import PackedColumn
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import Ragged, offsets_of, take

OPEN = 0  # S -> <s> X
GLUE = 1  # S -> S X
CLOSE = 2  # Goal -> S </s>
STRAIGHT = 3  # X -> X1 X2, X1 X2
INVERTED = 4  # X -> X1 X2, X2 X1
FIRST_COPY = 5

BUILT_IN_SHAPES = [
    Shape((0,), (0b10,), 2),
    Shape((0, 1), (0b01, 0b10), 2),
    Shape((0,), (0b01,), 2),
    Shape((0, 1), (0b01, 0b10), 2),
    Shape((0, 1), (0b10, 0b01), 2),
    Shape((), (0b1,), 1),
]
PER_WORD = -1 / math.log(10)  # cdec's word penalty
PassThrough = Literal["none", "unknown", "all"]  # "unknown": words that no rule translates alone
RUNS, SHAPE, CODES = slice(3), 3, slice(4, None)  # the columns of a rule's row


@dataclass(frozen=True)
class Grammar:
    """A synchronous grammar: a trie of source sides, and a row for each rule.

    A hole is a rule's nonterminal. A rule has at most two, so its target side is three runs of
    words: before, between and after the holes. A text uses few of the rules, so they are kept in
    few bits, and `read` unpacks those that are wanted.
    """

    sources: CompactTrie
    side_starts: PackedColumn  # [side + 1] its first rule
    phrases: UpwardTrie  # the runs, built backwards; node w + 1 is the single word w
    shapes: Shapes
    rows: CodedTable  # [rule] its runs, its shape and, with a codebook, its values' codes
    exact_values: Tensor | None  # without one, [rule, the first few names] float32 or float16
    shape_values: Tensor  # [shape, name] the penalties, which follow from a rule's shape
    names: tuple[str, ...]
    first_rule: int  # the first that is neither built in nor a pass-through; also the root's side
    max_span: int  # the most source words that one of those covers, holes included
    pass_through: PassThrough
    codebook: Codebook | None = None

    def __len__(self) -> int:
        return self.rows.size

    def read(self, rules: Tensor, backend: Backend | None = None) -> "RuleRows":
        """Unpack the rules with these numbers."""
        backend = backend or Backend.holding(rules)
        return RuleRows(self, backend, rules, self.rows.at(rules, backend))

    def values_of(self, rules: Tensor) -> Tensor:
        """[rule, name] float32."""
        return self.read(rules).values

    def rules_of(self, sides: Tensor, backend: Backend | None = None) -> tuple[Tensor, Tensor]:
        """Each side's first rule, and how many it has."""
        first = self.side_starts.at(sides, backend)
        return first, self.side_starts.at(sides + 1, backend) - first

    @property
    def own_columns(self) -> int:
        """How many of `names` a rule has values of its own for. The others are penalties."""
        return len(self.codebook.byte) if self.codebook else self.rule_values.shape[1]

    # Whole columns, for plugins and for converting. Each is unpacked when it is first asked for.

    @cached_property
    def runs(self) -> Trie:
        return self.phrases.keyed()

    @cached_property
    def side_offsets(self) -> Tensor:
        """[side + 1]"""
        offsets = self.side_starts.part()
        return offsets.int() if len(self) < 1 << 31 else offsets

    @cached_property
    def rule_runs(self) -> Tensor:
        """[rule, 3] int32."""
        return self._whole(RUNS)

    @cached_property
    def rule_shape(self) -> Tensor:
        """[rule] int32."""
        return self._whole(slice(SHAPE, SHAPE + 1)).view(-1)

    @cached_property
    def rule_values(self) -> Tensor:
        """`exact_values`, or [rule, byte] the codes."""
        if self.exact_values is not None:
            return self.exact_values
        used = int(self.codebook.byte.max()) + 1 if self.codebook else 0
        return to_bytes(self._whole(CODES).T)[:used].T.byte().contiguous()

    def _whole(self, columns: slice) -> Tensor:
        rules = torch.arange(len(self), device=self.rows.words.device)
        return torch.cat([self.rows.at(part)[columns].T for part in rules.split(1 << 20)])


@dataclass(frozen=True)
class RuleRows:
    """Some of a grammar's rules, unpacked."""

    grammar: Grammar
    backend: Backend
    number: Tensor  # [rule] in the grammar
    columns: Tensor  # [column, rule] int32

    @property
    def shape(self) -> Tensor:
        """[rule] its row of `grammar.shapes`."""
        return self.columns[SHAPE]

    @property
    def runs(self) -> Tensor:
        """[rule, 3] nodes of `grammar.phrases`."""
        return self.columns[RUNS].T.contiguous()

    @property
    def stored_values(self) -> Tensor:
        """Its rows of `grammar.rule_values`."""
        exact = self.grammar.exact_values
        return to_bytes(self.columns[CODES]).T.byte() if exact is None else take(exact, self.number)

    @property
    def values(self) -> Tensor:
        """[rule, name] float32."""
        grammar, values = self.grammar, take(self.grammar.shape_values, self.shape)
        if grammar.codebook:
            own = grammar.codebook.decode(to_bytes(self.columns[CODES]))
        else:
            own = self.stored_values
        values[:, : grammar.own_columns] += own
        return values

    @cached_property
    def targets(self) -> Ragged:
        """[rule, symbol] int32: its target side, with HOLE for each hole."""
        phrases = self.grammar.phrases
        offsets = offsets_of(take(self.grammar.shapes.target_size, self.shape))
        symbols = self.columns.new_full((int(offsets[-1]),), HOLE)
        if self.backend.fused:
            _spell(self.backend, len(self.number), phrases, self.columns, offsets, symbols)
            return Ragged(symbols, offsets)
        place = offsets[:-1].clone()
        for run in self.columns[RUNS]:
            for _ in range(self.longest):
                word = (take(phrases.symbols, run).int() - HOLE) * (run > 0)
                symbols.index_add_(0, place.clamp(max=len(symbols) - 1), word)
                place, run = place + (run > 0), phrases.parents.at(run, self.backend)
            place += 1
        return Ragged(symbols, offsets)

    @cached_property
    def longest(self) -> int:
        """The most symbols that any of their target sides has."""
        sizes = take(self.grammar.shapes.target_size, self.shape)
        return int(sizes.max()) if len(sizes) else 0


@row_kernel
def _spell(rule: int, phrases: Any, columns: Array, offsets: Array, symbols: Array) -> None:
    place = offsets[rule]
    for part in range(3):
        run = signed(columns[part, rule])
        while run:
            symbols[place], run = step_up(phrases, run)
            place += 1
        place += 1
