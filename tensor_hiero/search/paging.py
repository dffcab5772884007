"""The share of a model that some sentences can use. It translates them as the whole would."""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.ragged import distinct_keys, offsets_of, places, take
from tensor_hiero.search.features import Batch, Feature
from tensor_hiero.search.match import match_sources


class Excerpt(NamedTuple):
    """A smaller grammar, and where its rules and target runs lie in the whole one."""

    grammar: Grammar
    rules: Tensor  # [rule] its number in the whole grammar
    runs: Tensor  # [run]

    def of_feature(self, feature: Feature) -> Feature:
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
    offsets, words = grammar.side_offsets[grammar.first_rule :], batch.words.view(-1).cpu()
    reach = position + remaining.clamp(max=grammar.max_span)
    return match_sources(HOST, grammar.sources, offsets, words, reach).side.unique()


def rule_counts(grammar: Grammar, sides: Tensor) -> Tensor:
    """[side] how many rules each of these nodes of the source trie has."""
    offsets = grammar.side_offsets[grammar.first_rule :]
    return (take(offsets, sides + 1) - take(offsets, sides)).long()


def excerpt(grammar: Grammar, sides: Tensor) -> Excerpt:
    """Everything keeps its order, so ties in search fall as they did."""
    sources, nodes = grammar.sources.restricted(sides)
    sizes, built_in = rule_counts(grammar, sides), torch.arange(grammar.first_rule)
    rules = torch.cat(
        [built_in, places(take(grammar.side_offsets, sides + grammar.first_rule), sizes)]
    )
    by_node = torch.zeros_like(nodes).index_copy_(0, torch.searchsorted(nodes, sides), sizes)
    used, which = distinct_keys(take(grammar.rule_runs, rules).view(-1))
    runs, kept = grammar.runs.restricted(used.long())
    smaller = replace(
        grammar,
        sources=sources,
        runs=runs,
        side_offsets=torch.cat([built_in, offsets_of(by_node) + grammar.first_rule]),
        rule_runs=take(torch.searchsorted(kept, used.long()).int(), which).view(-1, 3),
        rule_shape=take(grammar.rule_shape, rules),
        rule_values=take(grammar.rule_values, rules),
    )
    return Excerpt(smaller, rules, kept)
