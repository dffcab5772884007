"""Add the rescorers' values to the k-best lists, and rank those again."""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START, UNKNOWN
from tensor_hiero.kernels.kbest import PLACES, KBestLists
from tensor_hiero.kernels.scores import IMPOSSIBLE, add_weighted
from tensor_hiero.kernels.sorting import best_first
from tensor_hiero.ragged import Ragged, expand, offsets_of, take
from tensor_hiero.search.around import Rescorer
from tensor_hiero.search.features import Batch, Edges, Hypotheses
from tensor_hiero.search.scoring import BatchScorer


def rescore(
    scorer: BatchScorer, edges: Edges, lists: KBestLists, k: int, known_words: int
) -> tuple[KBestLists, Tensor]:
    """Returns each sentence's k best, and [derivation, name] the values that were added."""
    backend, count = scorer.batch.backend.for_kernels, len(lists.scores)
    sentence, rank = expand(lists.offsets.diff(), count)
    is_word = (lists.words.values != START) & (lists.words.values != END)
    real = is_word.nonzero()[:, 0]
    words, origins = take(lists.words.values, real), take(lists.origins, real)
    hypotheses = Hypotheses(
        sentence,
        Ragged(
            words.masked_fill_(words >= known_words, UNKNOWN),
            take(offsets_of(is_word), lists.words.offsets),
        ),
        _first_sources(edges, scorer.batch.backend.put(origins)).to(backend.device),
    )
    scores = lists.scores.clone()
    values = scores.new_zeros((count, len(scorer.scorer.names)), dtype=torch.float32)
    for rescorer in scorer.scorer.rescorers:
        own = _ask(rescorer, scorer.batch, hypotheses).to(backend.device)
        add_weighted(backend, scores, own, scorer.scorer.weights_of(rescorer).to(backend.device))
        values[:, scorer.scorer.columns_of(rescorer)] = own
    # A longer list never changes the first translation, so any that would do so are left out.
    gap = take(lists.scores, take(lists.offsets, sentence)) - lists.scores
    competes = (rank < scorer.scorer.rescored) & (gap <= scorer.scorer.rescoring_margin)
    seen = torch.where(competes, scores, IMPOSSIBLE)
    top = seen.new_zeros(len(lists.offsets) - 1).scatter_reduce_(
        0, sentence, seen, "amax", include_self=False
    )
    kept = best_first(backend, scores, lists.offsets)
    is_allowed = take(scores, kept) <= take(top, sentence)
    before = offsets_of(is_allowed)
    bounds = take(before, lists.offsets)
    kept = kept[is_allowed & (before[:-1] - take(bounds, sentence) < k)]
    slots = Ragged(torch.arange(len(lists.origins), device=kept.device), lists.words.offsets)
    slots = slots.select(kept)
    best = KBestLists(
        offsets_of(bounds.diff().clamp_(max=k)), take(scores, kept),
        Ragged(take(lists.words.values, slots.values), slots.offsets),
        take(lists.origins, slots.values), lists.arcs.select(kept),
    )  # fmt: skip
    return best, take(values, kept)


def _ask(rescorer: Rescorer, batch: Batch, hypotheses: Hypotheses) -> Tensor:
    if not rescorer.rescores_on_device:
        sentence, words, sources = hypotheses
        words = Ragged(words.values.cpu(), words.offsets.cpu())
        hypotheses = Hypotheses(sentence.cpu(), words, sources.cpu())
    return rescorer.rescore(batch, hypotheses)


def _first_sources(edges: Edges, origins: Tensor) -> Tensor:
    origins, which = origins.unique(return_inverse=True)
    edges = edges.select(origins // PLACES)
    linked = take(edges.grammar.shapes.links, edges.shape) >> (origins % PLACES)[:, None] & 1
    starts, beyond = edges.symbol_bounds()[:, :-1], 1 << 30
    first = starts.masked_fill(linked == 0, beyond).amin(1)
    return take(first.masked_fill_(first == beyond, -1), which)
