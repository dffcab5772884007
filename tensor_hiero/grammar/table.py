"""The packed rule table.

Rules are numbered: first the five built-in ones, then one pass-through rule for each target word
(the one for UNKNOWN copies any other word), then the grammar's own, grouped by source side. A
side is a list of rules that match the same way. Each built-in or pass-through rule is a side of
its own with its own number, and the sides after those are the nodes of the source trie.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus import vocabulary
from tensor_hiero.grammar.codebook import Codebook
from tensor_hiero.grammar.shapes import Shape, Shapes
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.compact_trie import CompactTrie
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import Ragged, narrowest, take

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
class Grammar:
    """A synchronous grammar as tensors: a trie of source sides, and a row for each rule.

    A hole is a rule's nonterminal. A rule has at most two, so its target side is three runs of
    words: before, between and after the holes.
    """

    sources: CompactTrie
    runs: Trie  # target phrases, built backwards; node w + 1 is the single word w
    shapes: Shapes
    side_offsets: Tensor  # [side + 1] int32 if that is enough
    rule_runs: Tensor  # [rule, 3] int32
    rule_shape: Tensor  # [rule] int32
    rule_values: Tensor  # [rule, the first few names] float32 or float16; or [rule, byte] codes
    shape_values: Tensor  # [shape, name] the penalties, which follow from a rule's shape
    names: tuple[str, ...]
    first_rule: int  # the first that is neither built in nor a pass-through; also the root's side
    max_span: int  # the most source words that one of those covers, holes included
    pass_through: PassThrough
    codebook: Codebook | None = None  # if `rule_values` holds codes

    def __len__(self) -> int:
        return len(self.rule_shape)

    def values_of(self, rules: Tensor) -> Tensor:
        """[rule, name] float32."""
        values = take(self.shape_values, take(self.rule_shape, rules))
        own = take(self.rule_values, rules)
        values[:, : self.own_columns] += self.codebook.decode(own) if self.codebook else own
        return values

    @property
    def own_columns(self) -> int:
        """How many of `names` a rule has values of its own for. The others are penalties."""
        return len(self.codebook.byte) if self.codebook else self.rule_values.shape[1]


def pack_grammar(
    rules: Rules,
    target_words: int,
    max_span: int,
    pass_through: PassThrough,
    penalties: dict[str, Penalty],
) -> tuple[Grammar, Tensor]:
    """Pack rules from a file. Returns the grammar, and the number that each has in it."""
    sources, node = Trie.build(rules.sources.values, rules.sources.starts, rules.sources.sizes)
    order, offsets = group_by(HOST, take(node, rules.source), len(sources))
    runs, run = Trie.build(
        rules.phrases.values, rules.phrases.starts, rules.phrases.sizes,
        backwards=True, singles=torch.arange(target_words),
    )  # fmt: skip
    types = {name: values.dtype for name, values in rules.values.items()}
    grammar = blank_grammar(
        CompactTrie.of(sources, int(sources.symbols.max())), runs, Shapes.from_list(rules.shapes),
        len(order), types, target_words, max_span, pass_through, penalties,
    )  # fmt: skip
    own = slice(grammar.first_rule, None)
    grammar.side_offsets[own] = offsets + grammar.first_rule
    grammar.rule_runs[own] = take(run.int(), take(rules.runs, order).view(-1)).view(-1, 3)
    grammar.rule_shape[own] = take(rules.shape, order) + len(BUILT_IN_SHAPES)
    for column, given in enumerate(rules.values.values()):
        grammar.rule_values[own, column] = take(given, order)
    numbers = torch.arange(len(order)) + grammar.first_rule
    return grammar, torch.empty_like(order).scatter_(0, order, numbers)


def blank_grammar(
    sources: CompactTrie,
    runs: Trie,
    own_shapes: Shapes,
    rules: int,
    columns: dict[str, torch.dtype],
    target_words: int,
    max_span: int,
    pass_through: PassThrough,
    penalties: dict[str, Penalty],
    zeros: Callable[..., Tensor] = torch.zeros,
) -> Grammar:
    """Has the built-in and pass-through rules, and rows of zeros for the others and their sides."""
    first_rule = FIRST_COPY + target_words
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
    return Grammar(
        sources, runs, shapes, side_offsets, rule_runs, rule_shape, values, by_shape, names,
        first_rule, max_span, pass_through,
    )  # fmt: skip
