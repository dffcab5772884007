"""Check the rule table.

Bounds alone are not enough. Kernels walk a matched span by its rule's shape, and count the rule's
target words into a fixed room. So each rule's source side, shape and target runs must agree.
"""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, HOLE, START
from tensor_hiero.grammar.codebook import CODES, COLUMN_OF
from tensor_hiero.grammar.shapes import MAX_TARGET_SYMBOLS, NO_HOLE, Shapes
from tensor_hiero.grammar.table import BUILT_IN_SHAPES, CLOSE, FIRST_COPY, OPEN, SHAPE, Grammar
from tensor_hiero.kernels.bit_stream import widths_of
from tensor_hiero.ragged import take
from tensor_hiero.validation.packed import check_coded, check_offsets
from tensor_hiero.validation.tables import LARGEST, blocks, require, shaped, within
from tensor_hiero.validation.tries import (
    MOST_SYMBOLS,
    check_compact_trie,
    check_upward_trie,
    outline,
    source_sides,
)


def check_grammar(grammar: Grammar, source_words: int, target_words: int) -> None:
    """Refuse a grammar whose numbers point outside its tables."""
    within("grammar.max_span", grammar.max_span, 1, LARGEST)
    _check_shapes(grammar.shapes)
    columns = check_coded("grammar.rows", grammar.rows)
    _check_values(grammar, columns - SHAPE - 1)
    depths = check_upward_trie("grammar.phrases", grammar.phrases, target_words, MAX_TARGET_SYMBOLS)
    check_compact_trie("grammar.sources", grammar.sources, source_words)
    first_rule = FIRST_COPY + target_words
    require(grammar.first_rule == first_rule, "grammar.first_rule", "does not fit the vocabulary")
    sides = first_rule + len(grammar.sources)
    check_offsets("grammar.side_starts", grammar.side_starts, sides, 0, len(grammar))
    _check_built_in_rules(grammar, target_words)
    _check_rules(grammar, depths)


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
    count, phrases = grammar.first_rule, grammar.phrases
    require(
        len(grammar) >= count and len(phrases.symbols) > target_words, "grammar", "is too short"
    )
    rule, word = torch.arange(count + 1), torch.arange(target_words)
    runs, rows = torch.zeros((count, 3), dtype=torch.int32), grammar.read(rule[:-1])
    runs[OPEN, 0], runs[CLOSE, 1], runs[FIRST_COPY:, 0] = START + 1, END + 1, word + 1
    expected = [
        # The root has no rule.
        ("side_starts", grammar.side_starts.part(0, count + 2), torch.cat([rule, rule[-1:]])),
        ("rows", rows.shape, rule[:-1].clamp(max=FIRST_COPY)),
        ("rows", rows.runs, runs),
        ("phrases", phrases.symbols[1 : target_words + 1], word),
        ("phrases", phrases.parents.at(word + 1), word * 0),
    ]
    for name, found, wanted in expected:
        is_same = found.long().equal(wanted.long())
        require(is_same, f"grammar.{name}", "is wrong for the built-in rules")


def _check_rules(grammar: Grammar, depths: Tensor) -> None:
    """depths: [length] the first run that is longer."""
    shapes, runs = grammar.shapes, len(grammar.phrases.symbols)
    by_shape, lengths = outline(shapes.source_size, *shapes.holes.T), _run_lengths(shapes)
    # No side is just a hole: such a rule would make a cell out of itself.
    by_shape[(shapes.source_size == 1) & (shapes.holes[:, 0] != NO_HOLE)] = -1
    for nodes, outlines in source_sides("grammar.sources", grammar.sources, shapes.links.shape[1]):
        first, sizes = grammar.rules_of(torch.arange(nodes.start, nodes.stop) + grammar.first_rule)
        ends = first + sizes
        for numbers in blocks(int(ends[-1]), int(first[0])):
            rules = grammar.read(torch.arange(numbers.start, numbers.stop))
            within("a rule's shape", rules.shape, 0, len(by_shape))
            within("a rule's runs", rules.runs, 0, runs)
            side = torch.searchsorted(ends, rules.number, right=True)
            fits = take(by_shape, rules.shape).equal(take(outlines, side))
            require(fits, "a rule's shape", "does not fit its source side")
            found = torch.searchsorted(depths, rules.runs.long(), right=True)
            require(found == take(lengths, rules.shape), "a rule's runs", "do not fit its shape")
            holes = (take(shapes.holes, rules.shape) != NO_HOLE).sum()
            require(holes == (rules.targets.values == HOLE).sum(), "a rule's runs", "hold a hole")


def _run_lengths(shapes: Shapes) -> Tensor:
    """[shape, run]"""
    size, links = shapes.target_size[:, None], _hole_links(shapes)
    holes = torch.where(links > 0, widths_of(links) - 1, size).sort(1).values
    # A run is what lies between two cuts. That of a hole which the rule lacks is empty.
    cuts = torch.cat([torch.full_like(size, -1), holes, size], 1)
    return (cuts.diff() - 1).clamp_(min=0)


def _check_values(grammar: Grammar, codes: int) -> None:
    """codes: the columns that a row has for them."""
    names, codebook, types = len(grammar.names), grammar.codebook, (torch.float16, torch.float32)
    if codebook:
        require(grammar.exact_values is None, "grammar", "has both codes and exact values")
        within("a rule's codes", codes, 2, 3)
        features = len(shaped("grammar.codebook.byte", codebook.byte, torch.int64, None))
        within("grammar.codebook.byte", codebook.byte, 0, len(COLUMN_OF))
        shaped("grammar.codebook.levels", codebook.levels, torch.float32, features, CODES)
    else:
        within("a rule's codes", codes, 0, 1)
        shaped("grammar.exact_values", grammar.exact_values, types, len(grammar), None)
    require(grammar.own_columns <= names, "a rule", "has more values than there are names")
    count = len(grammar.shapes.holes)
    shaped("grammar.shape_values", grammar.shape_values, torch.float32, count, names)
