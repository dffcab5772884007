"""Check the tables for recalling and learning pairs."""

import torch

from tensor_hiero.grammar.shapes import NO_HOLE
from tensor_hiero.memory.tables import MemoryTables
from tensor_hiero.search.component import Context
from tensor_hiero.validation.tables import LARGEST, require, shaped, within


def check_memory(tables: MemoryTables, model: Context) -> None:
    """A block of stored pairs is checked when it is read."""
    links, grammar = tables.links, model.grammar
    keys = shaped("memory.links.keys", links.keys, torch.int64, None)
    require(len(keys) > 0, "memory.links.keys", "is empty")
    within("memory.links.keys", keys >> 32, 0, model.source_words)
    within("memory.links.keys", keys & 0xFFFFFFFF, 0, model.target_words)
    sizes = {
        "counts": len(keys),
        "source_totals": model.source_words,
        "target_totals": model.target_words,
    }
    for name, rows in sizes.items():
        column = shaped(f"memory.links.{name}", getattr(links, name), torch.int32, rows)
        within(f"memory.links.{name}", column, 0, LARGEST)
    rules = shaped("memory.stand_ins", tables.stand_ins, torch.int64, None)
    within("memory.stand_ins", rules, grammar.first_rule, len(grammar))
    holes = grammar.shapes.holes[grammar.read(rules).shape.long()]
    require(bool((holes == NO_HOLE).all()), "memory.stand_ins", "has a rule with a hole")
    if pairs := tables.pairs:
        blocks = shaped("memory.pairs.blocks", pairs.blocks, torch.uint8, None)
        offsets = shaped("memory.pairs.offsets", pairs.offsets, torch.int64, None)
        within("memory.pairs.offsets", offsets, 0, len(blocks) + 1)
        for name in "by_source", "by_frame":
            shaped(f"memory.pairs.{name}", getattr(pairs, name), torch.int64, None)
