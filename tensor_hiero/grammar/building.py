"""A grammar while it is being made: plain tensors that can be filled in, and then packed."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus import vocabulary
from tensor_hiero.grammar.codebook import Codebook, to_columns
from tensor_hiero.grammar.shapes import Shape, Shapes
from tensor_hiero.grammar.table import (
    BUILT_IN_SHAPES,
    CLOSE,
    FIRST_COPY,
    GLUE,
    OPEN,
    PER_WORD,
    STRAIGHT,
    Grammar,
    PassThrough,
)
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.coded_table import CodedTable
from tensor_hiero.kernels.compact_trie import CompactTrie, UpwardTrie
from tensor_hiero.kernels.packed_column import PackedColumn
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import Ragged, narrowest, take
from tensor_hiero.shards.workspace import UNLIMITED, Workspace


class Penalty(NamedTuple):
    """A feature whose value follows from what kind of rule is used."""

    open: float = 0
    glue: float = 0
    close: float = 0
    copy: float = 0
    rule: float = 0  # each of the grammar's own
    word: float = 0  # each target word


PENALTIES = {
    "WordPenalty": Penalty(word=PER_WORD),
    "Glue": Penalty(glue=1),
    "PassThrough": Penalty(copy=1),
}


@dataclass(frozen=True)
class Rules:
    """Rules as a file gives them. Words are vocabulary numbers."""

    sources: Ragged  # [side, symbol] with HOLE for a hole
    phrases: Ragged  # [phrase, word] target words; a phrase may be empty
    shapes: list[Shape]
    source: Tensor  # [rule]
    runs: Tensor  # [rule, 3] the phrases before, between and after the holes in the target
    shape: Tensor  # [rule]
    values: dict[str, Tensor]  # feature name -> [rule] float32 or float16


@dataclass(frozen=True)
class RuleTable:
    """A `Grammar`, which explains the fields, with a plain row for each rule."""

    sources: CompactTrie
    runs: Trie
    shapes: Shapes
    side_offsets: Tensor  # [side + 1]
    rule_runs: Tensor  # [rule, 3] int32
    rule_shape: Tensor  # [rule] int32
    rule_values: Tensor  # [rule, the first few names] float32 or float16; or [rule, byte] codes
    shape_values: Tensor
    names: tuple[str, ...]
    first_rule: int
    max_span: int
    pass_through: PassThrough
    codebook: Codebook | None = None  # if `rule_values` holds codes

    @classmethod
    def of(cls, grammar: Grammar) -> "RuleTable":
        """Unpack the whole of a grammar."""
        return cls(**{field.name: getattr(grammar, field.name) for field in fields(cls)})

    def with_common_shapes_first(self, space: Workspace) -> "RuleTable":
        """Search reads several tables by shape, whose busy rows then share the processor's cache.

        It renumbers `rule_shape` in place.
        """
        counts = torch.zeros_like(self.shapes.source_size)
        for block in space.blocks(len(self.rule_shape)):
            counts += torch.bincount(self.rule_shape[block], minlength=len(counts))
        counts[: len(BUILT_IN_SHAPES)] = len(self.rule_shape)
        order = counts.argsort(descending=True, stable=True)
        number = order.argsort().int()
        for block in space.blocks(len(self.rule_shape)):
            self.rule_shape[block] = take(number, self.rule_shape[block])
        return replace(
            self, shapes=self.shapes.select(order), shape_values=self.shape_values[order]
        )

    def packed(self, space: Workspace = UNLIMITED) -> Grammar:
        """The same rules with the same numbers, as a model keeps them."""
        runs, rules = self.rule_runs.unbind(1), len(self.rule_shape)
        codes = space.zeros(2 if self.codebook else 0, rules, dtype=torch.int32)
        for block in space.blocks(rules if self.codebook else 0):
            codes[:, block] = to_columns(self.rule_values[block])
        columns = [*runs, self.rule_shape, *codes]
        rows = CodedTable.of(columns, [place >= len(runs) for place in range(len(columns))], space)
        return Grammar(
            self.sources, PackedColumn.of(self.side_offsets, space),
            UpwardTrie.of(self.runs, self.first_rule - FIRST_COPY, space), self.shapes, rows,
            None if self.codebook else self.rule_values, self.shape_values, self.names,
            self.first_rule, self.max_span, self.pass_through, self.codebook,
        )  # fmt: skip


def table_of(
    rules: Rules,
    target_words: int,
    max_span: int,
    pass_through: PassThrough,
    penalties: dict[str, Penalty],
) -> tuple[RuleTable, Tensor]:
    """Sort rules from a file. Returns their table, and the number that each has in it."""
    sources, node = Trie.build(rules.sources.values, rules.sources.starts, rules.sources.sizes)
    order, offsets = group_by(HOST, take(node, rules.source), len(sources))
    runs, run = Trie.build(
        rules.phrases.values, rules.phrases.starts, rules.phrases.sizes,
        backwards=True, singles=torch.arange(target_words),
    )  # fmt: skip
    types = {name: values.dtype for name, values in rules.values.items()}
    sides = CompactTrie.of(sources, int(sources.symbols.max()), UNLIMITED)
    table = blank_table(
        sides, runs, Shapes.from_list(rules.shapes), len(order), types,
        target_words, max_span, pass_through, penalties,
    )  # fmt: skip
    own = slice(table.first_rule, None)
    table.side_offsets[own] = offsets + table.first_rule
    table.rule_runs[own] = take(run.int(), take(rules.runs, order).view(-1)).view(-1, 3)
    table.rule_shape[own] = take(rules.shape, order) + len(BUILT_IN_SHAPES)
    for column, given in enumerate(rules.values.values()):
        table.rule_values[own, column] = take(given, order)
    numbers = torch.arange(len(order)) + table.first_rule
    return table, torch.empty_like(order).scatter_(0, order, numbers)


def blank_table(
    sources: CompactTrie,
    runs: Trie,
    own_shapes: Shapes,
    rules: int,
    columns: dict[str, torch.dtype],
    target_words: int,
    max_span: int,
    pass_through: PassThrough,
    penalties: dict[str, Penalty],
    space: Workspace = UNLIMITED,
) -> RuleTable:
    """Has the built-in and pass-through rules, and rows of zeros for the others and their sides."""
    first_rule, zeros = FIRST_COPY + target_words, space.zeros
    offset_type = torch.promote_types(narrowest(first_rule + rules), torch.int32)
    side_offsets = zeros(first_rule + len(sources) + 1, dtype=offset_type)
    side_offsets[: first_rule + 1] = torch.arange(first_rule + 1)
    rule_runs = zeros(first_rule + rules, 3, dtype=torch.int32)
    rule_runs[OPEN, 0], rule_runs[CLOSE, 1] = vocabulary.START + 1, vocabulary.END + 1
    rule_runs[FIRST_COPY:first_rule, 0] = torch.arange(target_words) + 1
    rule_shape = zeros(first_rule + rules, dtype=torch.int32)
    rule_shape[:first_rule] = torch.arange(first_rule).clamp_(max=FIRST_COPY)
    values = zeros(
        first_rule + rules, len(columns), dtype=next(iter(columns.values()), torch.float32)
    )

    shapes = Shapes.joined([Shapes.from_list(BUILT_IN_SHAPES), own_shapes])
    names = tuple(columns | penalties)
    by_shape = torch.zeros((len(shapes.holes), len(names)))
    words = shapes.target_size - (shapes.holes >= 0).sum(1)
    for name, penalty in penalties.items():
        own = by_shape[:, names.index(name)]
        own[OPEN], own[CLOSE], own[FIRST_COPY] = penalty.open, penalty.close, penalty.copy
        own[[GLUE, STRAIGHT]], own[FIRST_COPY + 1 :] = penalty.glue, penalty.rule
        own[FIRST_COPY:] += words[FIRST_COPY:] * penalty.word
    return RuleTable(
        sources, runs, shapes, side_offsets, rule_runs, rule_shape, values, by_shape, names,
        first_rule, max_span, pass_through,
    )  # fmt: skip
