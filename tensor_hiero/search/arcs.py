"""The arcs that made a batch's items, and the few of them that lead to its goals."""

from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.kernels.recombine import Survivors
from tensor_hiero.kernels.rows import dense
from tensor_hiero.ragged import joined, select, take
from tensor_hiero.search.features import Edges


class Arcs(NamedTuple):
    """Ways of making items, each from an edge and the items in its holes, in target order."""

    head: Tensor  # [arc] the item it makes, or 0 if it is of no further use
    edge: Tensor
    first: Tensor
    second: Tensor
    score: Tensor


class _EdgeColumns(NamedTuple):
    entry: Tensor
    cell: Tensor
    left: Tensor
    right: Tensor

    @classmethod
    def of(cls, edges: Edges) -> "_EdgeColumns":
        return cls(*map(dense, edges.columns))


def heads_of(backend: Backend, survivors: Survivors, first_item: int, kinds: Tensor) -> Tensor:
    """[candidate] its item, or 0 if it is not of the same kind as the one that won that item.

    kinds: [candidate]. The result may take the place of `survivors.item_of`.
    """
    if backend.fused:
        _heads(backend, kinds.shape[0], survivors, first_item, dense(kinds))
        return survivors.item_of
    is_alike = kinds == take(take(kinds, survivors.winners), survivors.item_of)
    return (survivors.item_of + first_item) * is_alike


def arcs_below(
    backend: Backend, levels: list[tuple[Edges, Arcs]], goals: Tensor, items: int
) -> tuple[Edges, Arcs]:
    """The arcs that lead to the goal items, with one edge for each. It empties `levels`."""
    starts = [0, *accumulate(arcs.head.shape[0] for _, arcs in levels)]
    is_needed = goals.new_zeros(items, dtype=torch.bool).index_fill_(0, goals, True)
    is_used = goals.new_empty(starts[-1], dtype=torch.bool)
    for start, (_, arcs) in reversed(list(zip(starts, levels, strict=False))):
        _mark(backend, arcs, is_needed, is_used, start)
    used = is_used.nonzero().view(-1)
    bounds = torch.searchsorted(used, used.new_tensor(starts)).tolist()
    shares = zip((levels.pop(0) for _ in starts[1:]), starts, bounds, bounds[1:], strict=False)

    if not backend.fused or any(edges.proposed for edges, _ in levels):
        all_edges, all_arcs = [], []
        for (edges, arcs), start, first, end in shares:
            all_arcs.append(select(arcs, used[first:end] - start))
            all_edges.append(edges.select(all_arcs[-1].edge))
        each = torch.arange(len(used), device=used.device)
        return all_edges[0].joined(all_edges), joined(all_arcs)._replace(edge=each)
    kept = Arcs(*(torch.empty_like(used) for _ in Arcs._fields))
    columns = _EdgeColumns(*(torch.empty_like(used) for _ in _EdgeColumns._fields))
    for (edges, arcs), start, first, end in shares:
        _keep(backend, end - first, first, used, start, arcs, _EdgeColumns.of(edges), kept, columns)
    return edges.with_columns(*columns), kept


def _mark(backend: Backend, arcs: Arcs, is_needed: Tensor, is_used: Tensor, start: int) -> None:
    """An arc is used if its item is needed, and then it needs the items in its holes."""
    count = arcs.head.shape[0]
    if backend.fused:
        _mark_arc(backend, count, arcs, is_needed, is_used, start)
        return
    is_used[start : start + count] = own = take(is_needed, arcs.head) & (arcs.head > 0)
    is_needed.index_fill_(0, arcs.first * own, True).index_fill_(0, arcs.second * own, True)


@row_kernel
def _heads(row: int, survivors: Any, first_item: int, kinds: Array) -> None:
    item = survivors.item_of[row]
    is_alike = kinds[row] == kinds[np.uint64(survivors.winners[np.uint64(item)])]
    survivors.item_of[row] = (first_item + item) * is_alike


@row_kernel
def _mark_arc(row: int, arcs: Any, is_needed: Array, is_used: Array, start: int) -> None:
    head = np.uint64(arcs.head[row])
    is_used[np.uint64(start + row)] = own = head > 0 and is_needed[head]
    if own:  # other rows may set the same flags, but none reads them
        is_needed[np.uint64(arcs.first[row])] = is_needed[np.uint64(arcs.second[row])] = True


@row_kernel
def _keep(
    row: int, first: int, used: Array, start: int, arcs: Any, edges: Any, kept: Any, columns: Any
) -> None:
    new = np.uint64(first + row)
    arc = np.uint64(used[new] - start)
    kept.head[new], kept.edge[new], kept.score[new] = arcs.head[arc], first + row, arcs.score[arc]
    kept.first[new], kept.second[new] = arcs.first[arc], arcs.second[arc]
    edge = np.uint64(arcs.edge[arc])
    columns.entry[new], columns.cell[new] = edges.entry[edge], edges.cell[edge]
    columns.left[new], columns.right[new] = edges.left[edge], edges.right[edge]
