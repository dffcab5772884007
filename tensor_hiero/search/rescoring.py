"""Add the features that need whole translations to the k-best lists, and rank those again."""

import torch
from torch import Tensor

from tensor_hiero.corpus.vocabulary import END, START, UNKNOWN
from tensor_hiero.kernels.backend import HOST
from tensor_hiero.kernels.kbest import PLACES, Paths
from tensor_hiero.kernels.scores import IMPOSSIBLE, add_weighted
from tensor_hiero.kernels.sorting import best_first
from tensor_hiero.ragged import Ragged, expand, offsets_of, take
from tensor_hiero.search.features import Edges, Hypotheses
from tensor_hiero.search.scoring import BatchScorer


def rescore(
    scorer: BatchScorer, edges: Edges, paths: Paths, k: int, known_words: int
) -> tuple[Paths, Tensor]:
    """Returns each sentence's k best, and [derivation, name] the values that were added."""
    sentence, rank = expand(paths.offsets.diff())
    words = paths.words.values
    real = (words != START) & (words != END)
    hypotheses = Hypotheses(
        sentence,
        Ragged(
            words.masked_fill(words >= known_words, UNKNOWN)[real],
            take(offsets_of(real), paths.words.offsets),
        ),
        _first_sources(edges, scorer.batch.backend.put(paths.origins[real])).cpu(),
    )
    scores, columns = paths.scores.clone(), []
    for feature, weights in zip(scorer.scorer.features, scorer.scorer.weights, strict=True):
        columns.append(torch.zeros((len(scores), len(weights))))
        if feature.rescores():
            columns[-1] = feature.rescore(scorer.batch, hypotheses)
            add_weighted(HOST, scores, columns[-1], weights.cpu())
    # A longer list never changes the first translation, so any that would do so are left out.
    seen = torch.where(rank < scorer.scorer.rescored, scores, IMPOSSIBLE)
    top = seen.new_zeros(len(paths.offsets) - 1).scatter_reduce_(
        0, sentence, seen, "amax", include_self=False
    )
    kept = best_first(HOST, scores, paths.offsets)
    kept = kept[take(scores, kept) <= take(top, sentence)]
    sizes = torch.bincount(take(sentence, kept), minlength=len(top))
    kept = kept[expand(sizes)[1] < k]
    best = Paths(
        offsets_of(sizes.clamp_(max=k)), take(scores, kept), paths.words.select(kept),
        Ragged(paths.origins, paths.words.offsets).select(kept).values, paths.arcs.select(kept),
    )  # fmt: skip
    return best, take(torch.cat(columns, 1), kept)


def _first_sources(edges: Edges, origins: Tensor) -> Tensor:
    origins, which = origins.unique(return_inverse=True)
    edges = edges.select(origins // PLACES)
    linked = take(edges.grammar.shapes.links, edges.shape) >> (origins % PLACES)[:, None] & 1
    starts, beyond = edges.symbol_bounds()[:, :-1], 1 << 30
    first = starts.masked_fill(linked == 0, beyond).amin(1)
    return take(first.masked_fill_(first == beyond, -1), which)
