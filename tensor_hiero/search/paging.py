"""The share of a model that some sentences can use. It translates them as the whole would."""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.grammar.building import RuleTable
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.compact_trie import CompactTrie
from tensor_hiero.ragged import distinct_keys, offsets_of, places, take
from tensor_hiero.search.component import Component
from tensor_hiero.search.features import Batch
from tensor_hiero.search.match import match_sources
from tensor_hiero.shards.workspace import UNLIMITED


class Excerpt(NamedTuple):
    """A smaller grammar, and where its rules and target runs lie in the whole one."""

    grammar: Grammar
    rules: Tensor  # [rule] its number in the whole grammar
    runs: Tensor  # [run]

    def of_feature(self, feature: Component) -> Component:
        """The feature with its tables cut down to these rules and runs."""
        tables = {
            name: take(table, rows)
            for names, rows in ((feature.by_rule, self.rules), (feature.by_run, self.runs))
            for name in names
            if (table := getattr(feature, name)) is not None
        }
        return replace(feature, **tables)


def usable_sides(grammar: Grammar, batch: Batch) -> Tensor:
    """Nodes of the source trie, ascending. Binary search reads only a few pages of it."""
    position, remaining = (each.cpu() for each in batch.remaining())
    reach = position + remaining.clamp(max=grammar.max_span)
    sides = match_sources(HOST, grammar, batch.words.view(-1).cpu(), reach).side
    if batch.offers:
        sides = torch.cat([sides, _sides_of(grammar, batch.offers.rule.cpu().unique())])
    return sides.unique()


def _sides_of(grammar: Grammar, rules: Tensor) -> Tensor:
    """[rule] its node of the source trie, by binary search."""
    low, high = rules * 0, torch.full_like(rules, grammar.side_starts.size - 1)
    for _ in range(grammar.side_starts.size.bit_length()):
        middle = (low + high + 1) // 2
        is_before = grammar.side_starts.at(middle, HOST) <= rules
        low, high = middle.where(is_before, low), high.where(is_before, middle - 1)
    return low - grammar.first_rule


def rule_counts(grammar: Grammar, sides: Tensor) -> Tensor:
    """[side] how many rules each of these nodes of the source trie has."""
    return grammar.rules_of(sides + grammar.first_rule)[1]


def excerpt(grammar: Grammar, sides: Tensor) -> Excerpt:
    """Everything keeps its order, so ties in search fall as they did."""
    sources, nodes = grammar.sources.restricted(sides)
    first, sizes = grammar.rules_of(sides + grammar.first_rule)
    built_in = torch.arange(grammar.first_rule)
    rules = grammar.read(torch.cat([built_in, places(first, sizes)]))
    by_node = torch.zeros_like(nodes).index_copy_(0, torch.searchsorted(nodes, sides), sizes)
    used, which = distinct_keys(rules.runs.view(-1))
    runs, kept = grammar.phrases.restricted(used.long())
    smaller = RuleTable(
        CompactTrie.of(sources, int(sources.symbols.max()), UNLIMITED), runs, grammar.shapes,
        torch.cat([built_in, offsets_of(by_node) + grammar.first_rule]),
        take(torch.searchsorted(kept, used.long()).int(), which).view(-1, 3), rules.shape,
        rules.stored_values, grammar.shape_values, grammar.names, grammar.first_rule,
        grammar.max_span, grammar.pass_through, grammar.codebook,
    )  # fmt: skip
    return Excerpt(smaller.packed(), rules.number, kept)
