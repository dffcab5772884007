"""The second step of extraction: count the rules of a range of source sides, and prune them."""

from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.grammar.extraction.occurrences import Found, to_shares, whole_counts
from tensor_hiero.grammar.extraction.pruning import survivors
from tensor_hiero.grammar.extraction.scores import RuleCounts
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.lookup import number_distinct
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import first_of_each, select, sum_by, take
from tensor_hiero.shards.sorted_runs import Counts, KeyRange, read_range
from tensor_hiero.shards.tries import level_sizes
from tensor_hiero.shards.workspace import Stored, store


class RuleShard(NamedTuple):
    """Rules are in order of their side's node, and then of their first occurrence."""

    sides: Trie
    offsets: Tensor  # [node + 1] its rules
    counts: RuleCounts
    word_values: Tensor  # [rule, name] with its most frequent alignment
    shape_hash: Tensor  # [rule]
    example: Tensor  # [rule] one of the occurrences below
    rule: Tensor  # [occurrence] int32; these five columns are those of `Occurrences`
    weight: Tensor
    source_start: Tensor
    target_start: Tensor
    extent: Tensor


class Counted(NamedTuple):
    """A counting job's result: its rules in a file, and what is needed to make room for them."""

    shard: Stored[RuleShard]
    nodes: list[int]  # of each depth
    rules: list[int]  # of each depth
    shapes: Tensor  # the hashes that its rules have
    counts_of_counts: Tensor  # [count] rules seen that often, before pruning; 5 is "or more"


def count_rules(
    folder: Path,
    settings: GrammarSettings,
    source_words: int,
    files: list[Stored[Found]],
    targets: Stored[Counts],
    total: int,
    keys: KeyRange,
) -> Counted:
    """Count the rules whose key lies in `keys`, prune them, and store the rest as a shard.

    targets: how often each target side occurs in the corpus. total: occurrences of all rules.
    """
    found = read_range(files, keys)
    # A variant is a rule with one particular alignment.
    rule_hash = fold_keys([found.source_hash, found.target_hash])
    variant = number_distinct(fold_keys([rule_hash, found.shape_hash])).long()
    example = first_of_each(variant)
    rule = number_distinct(take(rule_hash, example)).long()
    rules = len(first_of_each(rule))
    seen = whole_counts(sum_by(variant, to_shares(found.weight), len(example)))
    most = seen.new_zeros(rules).scatter_reduce_(0, rule, seen, "amax")
    usual = first_of_each(torch.where(seen == take(most, rule), rule, rules), rules + 1)[:-1]
    example, seen = take(example, usual), sum_by(rule, seen, rules)

    # Each rule's count, beside those of its source side and its target side; then prune.
    side = number_distinct(take(found.source_hash, example)).long()
    symbols = take(found.symbols, take(example, first_of_each(side)))
    counts = RuleCounts(
        seen,
        take(sum_by(side, seen, len(symbols)), side),
        targets.get().find(take(found.target_hash, example), otherwise=1),
    )
    word_values = take(found.word_values, example)
    kept = survivors(settings.prune, counts, word_values, side, symbols, total)

    # Put the surviving source sides in a trie, and their rules in its order.
    sizes = (symbols > 0).sum(1) * (torch.bincount(take(side, kept), minlength=len(symbols)) > 0)
    starts = torch.arange(len(symbols)) * symbols.shape[1]
    sides, node = Trie.build(symbols.view(-1), starts, sizes, singles=torch.arange(source_words))
    order, offsets = group_by(HOST, take(node, take(side, kept)), len(sides))
    kept = take(kept, order)
    number = torch.full((len(rule),), -1).index_copy_(0, take(usual, kept), torch.arange(len(kept)))
    number = take(number, variant)
    used, example = (number >= 0).nonzero()[:, 0], take(example, kept)
    shape_hash = take(found.shape_hash, example)
    shard = RuleShard(
        sides, offsets, select(counts, kept), take(word_values, kept), shape_hash,
        take((number >= 0).cumsum(0) - 1, example), take(number, used).int(),
        take(found.weight, used), take(found.source_start, used), take(found.target_start, used),
        take(found.extent, used),
    )  # fmt: skip
    nodes = level_sizes(sides, settings.max_symbols)
    by_depth = take(offsets, torch.tensor([1, *nodes]).cumsum(0)).diff().tolist()
    shapes = take(shape_hash, first_of_each(number_distinct(shape_hash)))
    counts_of_counts = torch.bincount(seen.clamp(max=5), minlength=6)
    return Counted(store(folder, shard), nodes, by_depth, shapes, counts_of_counts)
