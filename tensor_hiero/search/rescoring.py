"""Add the features that need whole translations to the k-best lists, and rank those again."""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START, UNKNOWN
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.kbest import PLACES, KBestLists
from tensor_hiero.kernels.scores import IMPOSSIBLE, add_weighted
from tensor_hiero.kernels.sorting import best_first
from tensor_hiero.ragged import Ragged, expand, offsets_of, take
from tensor_hiero.search.features import Edges, Hypotheses
from tensor_hiero.search.scoring import BatchScorer


def rescore(
    scorer: BatchScorer, edges: Edges, lists: KBestLists, k: int, known_words: int
) -> tuple[KBestLists, Tensor]:
    """Returns each sentence's k best, and [derivation, name] the values that were added."""
    sentence, rank = expand(lists.offsets.diff())
    words = lists.words.values
    real = (words != START) & (words != END)
    hypotheses = Hypotheses(
        sentence,
        Ragged(
            words.masked_fill(words >= known_words, UNKNOWN)[real],
            take(offsets_of(real), lists.words.offsets),
        ),
        _first_sources(edges, scorer.batch.backend.put(lists.origins[real])).cpu(),
    )
    scores, columns = lists.scores.clone(), []
    for feature, weights in zip(scorer.scorer.features, scorer.scorer.weights, strict=True):
        columns.append(torch.zeros((len(scores), len(weights))))
        if feature.rescores():
            columns[-1] = feature.rescore(scorer.batch, hypotheses)
            add_weighted(HOST, scores, columns[-1], weights.cpu())
    # A longer list never changes the first translation, so any that would do so are left out.
    gap = take(lists.scores, take(lists.offsets, sentence)) - lists.scores
    competes = (rank < scorer.scorer.rescored) & (gap <= scorer.scorer.rescoring_margin)
    seen = torch.where(competes, scores, IMPOSSIBLE)
    top = seen.new_zeros(len(lists.offsets) - 1).scatter_reduce_(
        0, sentence, seen, "amax", include_self=False
    )
    kept = best_first(HOST, scores, lists.offsets)
    kept = kept[take(scores, kept) <= take(top, sentence)]
    sizes = torch.bincount(take(sentence, kept), minlength=len(top))
    kept = kept[expand(sizes)[1] < k]
    best = KBestLists(
        offsets_of(sizes.clamp_(max=k)), take(scores, kept), lists.words.select(kept),
        Ragged(lists.origins, lists.words.offsets).select(kept).values, lists.arcs.select(kept),
    )  # fmt: skip
    return best, take(torch.cat(columns, 1), kept)


def _first_sources(edges: Edges, origins: Tensor) -> Tensor:
    origins, which = origins.unique(return_inverse=True)
    edges = edges.select(origins // PLACES)
    linked = take(edges.grammar.shapes.links, edges.shape) >> (origins % PLACES)[:, None] & 1
    starts, beyond = edges.symbol_bounds()[:, :-1], 1 << 30
    first = starts.masked_fill(linked == 0, beyond).amin(1)
    return take(first.masked_fill_(first == beyond, -1), which)
