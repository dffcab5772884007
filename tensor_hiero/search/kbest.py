"""From a filled chart to k-best derivations, with their words and feature values."""

from itertools import pairwise

import torch
from torch import Tensor

from tensor_hiero.corpus.sentence import FORCED
from tensor_hiero.corpus.vocabulary import RESERVED, UNKNOWN, Vocabulary
from tensor_hiero.grammar.table import FIRST_COPY
from tensor_hiero.kernels.kbest import Forest, k_best
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.kernels.trie import Trie
from tensor_hiero.ragged import expand, sum_by, take
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.search.features import Batch, Edges
from tensor_hiero.search.items import Items
from tensor_hiero.search.rescoring import rescore
from tensor_hiero.search.scoring import BatchScorer


def read_derivations(
    scorer: BatchScorer,
    items: Items,
    goals: Tensor,
    k: int,
    target: Vocabulary,
    runs: Trie,
    rule_numbers: Tensor | None,
) -> list[list[Derivation]]:
    """runs: the grammar's run trie on the host.  rule_numbers: [rule] what to call each."""
    batch = scorer.batch
    if bool((goals < 0).all()):
        return [[] for _ in batch.sentences]
    edges, arcs = items.arcs_below(goals.clamp(min=0))
    unknown, arc_runs = _name_copies(batch, edges, len(target))
    margin = scorer.scorer.rescoring_margin
    lists = k_best(Forest(*arcs, arc_runs), runs, goals, k, scorer.scorer.rescored, margin)
    late = None
    if scorer.scorer.rescored:
        lists, late = rescore(scorer, edges, lists, k, len(target))

    used, step = torch.unique(lists.arcs.values, return_inverse=True)
    used = batch.backend.put(used)
    edges = edges.select(used)
    values = scorer.values(edges, take(arcs.first, used), take(arcs.second, used), items.states)
    derivation = expand(lists.arcs.sizes)[0]
    bounds = [
        end for cell in (edges.cell, edges.left, edges.right) for end in edges.spans(cell)[1:]
    ]

    known, count = target.words, len(target)
    words = [
        [known[word] if word < count else unknown[word - count] for word in row if word >= RESERVED]
        for row in lists.words.to_lists()
    ]
    scores = (lists.scores.double() / TICKS).tolist()
    sums = sum_by(derivation, take(values.cpu().double(), step), len(words))
    totals = (sums if late is None else sums + late).numpy()
    table, steps = torch.stack([edges.rule, *bounds], 1).cpu().numpy(), step.numpy()
    if rule_numbers is not None:
        table[:, 0] = rule_numbers.numpy()[table[:, 0]]
    sentence = expand(lists.offsets.diff())[0].tolist()
    found = [
        Derivation(
            batch.sentences[sentence[index]],
            words[index],
            scores[index],
            totals[index],
            steps[start:end],
            table,
        )
        for index, (start, end) in enumerate(pairwise(lists.arcs.offsets.tolist()))
    ]
    return [found[start:end] for start, end in pairwise(lists.offsets.tolist())]


def _name_copies(batch: Batch, edges: Edges, known: int) -> tuple[list[str], Tensor]:
    """One rule copies all unknown words and forced terms. Number them after the vocabulary."""
    unknown = Vocabulary()
    new = unknown.learn(sentence.words for sentence in batch.sentences).padded(spare=1)
    is_term = torch.tensor([FORCED in word for word in unknown.words])[new]
    new, is_term = map(batch.backend.put, (new, is_term))
    table = torch.where((batch.copies == UNKNOWN) | is_term, new + known, batch.copies).int()
    copying = (edges.rule >= FIRST_COPY) & (edges.rule < edges.grammar.first_rule)
    span, runs = edges.spans(edges.cell), take(edges.grammar.rule_runs, edges.rule)
    runs[:, 0] = torch.where(copying, ~table[span.sentence, span.start], runs[:, 0])
    return unknown.words, runs
