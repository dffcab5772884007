"""From a filled chart to k-best derivations, with their words and feature values."""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import HOLE
from tensor_hiero.grammar.table import FIRST_COPY
from tensor_hiero.kernels.kbest import Forest, Wanted, k_best
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import Ragged, expand, places, sum_by, take
from tensor_hiero.search.features import Batch, Edges
from tensor_hiero.search.found import Found, Rows
from tensor_hiero.search.items import Items
from tensor_hiero.search.rescoring import rescore
from tensor_hiero.search.scoring import BatchScorer


def read_derivations(
    scorer: BatchScorer, items: Items, goals: Tensor, k: int, spellings: Tensor, known_words: int
) -> Found:
    """spellings: [sentence, word] what to call the word's copy."""
    batch, backend = scorer.batch, scorer.batch.backend.for_kernels
    edges, arcs = items.arcs_below(goals := goals.clamp(min=0))
    scorer.allowance.tidy()
    if not len(edges):
        return Found.nothing(len(goals), len(scorer.scorer.names))
    targets = _targets(batch, edges, spellings)
    columns = arcs.head, arcs.first, arcs.second, arcs.score, targets.values, targets.offsets, goals
    forest = Forest._make(
        [*(c.to(backend.device) for c in columns), HOLE, len(items), items.height]
    )
    wanted = Wanted(k, scorer.scorer.rescored, scorer.scorer.rescoring_margin)
    lists, late = k_best(backend, forest, wanted), None
    if scorer.scorer.rescored:
        lists, late = rescore(scorer, edges, lists, k, known_words)

    # Search carried only weighted sums, so work out the values of the arcs that are used.
    used, step = torch.unique(lists.arcs.values, return_inverse=True)
    used, step, step_counts = batch.backend.put(used), step.cpu(), lists.arcs.sizes.cpu()
    edges = edges.select(used)
    values = scorer.values(edges, take(arcs.first, used), take(arcs.second, used), items.states)
    totals = sum_by(expand(step_counts)[0], take(values.cpu().double(), step), len(step_counts))
    if late is not None:
        searched = torch.tensor(scorer.scorer.columns_of(*scorer.scorer.features))
        totals = late.cpu().double().index_add_(1, searched, totals)
    bounds = [
        end for cell in (edges.cell, edges.left, edges.right) for end in edges.spans(cell)[1:]
    ]
    steps = take(torch.stack([edges.rule, *bounds], 1).int().cpu(), step)
    return Found(
        lists.offsets.diff().cpu().numpy(),
        lists.scores.cpu().numpy() / TICKS,
        totals.numpy(),
        Rows(lists.words.values.cpu().numpy(), lists.words.sizes.cpu().numpy()),
        Rows(steps.numpy(), step_counts.numpy()),
    )


def _targets(batch: Batch, edges: Edges, spellings: Tensor) -> Ragged:
    """One rule copies all unknown words and forced terms, so say which word each edge copies."""
    copying = (edges.rule >= FIRST_COPY) & (edges.rule < edges.grammar.first_rule)
    sentence, start = (take(column, edges.cell) for column in edges.cells[:2])
    copy = take(spellings.view(-1), sentence * spellings.shape[1] + start)
    targets = edges.targets(batch.backend)
    edge = expand(targets.sizes, len(targets.values))[0]
    symbols = torch.where(take(copying, edge), take(copy, edge), targets.values)
    if batch.offers:
        offered, offer = edges.offered()
        words = batch.offers.spelled.select(offer)
        symbols.index_copy_(0, places(take(targets.starts, offered), words.sizes), words.values)
    return Ragged(symbols, targets.offsets)
