"""Check the rule table.

Bounds alone are not enough. Kernels walk a matched span by its rule's shape, and count the rule's
target words into a fixed room. So each rule's source side, shape and target runs must agree.
"""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.grammar.codebook import CODES
from tensor_hiero.grammar.shapes import MAX_TARGET_SYMBOLS, NO_HOLE, Shapes
from tensor_hiero.grammar.table import BUILT_IN_SHAPES, CLOSE, FIRST_COPY, OPEN, Grammar
from tensor_hiero.model.validation.tables import LARGEST, blocks, offsets, require, shaped, within
from tensor_hiero.model.validation.tries import (
    MOST_SYMBOLS,
    check_compact_trie,
    check_trie,
    outline,
    source_sides,
)
from tensor_hiero.ragged import take


def check_grammar(grammar: Grammar, source_words: int, target_words: int) -> None:
    """Refuse a grammar whose numbers point outside its tables."""
    within("grammar.max_span", grammar.max_span, 1, LARGEST)
    _check_shapes(grammar.shapes)
    rules = len(shaped("grammar.rule_shape", grammar.rule_shape, torch.int32, None))
    within("grammar.rule_shape", grammar.rule_shape, 0, len(grammar.shapes.holes))
    check_trie("grammar.runs", grammar.runs, target_words, MAX_TARGET_SYMBOLS)
    shaped("grammar.rule_runs", grammar.rule_runs, torch.int32, rules, 3)
    within("grammar.rule_runs", grammar.rule_runs, 0, len(grammar.runs))
    check_compact_trie("grammar.sources", grammar.sources, source_words)
    sides = grammar.first_rule + len(grammar.sources)
    shaped("grammar.side_offsets", grammar.side_offsets, (torch.int32, torch.int64), sides + 1)
    offsets("grammar.side_offsets", grammar.side_offsets, 0, rules)
    _check_built_in_rules(grammar, target_words)
    _check_source_sides(grammar)
    _check_target_sides(grammar)
    _check_values(grammar)


def _check_shapes(shapes: Shapes) -> None:
    name = "grammar.shapes"
    count, widest = shaped(f"{name}.links", shapes.links, torch.int64, None, None).shape
    within(f"the width of {name}.links", widest, 2, MOST_SYMBOLS)
    shaped(f"{name}.holes", shapes.holes, torch.int64, count, 2)
    shaped(f"{name}.swapped", shapes.swapped, torch.bool, count)
    sources = shaped(f"{name}.source_size", shapes.source_size, torch.int64, count)
    targets = shaped(f"{name}.target_size", shapes.target_size, torch.int64, count)
    within(f"{name}.source_size", sources, 1, widest + 1)
    within(f"{name}.target_size", targets, 0, MAX_TARGET_SYMBOLS + 1)
    within(f"{name}.holes", shapes.holes, NO_HOLE, widest)
    first, second = shapes.holes.T
    is_in_order = (second == NO_HOLE) | ((first != NO_HOLE) & (first < second))
    require(is_in_order & (shapes.holes.amax(1) < sources), f"{name}.holes", "are out of place")
    is_padding = torch.arange(widest) >= sources[:, None]
    beyond = shapes.links >> (targets[:, None] * ~is_padding)
    require(beyond == 0, f"{name}.links", "lead out of their rule")

    links = _hole_links(shapes)
    is_single = (links & links - 1 == 0) & ((links > 0) == (shapes.holes != NO_HOLE))
    is_shared = links[:, 0] & links[:, 1] != 0
    require(is_single.all(1) & ~is_shared, f"{name}.links", "give a hole no place of its own")
    is_swapped = (second != NO_HOLE) & (links[:, 0] > links[:, 1])
    require(shapes.swapped == is_swapped, f"{name}.swapped", "does not follow from the links")
    known = shapes.select(torch.arange(min(count, len(BUILT_IN_SHAPES)))).to_list()
    require(known == BUILT_IN_SHAPES, name, "lacks those of the built-in rules")


def _hole_links(shapes: Shapes) -> Tensor:
    """[shape, 2] the bit of each hole's place in the target, or 0."""
    return shapes.links.gather(1, shapes.holes.clamp(min=0)) * (shapes.holes != NO_HOLE)


def _check_built_in_rules(grammar: Grammar, target_words: int) -> None:
    """Search finds these by their numbers alone."""
    count = FIRST_COPY + target_words
    require(grammar.first_rule == count, "grammar.first_rule", "does not fit the vocabulary")
    rule, word = torch.arange(count + 1), torch.arange(target_words)
    runs = torch.zeros((count, 3), dtype=torch.int32)
    runs[OPEN, 0], runs[CLOSE, 1], runs[FIRST_COPY:, 0] = START + 1, END + 1, word + 1
    expected = [
        ("side_offsets", grammar.side_offsets, torch.cat([rule, rule[-1:]])),  # the root has none
        ("rule_shape", grammar.rule_shape, rule[:-1].clamp(max=FIRST_COPY)),
        ("rule_runs", grammar.rule_runs, runs),
        ("runs.keys", grammar.runs.keys[1:], word),
    ]
    for name, table, start in expected:
        is_same = table[: len(start)].long().equal(start.long())
        require(is_same, f"grammar.{name}", "is wrong for the built-in rules")


def _check_source_sides(grammar: Grammar) -> None:
    shapes, sides = grammar.shapes, grammar.side_offsets[grammar.first_rule :]
    by_shape = outline(shapes.source_size, *shapes.holes.T)
    # No side is just a hole: such a rule would make a cell out of itself.
    by_shape[(shapes.source_size == 1) & (shapes.holes[:, 0] != NO_HOLE)] = -1
    for nodes, outlines in source_sides("grammar.sources", grammar.sources, shapes.links.shape[1]):
        bounds = sides[nodes.start : nodes.stop + 1].long()
        found = take(by_shape, grammar.rule_shape[int(bounds[0]) : int(bounds[-1])])
        fits = found.equal(take(outlines, torch.repeat_interleave(bounds.diff())))
        require(fits, "grammar.rule_shape", "does not fit a rule's source side")


def _check_target_sides(grammar: Grammar) -> None:
    size = grammar.shapes.target_size[:, None]
    links = _hole_links(grammar.shapes)
    holes = torch.where(links > 0, links.double().frexp().exponent - 1, size).sort(1).values
    # A run is what lies between two cuts. That of a hole which the rule lacks is empty.
    cuts = torch.cat([torch.full_like(size, -1), holes, size], 1)
    by_shape = (cuts.diff() - 1).clamp_(min=0).to(torch.int8)
    lengths = torch.zeros(len(grammar.runs), dtype=torch.int8)
    for length, level in enumerate(grammar.runs.levels(), 1):
        lengths[level] = length
    for rules in blocks(len(grammar)):
        found = take(lengths, grammar.rule_runs[rules].view(-1)).view(-1, 3)
        fits = found.equal(take(by_shape, grammar.rule_shape[rules]))
        require(fits, "grammar.rule_runs", "do not fit a rule's shape")


def _check_values(grammar: Grammar) -> None:
    names, codebook = len(grammar.names), grammar.codebook
    types = torch.uint8 if codebook else (torch.float16, torch.float32)
    columns = shaped("grammar.rule_values", grammar.rule_values, types, len(grammar), None).shape[1]
    if codebook:
        features = len(shaped("grammar.codebook.byte", codebook.byte, torch.int64, None))
        within("grammar.codebook.byte", codebook.byte, 0, columns)
        shaped("grammar.codebook.levels", codebook.levels, torch.float32, features, CODES)
    require(grammar.own_columns <= names, "grammar.rule_values", "has more columns than names")
    count = len(grammar.shapes.holes)
    shaped("grammar.shape_values", grammar.shape_values, torch.float32, count, names)
