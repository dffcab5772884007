"""Score a rule's target words by how well they suit the source words that they come from.

A word comes from the first source symbol that it is linked to. One without a link goes with the
next target symbol that has one, and is not scored if the rule has none.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.table import RuleRows
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, row_kernel, signed
from tensor_hiero.kernels.rows import dense
from tensor_hiero.ragged import Ragged, expand, offsets_of, sum_by, take
from tensor_hiero.reordering.common.grid import ACTIVATION, WEIGHT
from tensor_hiero.reordering.common.symbol_bounds import EdgeArrays, start_of, symbols_of
from tensor_hiero.reordering.neural_order.network import WORD_SCALE
from tensor_hiero.search.features import Edges

_STEP = np.float32(ACTIVATION.step * WEIGHT.step * WORD_SCALE)
_NO_LINK = 1 << 62
# A scored word is `word << _WORD_SHIFT | source symbol << 1 | whether it is inserted`.
_WORD_SHIFT, _SYMBOL_MASK = 21, (1 << 20) - 1


class Vectors(NamedTuple):
    """In steps of their grids, as int16. A word's log odds are the product of the two."""

    wanted: Tensor  # [sentence, source word, (aligned, inserted), unit]
    words: Tensor  # [target word, unit]


def scored_words(rules: RuleRows) -> Ragged:
    """[rule, word] those that are scored, with where each comes from. A copy has none."""
    targets, is_own = rules.targets, rules.number >= rules.grammar.first_rule
    rule, place = expand(targets.sizes, len(targets.values))
    onward = take(take(rules.grammar.shapes.links, rules.shape) * is_own[:, None], rule)
    onward = onward.bitwise_right_shift_(place[:, None]).bitwise_or_(_NO_LINK)
    nearest, symbol = onward.bitwise_and_(-onward).min(1)
    is_scored = (nearest < _NO_LINK) & (targets.values != HOLE)
    words = targets.values.long() << _WORD_SHIFT | symbol << 1 | (nearest > 1)
    return Ragged(words[is_scored], take(offsets_of(is_scored), targets.offsets))


def score_words(
    backend: Backend, vectors: Vectors, scored: Ragged, edges: Edges, values: Tensor
) -> None:
    """Fill the last two columns of `values`: its aligned words' log odds, and the others'.

    scored: `scored_words` for each of the edges' entries.
    """
    entry = edges.columns[0]
    if backend.fused:
        given = vectors, scored.values, scored.offsets, dense(entry), EdgeArrays.of(edges)
        _score_words(backend, values.shape[0], *given, values)
        return
    own = scored.select(entry)
    edge, is_inserted = expand(own.sizes, len(own.values))[0], own.values & 1
    place = edges.symbol_bounds()[edge, own.values >> 1 & _SYMBOL_MASK]
    wanted = vectors.wanted[take(edges.spans(edges.cell).sentence, edge), place, is_inserted]
    odds = (wanted.long() * take(vectors.words, own.values >> _WORD_SHIFT)).sum(1)
    totals = sum_by(2 * edge + is_inserted, odds, 2 * len(edges))
    values[:, -2:] = totals.view(-1, 2).to(torch.float32) * float(_STEP)


@row_kernel
def _score_words(
    edge: int,
    vectors: Any,
    scored: Array,
    offsets: Array,
    entries: Array,
    edges: EdgeArrays,
    values: Array,
) -> None:
    entry, symbols, total, inserted = entries[edge], symbols_of(edges, edge), signed(0), signed(0)
    wanted = vectors.wanted[np.uint64(edges.sentence[np.uint64(edges.cell[edge])])]
    for at in range(offsets[np.uint64(entry)], offsets[np.uint64(entry + 1)]):
        word, odds = scored[np.uint64(at)], np.int32(0)
        one = wanted[np.uint64(start_of(symbols, word >> 1 & _SYMBOL_MASK)), np.uint64(word & 1)]
        other = vectors.words[np.uint64(word >> _WORD_SHIFT)]
        for unit in range(len(other)):
            odds = np.int32(odds + np.int32(one[unit]) * np.int32(other[unit]))
        total, inserted = total + odds, inserted + odds * (word & 1)
    values[edge, values.shape[1] - 2] = np.float32(total - inserted) * _STEP
    values[edge, values.shape[1] - 1] = np.float32(inserted) * _STEP
