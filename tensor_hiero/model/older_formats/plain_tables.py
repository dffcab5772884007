"""Read a model of an older format as the newest. Its files stay as they are.

Formats 1 to 4 kept plain tables. They are packed as they are opened, and no value changes. What
the packing trusts is checked here; the result is checked as any model is.
"""

from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from tensor_hiero.grammar.building import RuleTable
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.kernels.compact_trie import CompactTrie
from tensor_hiero.kernels.packed_column import PackedColumn
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.lm.feature import LanguageModel, coded_estimates
from tensor_hiero.lm.packed import pack
from tensor_hiero.lm.table import MAX_ORDER, NgramTable
from tensor_hiero.lm.walk import Walk
from tensor_hiero.model.older_formats.convolved_order import ConvolvedOrder
from tensor_hiero.shards.workspace import UNLIMITED
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import from_plain, to_plain
from tensor_hiero.validation.tables import LARGEST, shaped, within
from tensor_hiero.validation.tries import MOST_SYMBOLS, check_trie

Plain = dict[str, Any]
Tensors = dict[str, Tensor]
_BYTES_OF_VALUES = 5  # of a rule, in formats 2 to 4
_SLOW_RULES = 1 << 20  # a larger grammar takes a noticeable time to pack


def migrate(
    folder: Path, version: int, parts: Plain, tensors: Tensors, sources: int, targets: int
) -> None:
    """Change a manifest's parts and its tensors in place. sources, targets: vocabulary sizes."""
    if len(tensors[parts["grammar"]["rule_shape"]]) > _SLOW_RULES:
        log.info("%s has an older format. `tensor-hiero convert` makes it open faster", folder)
    grammar = _grammar(version, parts["grammar"], tensors, sources, targets)
    parts["grammar"] = to_plain(grammar, "grammar", tensors)
    for place, feature in enumerate(parts["features"]):
        kind, key = feature["kind"], f"features.{place}"
        if kind == "neural_order" and version < 3:
            feature["kind"] = ConvolvedOrder.kind
        elif kind == "language_model":
            packed = to_plain(_language_model(feature, tensors, targets), key, tensors)
            parts["features"][place] = {"kind": kind, **packed}
        elif kind == "btg":
            del feature["run_ends"]
        elif kind == "lengths":
            by_run = tensors[feature.pop("run_lengths")]
            feature["by_piece"] = to_plain(by_run[1 : targets + 1].T.contiguous(), key, tensors)


def _grammar(version: int, plain: Plain, tensors: Tensors, sources: int, targets: int) -> Grammar:
    if version < 2:
        keyed = Trie(tensors[plain["sources"]["keys"]])
        check_trie("grammar.sources", keyed, sources, MOST_SYMBOLS)
        trie = CompactTrie.of(keyed, sources, UNLIMITED)
    else:
        first_child, symbols = (tensors[plain["sources"][n]] for n in ("first_child", "symbols"))
        shaped("grammar.sources.first_child", first_child, torch.int32, None)
        trie = CompactTrie(PackedColumn.of(first_child, UNLIMITED), symbols)
    plain = plain | {"sources": to_plain(trie, "grammar.sources", tensors)}
    table: RuleTable = from_plain(RuleTable, plain, "grammar", tensors)
    rules = len(shaped("grammar.rule_shape", table.rule_shape, torch.int32, None))
    within("grammar.rule_shape", table.rule_shape, 0, len(table.shapes.holes))
    shaped("grammar.rule_runs", table.rule_runs, torch.int32, rules, 3)
    shaped("grammar.side_offsets", table.side_offsets, (torch.int32, torch.int64), None)
    within("grammar.side_offsets", table.side_offsets, 0, LARGEST)
    check_trie("grammar.runs", table.runs, targets, MOST_SYMBOLS)
    if table.codebook:
        shaped("grammar.rule_values", table.rule_values, torch.uint8, rules, _BYTES_OF_VALUES)
    return table.packed()


def _language_model(plain: Plain, tensors: Tensors, words: int) -> LanguageModel:
    """An entry was `weight << 32 | node << 2 | flags`."""
    entries = plain["ngrams"]["entries"]
    check_trie("entries", trie := Trie(tensors[entries["keys"]]), words, MAX_ORDER)
    weights = shaped("entries", tensors[entries["values"]], torch.int64, len(trie)) >> 32
    rest = shaped("rest", tensors[plain["ngrams"]["rest"]], torch.float32, None, 2)
    table = NgramTable(
        trie,
        shaped("log_probability", tensors[plain["log_probability"]], torch.float32, len(trie)),
        shaped("backoff", tensors[plain["backoff"]], torch.float32, len(trie)),
    )
    ngrams = pack(Walk(trie), weights, rest, words)
    return LanguageModel(plain["name"], ngrams, coded_estimates(table, False, UNLIMITED), False)
