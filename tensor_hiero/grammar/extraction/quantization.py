"""Round an extracted rule's feature values to six bytes.

Each of the four log probabilities gets a byte, on a scale that is finest near 0. The features of
its counts share the fifth, and its two prices the sixth. Its unaligned words follow from its shape,
and so need none.
"""

import math
from dataclasses import replace

import torch
from torch import Tensor

from tensor_hiero.grammar.building import RuleTable
from tensor_hiero.grammar.codebook import CODES, COLUMN_OF, Codebook
from tensor_hiero.grammar.extraction.scores import NAMES, PRICES, UNPRICED
from tensor_hiero.grammar.table import BUILT_IN_SHAPES, Grammar
from tensor_hiero.shards.workspace import UNLIMITED, Workspace

_PROBABILITIES = 4  # the first of NAMES
# A log probability -p has the code _STEPS * log(1 + p / _KNEE). The last code stands for -110.
_KNEE, _STEPS = 4.0, 76.0
# The count byte is 1 + 3 * (the step of the source side's log count) + (seen once, twice or more).
_COUNT_STEP, _COUNT_STEPS = 0.2, (CODES - 1) // 3
_PRICE_STEP, _PRICE_STEPS = 0.5, 16  # each price has half a byte


def is_extracted(grammar: Grammar) -> bool:
    """Whether `train` made it. An imported grammar has float32, and stays exact."""
    is_exact = grammar.exact_values is not None and grammar.exact_values.dtype == torch.float32
    return not is_exact and grammar.names[: len(UNPRICED)] == UNPRICED


def quantized(table: RuleTable, space: Workspace = UNLIMITED) -> RuleTable:
    """The same rules with rounded values."""
    codes = space.zeros(len(table.rule_shape), len(COLUMN_OF), dtype=torch.uint8)
    for block in space.blocks(slice(table.first_rule, len(codes))):
        codes[block] = _encode(table.rule_values[block].float())
    names = NAMES[: table.rule_values.shape[1]]
    shapes, own = table.shapes, slice(len(BUILT_IN_SHAPES), None)
    aligned_targets = sum(
        (shapes.links >> place & 1).amax(1) for place in range(int(shapes.target_size.max()))
    )
    by_shape = table.shape_values.clone()
    unaligned_sources = shapes.source_size - (shapes.links != 0).sum(1)
    by_shape[own, NAMES.index("UnalignedSource")] = unaligned_sources[own].float()
    unaligned_targets = shapes.target_size - aligned_targets
    by_shape[own, NAMES.index("UnalignedTarget")] = unaligned_targets[own].float()
    return replace(table, rule_values=codes, shape_values=by_shape, codebook=_codebook(names))


def _encode(values: Tensor) -> Tensor:
    column = dict.fromkeys(PRICES, values[:, 0] * 0) | dict(zip(NAMES, values.T, strict=False))
    probabilities = (values[:, :_PROBABILITIES].clamp(max=0) / -_KNEE).log1p() * _STEPS
    step = (column["LogSourceCount"] / _COUNT_STEP).round().clamp(max=_COUNT_STEPS - 1)
    counts = 3 * step + 3 - 2 * column["SeenOnce"] - column["SeenTwice"]
    low, high = ((column[name] / _PRICE_STEP).round().clamp(0, _PRICE_STEPS - 1) for name in PRICES)
    others = torch.stack([counts, low + high * _PRICE_STEPS], 1)
    return torch.cat([probabilities.round(), others], 1).clamp_(max=CODES - 1).byte()


def _codebook(names: tuple[str, ...]) -> Codebook:
    code = torch.arange(CODES)
    step, seen = (code - 1) // 3, (code - 1) % 3
    log_probability = torch.tensor([-_KNEE * math.expm1(n / _STEPS) for n in range(CODES)])
    levels = dict.fromkeys(NAMES[:_PROBABILITIES], log_probability) | {
        "SeenOnce": seen == 0,
        "SeenTwice": seen == 1,
        "SourceSeenOnce": step == 0,
        "LogSourceCount": step * _COUNT_STEP,
        "RulePenalty": torch.ones(CODES),
        PRICES[0]: code % _PRICE_STEPS * _PRICE_STEP,
        PRICES[1]: code // _PRICE_STEPS * _PRICE_STEP,
    }
    table = torch.stack([levels.get(name, code * 0).float() for name in names])
    table[:, 0] = 0
    byte = [min(n, _PROBABILITIES) + (name in PRICES) for n, name in enumerate(names)]
    return Codebook(torch.tensor(byte), table)
