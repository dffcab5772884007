"""From a filled chart to k-best derivations, with their words and feature values."""

from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.corpus.sentence import FORCED, Sentence
from tensor_hiero.corpus.vocabulary import RESERVED, UNKNOWN, Vocabulary
from tensor_hiero.grammar.table import FIRST_COPY
from tensor_hiero.kernels.jit import Array
from tensor_hiero.kernels.kbest import Forest, k_best
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.ragged import expand, sum_by, take
from tensor_hiero.search.features import Batch, Edges
from tensor_hiero.search.items import Items
from tensor_hiero.search.rescoring import rescore
from tensor_hiero.search.scoring import BatchScorer
from tensor_hiero.trie import Trie


class Step(NamedTuple):
    """One use of a rule."""

    rule: int
    span: range
    holes: tuple[range, ...]  # in source order

    def symbols(self) -> list[range]:
        """The words that each symbol of the rule's source side covers."""
        holes = {hole.start: hole for hole in self.holes}
        symbols, word = [], self.span.start
        while word < self.span.stop:
            symbols.append(holes.get(word, range(word, word + 1)))
            word = symbols[-1].stop
        return symbols


class Derivation(NamedTuple):
    source: Sentence  # as it was searched
    words: list[str]
    score: float
    values: Array  # [name] float64
    edge_numbers: Array  # [step] rows of `edges`
    edges: Array  # [edge, 7] a rule, then the start and end of its span and of its two holes

    def steps(self) -> list[Step]:
        """Parents come before their children, and children in target order."""
        steps = []
        for rule, *bounds in self.edges[self.edge_numbers].tolist():
            span, *holes = map(range, bounds[::2], bounds[1::2])
            steps.append(Step(rule, span, tuple(filter(None, holes))))
        return steps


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
    paths = k_best(Forest(*arcs, arc_runs), runs, goals, max(k, scorer.scorer.rescored))
    late = None
    if scorer.scorer.rescored:
        paths, late = rescore(scorer, edges, paths, k, len(target))

    used, step = torch.unique(paths.arcs.values, return_inverse=True)
    used = batch.backend.put(used)
    edges = edges.select(used)
    values = scorer.values(edges, take(arcs.first, used), take(arcs.second, used), items.states)
    derivation = expand(paths.arcs.sizes)[0]
    bounds = [
        end for cell in (edges.cell, edges.left, edges.right) for end in edges.spans(cell)[1:]
    ]

    known, count = target.words, len(target)
    words = [
        [known[word] if word < count else unknown[word - count] for word in row if word >= RESERVED]
        for row in paths.words.to_lists()
    ]
    scores = (paths.scores.double() / TICKS).tolist()
    sums = sum_by(derivation, take(values.cpu().double(), step), len(words))
    totals = (sums if late is None else sums + late).numpy()
    table, steps = torch.stack([edges.rule, *bounds], 1).cpu().numpy(), step.numpy()
    if rule_numbers is not None:
        table[:, 0] = rule_numbers.numpy()[table[:, 0]]
    sentence = expand(paths.offsets.diff())[0].tolist()
    found = [
        Derivation(
            batch.sentences[sentence[index]],
            words[index],
            scores[index],
            totals[index],
            steps[start:end],
            table,
        )
        for index, (start, end) in enumerate(pairwise(paths.arcs.offsets.tolist()))
    ]
    return [found[start:end] for start, end in pairwise(paths.offsets.tolist())]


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
