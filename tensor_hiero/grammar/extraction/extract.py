"""Extract a Hiero grammar from an aligned corpus (Chiang, 2007), a shard at a time.

`occurrences.py` writes down each part of the corpus, `counting.py` counts each range of source
sides, and the shards are then laid into one table. The result does not depend on their sizes.
"""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.grammar.building import PENALTIES, blank_table
from tensor_hiero.grammar.extraction.counting import Counted, count_rules
from tensor_hiero.grammar.extraction.occurrences import (
    BYTES_FOR_AN_OCCURRENCE,
    Occurrences,
    SeenShapes,
    target_runs,
    write_occurrences,
)
from tensor_hiero.grammar.extraction.partners import WordTables
from tensor_hiero.grammar.extraction.prices import Pricing
from tensor_hiero.grammar.extraction.quantization import quantized
from tensor_hiero.grammar.extraction.scores import NAMES, UNPRICED, score_rules, word_values
from tensor_hiero.grammar.settings import GrammarSettings
from tensor_hiero.grammar.table import BUILT_IN_SHAPES, Grammar
from tensor_hiero.kernels.compact_trie import CompactTrie
from tensor_hiero.ragged import parts_needed, places, take
from tensor_hiero.shards.sorted_runs import Run, add_up, key_ranges
from tensor_hiero.shards.tries import Substrings, TrieMerger, interleave, substring_trie
from tensor_hiero.shards.workspace import Workspace
from tensor_hiero.util.discounts import discounts
from tensor_hiero.util.errors import InputError

_OCCURRENCES_FOR_A_WORD = 15  # a guess; a job that finds more writes more files
_MOST_FILES = 400  # each counting job opens them all


@dataclass(frozen=True)
class Extraction:
    """A grammar, and where its rules occur in the corpus, for the models that count there."""

    grammar: Grammar
    occurrences: list[Occurrences]
    unpruned: int  # rules


def extract_grammar(
    space: Workspace, bitext: Bitext, vocabularies: tuple[int, int], settings: GrammarSettings
) -> Extraction:
    """Find, count, prune and score every rule that agrees with the word alignment.

    vocabularies: the sizes of the source's and the target's.
    """
    counted, shapes = _count(space, bitext, vocabularies[0], settings)
    # Make an empty table with room for all the shards' rules.
    rules = torch.tensor([each.rules for each in counted])
    hashes = torch.cat([each.shapes for each in counted]).unique()
    counts_of_counts = torch.stack([each.counts_of_counts for each in counted]).sum(0)
    sides = TrieMerger(space, [each.nodes for each in counted])
    runs = _target_runs(space, bitext.target.values, vocabularies[1], counted)
    for index, each in enumerate(counted):
        sides.add(index, each.shard.get().sides)
        space.tidy()
    sources = CompactTrie.of(sides.trie, vocabularies[0], space)
    names = NAMES if settings.prices else UNPRICED
    table = blank_table(
        sources, runs.trie, shapes.find(hashes), int(rules.sum()),
        dict.fromkeys(names, torch.float16), vocabularies[1], settings.max_span, "all",
        PENALTIES, space,
    )  # fmt: skip

    # Lay each shard's rules into their rows: target words, shape and feature values.
    first_rules = interleave(rules) + table.first_rule
    columns = [space.column() for _ in range(5)]
    ends = [0]
    side_offsets = table.side_offsets[table.first_rule :]
    for index, each in enumerate(counted):
        shard, number = each.shard.get(), places(first_rules[index], rules[index])
        side_offsets[1:].index_add_(0, sides.numbers(index), shard.offsets.diff().to(side_offsets))
        start, end = target_runs(
            take(shard.target_start, shard.example), take(shard.extent, shard.example)
        )
        table.rule_runs[number] = runs.node(end, end - start)
        table.rule_shape[number] = (
            torch.searchsorted(hashes, shard.shape_hash) + len(BUILT_IN_SHAPES)
        ).int()
        table.rule_values[number] = score_rules(
            shard.counts, shard.word_values, discounts(counts_of_counts)
        )[:, : len(names)]
        where = shard.rule, shard.weight, shard.source_start, shard.target_start, shard.extent
        for column, values in zip(columns, where, strict=True):
            column.append(values)
        ends.append(columns[0].size)
        each.shard.delete()
        space.tidy()
    space.accumulate(side_offsets)
    table = table.with_common_shapes_first(space)
    grammar = (quantized(table, space) if settings.quantize else table).packed(space)
    finished = [column.finish() for column in columns]
    occurrences = [
        Occurrences(
            first_rules[n], rules[n], *(column[ends[n] : ends[n + 1]] for column in finished)
        )
        for n in range(len(counted))
    ]
    return Extraction(grammar, occurrences, int(counts_of_counts.sum()))


def _count(
    space: Workspace, bitext: Bitext, source_words: int, settings: GrammarSettings
) -> tuple[list[Counted], SeenShapes]:
    """Write down every occurrence, part by part; then count them, range of keys by range."""
    at_once, words = space.rows(BYTES_FOR_AN_OCCURRENCE), len(bitext.source.values)
    size = max(at_once // 2 // _OCCURRENCES_FOR_A_WORD, words // _MOST_FILES, 1)
    tables = WordTables.estimate(space, bitext)
    pricing = Pricing.estimate(space, bitext, tables) if settings.prices else None
    values = partial(word_values, tables, pricing)
    write = partial(write_occurrences, space.folder, settings, values, at_once)
    found, sides, shapes, total = list[Run](), list[Run](), SeenShapes(), 0
    for part in space.map(write, bitext.parts(size), "extracting", parts_needed(words, size)):
        found += part.found
        sides += part.targets
        total += part.total
        for hashes, own in part.shapes:
            shapes.add(hashes, own.select)
    if not total:
        raise InputError("no rule can be extracted: no phrase pair agrees with the word alignment")

    files, ranges = [run.rows for run in found], key_ranges(found, at_once)
    targets = add_up(space, sides, at_least=2)
    count = partial(count_rules, space.folder, settings, source_words, files, targets, total)
    counted = list(space.map(count, ranges, "counting rules", len(ranges)))
    for run in found + sides:
        run.rows.delete()
    return counted, shapes


def _target_runs(
    space: Workspace, words: Tensor, vocabulary: int, counted: list[Counted]
) -> Substrings:
    """The stretches of the corpus that the rules' target sides are made of."""
    longest = space.zeros(len(words), dtype=torch.uint8)
    for each in counted:
        shard = each.shard.get()
        start, end = target_runs(
            take(shard.target_start, shard.example), take(shard.extent, shard.example)
        )
        size = (end - start).to(torch.uint8).view(-1)
        longest.scatter_reduce_(0, (end - 1).clamp_(min=0).view(-1), size, "amax")
        space.tidy()
    return substring_trie(space, words, longest, torch.arange(vocabulary))
