"""Each span's phrase translations, and the estimate of what any span will cost."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.grammar.table import GLUE
from tensor_hiero.kernels.scores import IMPOSSIBLE
from tensor_hiero.kernels.select import Choice, best_of
from tensor_hiero.kernels.sorting import group_by
from tensor_hiero.ragged import offsets_of, take
from tensor_hiero.search.features import Spans
from tensor_hiero.search.items import Items
from tensor_hiero.search.left_to_right.modules import Extensions
from tensor_hiero.search.match import match_grammar
from tensor_hiero.search.ranking import RankedRules, Ranking
from tensor_hiero.search.scoring import BatchScorer


@dataclass(frozen=True)
class Options:
    """Only spans that have a translation are numbered, by start and then by end. 0 is empty."""

    ranked: RankedRules
    spans: Spans  # [span]
    item_starts: Tensor  # [span] its translations, best first
    item_sizes: Tensor
    within: Tensor  # [sentence, start, n] one past the last span from there of at most n words
    future: Tensor  # [sentence, start, end] the best sum of estimates that tiles the span

    @property
    def longest(self) -> int:
        return self.within.shape[2] - 1

    def cost(self, sentence: Tensor, start: Tensor, end: Tensor) -> Tensor:
        """The future cost of each span, in ticks: the best that its words can be hoped to score."""
        stride = self.future.shape[1]
        places = (sentence * stride + start) * stride + end
        return take(self.future.view(-1), places.reshape(-1)).view(places.shape)


def find_options(scorer: BatchScorer, ranking: Ranking, items: Items, beam: int) -> Options:
    """Add each span's best phrase translations to `items`, and estimate the future costs."""
    batch, backend = scorer.batch, scorer.batch.backend
    stride, positions = batch.words.shape[1], batch.words.numel()
    side, where, _, _ = match_grammar(batch, holes=False)
    start, width = where % positions, where // positions
    longest = int(width.max()) if len(width) else 1
    slot = start * (longest + 1) + width
    used = slot.new_zeros(positions * (longest + 1)).index_fill_(0, slot, 1)
    number = offsets_of(used)[1:]
    position, size = (pad(column, (1, 0)) for column in used.view(positions, -1).nonzero().T)
    spans = Spans(position // stride, position % stride, position % stride + size)

    span = take(number, slot)
    order, offsets = group_by(backend, span, len(size))
    side, span, zero = take(side, order), take(span, order), torch.zeros_like(order)
    ranked, lists = ranking.lists_for(side, batch.offers)
    rules, limits = Choice(ranked.sides, lists), torch.full_like(size, beam)
    chosen = best_of(backend, zero, rules, offsets, limits)
    none, each = chosen.second, torch.arange(len(chosen.row), device=backend.device)
    edges = Extensions.of(
        batch.grammar, spans, ranked.unpacked, chosen.first, take(span, chosen.row), none, none
    )
    score = take(ranked.score, chosen.first)
    scorer.scorer.weigh(scorer.score_edges(edges), score)
    kept = items.add(edges, score, chosen._replace(row=each, first=none))
    starts, sizes = kept[:-1].clone(), kept.diff()
    starts[0], sizes[0] = 0, 1

    best = torch.full_like(used, IMPOSSIBLE)
    best[(position * (longest + 1) + size)[1:]] = take(items.priority, starts[1:])
    best += ranked.sides.scores[GLUE]
    future = _tile(best.view(-1, stride, longest + 1))
    return Options(ranked, spans, starts, sizes, number.view(-1, stride, longest + 1) + 1, future)


def _tile(best: Tensor) -> Tensor:
    """best: [sentence, start, width] of single phrases. Returns [sentence, start, end]."""
    sentences, stride, widths = best.shape
    future = best.new_full((sentences, stride, stride), IMPOSSIBLE)
    future.diagonal(dim1=1, dim2=2).zero_()
    for start in reversed(range(stride - 1)):
        rest = future[:, start + 1 : start + widths, start + 1 :]
        through = rest + best[:, start, 1 : rest.shape[1] + 1, None]
        future[:, start, start + 1 :] = through.amax(1)
    # Low enough to lose to any real score, and high enough that many such can be added.
    return future.clamp_(min=IMPOSSIBLE >> 8)
