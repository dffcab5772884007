"""Extract a Hiero grammar from an aligned corpus (Chiang, 2007).

Occurrences are told apart by 64-bit hashes of their sides. With ten million rules, the odds that
any two are confused are about three in a million.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.errors import InputError
from tensor_hiero.grammar.occurrences import Phrases, cut_all
from tensor_hiero.grammar.phrases import SOURCE_END, SOURCE_START, TARGET_START, find_phrases
from tensor_hiero.grammar.scores import Counts, score_rules
from tensor_hiero.grammar.shapes import MAX_TARGET_SYMBOLS
from tensor_hiero.grammar.table import PENALTIES, Grammar, Rules, pack_grammar
from tensor_hiero.kernels.lookup import Interner, number_distinct
from tensor_hiero.kernels.recombine import fold_keys
from tensor_hiero.ragged import Ragged, expand, first_of_each, offsets_of, sum_by, take
from tensor_hiero.typed import Between, Positive


@dataclass(frozen=True)
class GrammarSettings:
    max_phrase: Annotated[int, Between(1, MAX_TARGET_SYMBOLS - 1)]
    max_symbols: Annotated[int, Between(1, 16)]
    max_holes: Annotated[int, Between(0, 2)]
    phrases: Literal["tight", "loose"]
    loose_holes: bool
    max_span: Positive


@dataclass(frozen=True)
class Occurrences:
    """Where each rule occurs with its most frequent alignment."""

    phrases: Phrases
    cuts: Tensor  # [occurrence, 3]
    rule: Tensor  # [occurrence]
    weight: Tensor  # [occurrence] what it adds to its rule's count


@dataclass(frozen=True)
class Extraction:
    grammar: Grammar
    occurrences: Occurrences  # with the rules numbered as in `grammar`


def extract_grammar(bitext: Bitext, target_words: int, settings: GrammarSettings) -> Extraction:
    rules, occurrences = _extract_rules(bitext, settings)
    grammar, number = pack_grammar(rules, target_words, settings.max_span, "all", PENALTIES)
    return Extraction(grammar, replace(occurrences, rule=take(number.int(), occurrences.rule)))


def _extract_rules(bitext: Bitext, settings: GrammarSettings) -> tuple[Rules, Occurrences]:
    spans = find_phrases(
        bitext, settings.max_phrase, settings.max_phrase, settings.phrases == "loose"
    )
    if not bool((spans[:, SOURCE_END] - spans[:, SOURCE_START] <= settings.max_symbols).any()):
        raise InputError("no rule can be extracted: no phrase pair agrees with the word alignment")
    phrases = Phrases(bitext, torch.nn.functional.pad(spans, (0, 0, 0, 1)), settings.max_symbols)

    # A variant is a rule with one particular alignment.
    number, chunks = Interner(), []
    for cuts in _cut_all(phrases, settings):
        spelling = phrases.spell(cuts)
        variant = number(
            fold_keys([spelling.source_hash, spelling.target_hash, spelling.links_hash])
        )
        chunks.append((cuts, variant.int(), phrases.weigh(cuts, variant)))
    cuts, variant, weight = (torch.cat(column) for column in zip(*chunks, strict=True))
    variants = number.count
    del number, chunks

    examples = take(cuts, first_of_each(variant, variants))
    source, target, shape, rule = _number_parts(phrases, examples)
    rules = int(rule.max()) + 1
    seen = sum_by(variant, weight, variants)
    most = torch.zeros(rules).scatter_reduce_(0, rule.long(), seen, "amax")
    usual = first_of_each(torch.where(seen == take(most, rule), rule, rules), rules + 1)[:-1]
    counts = Counts(take(source, usual), take(target, usual), sum_by(rule, seen, rules))
    is_usual = torch.zeros(variants, dtype=torch.bool).index_fill_(0, usual, True)
    kept = take(is_usual, variant)
    occurrences = Occurrences(phrases, cuts[kept], take(rule, variant[kept]), weight[kept])
    del cuts, variant, weight

    examples = take(examples, usual)
    sides = _spell_sides(phrases, take(examples, first_of_each(counts.source)))
    shape = Interner()(take(shape, usual).long())
    shapes = phrases.shapes(take(examples, first_of_each(shape)))
    target_phrases, runs = _number_runs(phrases, examples, settings.max_phrase)
    values = score_rules(phrases, examples, counts)
    return Rules(sides, target_phrases, shapes, counts.source, runs, shape, values), occurrences


def _cut_all(phrases: Phrases, settings: GrammarSettings) -> Iterator[Tensor]:
    bitext, spans = phrases.bitext, phrases.spans[:-1]
    running = offsets_of(bitext.source_reach[:, 0] >= 0)
    aligned = take(running, spans[:, SOURCE_END]) - take(running, spans[:, SOURCE_START])
    can_be_hole = torch.ones(len(spans), dtype=torch.bool)
    if not settings.loose_holes:
        for reach, side in (bitext.source_reach, SOURCE_START), (bitext.target_reach, TARGET_START):
            can_be_hole &= (reach[spans[:, side], 0] >= 0) & (reach[spans[:, side + 1] - 1, 0] >= 0)
    return cut_all(phrases, aligned, can_be_hole, settings.max_holes)


def _number_parts(phrases: Phrases, cuts: Tensor) -> list[Tensor]:
    """Number the source sides, target sides, shapes and rules that the cuts spell."""
    hashes = torch.empty((4, len(cuts)), dtype=torch.int64)
    for start in range(0, len(cuts), 1 << 18):
        part = slice(start, start + (1 << 18))
        *_, source, target, links = phrases.spell(cuts[part])
        hashes[:, part] = torch.stack([source, target, links, fold_keys([source, target])])
    return [number_distinct(row) for row in hashes]


def _spell_sides(phrases: Phrases, cuts: Tensor) -> Ragged:
    parts = [phrases.spell(part).symbols.int() for part in cuts.split(1 << 18)]
    symbols = torch.cat(parts)
    return Ragged(symbols[symbols > 0], offsets_of((symbols > 0).sum(1)))


def _number_runs(phrases: Phrases, cuts: Tensor, longest: int) -> tuple[Ragged, Tensor]:
    """The stretches of the corpus that the rules' target sides use, and [rule, 3] which."""
    keys = []
    for part in cuts.split(1 << 18):
        starts, ends = phrases.target_runs(part)
        keys.append((starts.long() * (longest + 1) + ends - starts) * (ends > starts))
    key = torch.cat(keys).view(-1)
    used = torch.zeros(int(key.max()) + 1, dtype=torch.bool).index_fill_(0, key, True)
    distinct = used.nonzero()[:, 0]
    sizes = distinct % (longest + 1)
    run, place = expand(sizes)
    words = take(phrases.bitext.target.values, take(distinct // (longest + 1), run) + place)
    return Ragged(words, offsets_of(sizes)), take((used.cumsum(0) - 1).int(), key).view(-1, 3)
