"""Our addition to btg: judge every rule by the words around its boundaries.

The paper's classifier sees only glue, so search can avoid it by using another rule. And it learns
from true blocks alone, while search offers it any two spans. Here three classifiers read each gap
between two source words: whether the order turns there, and, as in Xiong, Zhang and Li (2010),
whether a block can start there and whether one can end.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from tensor_hiero.corpus.vocabulary import END, START
from tensor_hiero.grammar.table import CLOSE
from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.kernels.lookup import KeyMap
from tensor_hiero.kernels.scores import TICKS
from tensor_hiero.learning.linear_model import LinearTraining, score_keys, train_linear
from tensor_hiero.ragged import offsets_of, take
from tensor_hiero.reordering.base import Reordering, Training
from tensor_hiero.reordering.btg.examples import WIDEST_EXAMPLE
from tensor_hiero.reordering.common.grid import squashed
from tensor_hiero.reordering.common.keys import template_keys
from tensor_hiero.reordering.common.order_examples import Links
from tensor_hiero.reordering.common.sampling import padded_parts
from tensor_hiero.reordering.common.swaps import sum_swaps, swaps_of
from tensor_hiero.reordering.common.symbol_bounds import EdgeArrays
from tensor_hiero.reordering.common.target_order import check_ranks, symbol_ranks, target_ranks
from tensor_hiero.reordering.common.word_pairs import prefix_sums_of, sum_reversals, word_pairs
from tensor_hiero.search.component import Context
from tensor_hiero.search.features import Batch, Edges, Scores, Spans
from tensor_hiero.validation.tables import key_map

# Words and tags, numbered outwards from the gap.
_TEMPLATES = (
    "", "w-2", "w-1", "w+1", "w+2", "t-1", "t+1", "t-1 t+1", "t-2 t-1 t+1", "t-1 t+1 t+2",
    "w-1 t+1", "t-1 w+1", "w-2 w-1", "w-1 w+1",
)  # fmt: skip

# From some sentences' numbers and lengths: [sentence, gap] which gaps count, and their answers.
_Question = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]


class Gaps(NamedTuple):
    """What the classifiers say of a batch. A gap has the number of the word after it."""

    turns: Tensor  # each two neighbours' log odds of swapping, as `prefix_sums_of` lays them out
    starts: Tensor  # [sentence, gap] a probability
    ends: Tensor


@dataclass(frozen=True)
class Boundaries(Reordering[LinearTraining, Gaps]):
    """Scores the neighbours that a derivation swaps, and the two ends of each of its spans."""

    kind: ClassVar[str] = "btg_boundaries"
    bytes_for_a_word: ClassVar[int] = 400
    uses_tags: ClassVar[bool] = True
    is_guide: ClassVar[bool] = True

    turns: KeyMap
    starts: KeyMap
    ends: KeyMap
    ranks: Tensor  # [shape, symbol] each source symbol's place in target order

    @classmethod
    def train(cls, settings: LinearTraining, data: Training) -> Self:
        """Fit the three classifiers to the word alignment."""

        def examples(question: _Question) -> Iterator[tuple[Tensor, Tensor]]:
            for words, tags, lengths, sentences in padded_parts(data):
                counts, answers = question(sentences, lengths)
                yield gap_keys(words, tags)[counts], answers[counts]

        asked = _Questions(data)
        (turns, starts, ends), accuracies = zip(
            *(
                train_linear(examples(question), "logistic", settings, data.backend, data.seed)
                for question in (asked.turns, asked.starts, asked.ends)
            ),
            strict=True,
        )
        data.summary.append(
            "{:.1%} of turns, {:.1%} of starts and {:.1%} of ends right in training".format(
                *accuracies
            )
        )
        return cls(turns, starts, ends, symbol_ranks(data.grammar, "attach"))

    @property
    def names(self) -> tuple[str, ...]:
        return "BtgTurn", "BtgSpan"

    def first_weights(self) -> dict[str, float]:
        return {"BtgTurn": 0.6, "BtgSpan": 1.0}

    def prepare(self, batch: Batch) -> Gaps:
        keys = gap_keys(batch.words, batch.tags)
        turns, starts, ends = (
            score_keys(batch.backend, each, keys) for each in (self.turns, self.starts, self.ends)
        )
        left, right = word_pairs(batch.words.shape[1], batch.lengths, 1)
        return Gaps(
            prefix_sums_of(batch.words, left, right, take(turns.view(-1), right)),
            *(squashed(torch.sigmoid, odds.float() / TICKS) for odds in (starts, ends)),
        )

    def score_edges(self, batch: Batch, prepared: Gaps, edges: Edges) -> Scores:
        if batch.backend.fused:
            values = prepared.starts.new_empty((len(edges), 2))
            _score(batch.backend, len(edges), prepared, self.ranks, EdgeArrays.of(edges), values)
            return Scores(values)
        turns = sum_swaps(batch.backend, prepared.turns, self.ranks, edges)
        sentence, start, end = edges.spans(edges.cell)
        first = sentence * prepared.starts.shape[1]
        block = take(prepared.starts.view(-1), first + start)
        block = block * take(prepared.ends.view(-1), first + end) - 0.5
        return Scores(torch.stack([turns, block * ((edges.rule > CLOSE) & (end - start > 1))], 1))

    def score_reversals(self, batch: Batch, prepared: Gaps, spans: Spans) -> Scores:
        return Scores(pad(sum_reversals(prepared.turns, spans), (0, 1)))

    def check_tables(self, model: Context) -> None:
        for name in "turns", "starts", "ends":
            key_map(name, getattr(self, name))
        check_ranks(self.ranks, model.grammar)


@row_kernel
def _score(edge: int, gaps: Any, ranks: Array, edges: EdgeArrays, values: Array) -> None:
    cell = edges.cell[edge]
    sentence, start, end = edges.sentence[cell], edges.start[cell], edges.end[cell]
    block = gaps.starts[sentence, start] * gaps.ends[sentence, end] - 0.5
    values[edge, 0] = swaps_of(gaps.turns, ranks, edges, edge)
    values[edge, 1] = block if edges.rule[edge] > CLOSE and end - start > 1 else 0.0


def gap_keys(words: Tensor, tags: Tensor) -> Tensor:
    """words, tags: [sentence, longest + 1], padded with END. Returns [sentence, gap, feature]."""
    attributes = {}
    for letter, row in ("w", words), ("t", tags):
        longer = pad(pad(row.long(), (2, 0), value=START), (0, 1), value=END)
        for shift, place in enumerate(("-2", "-1", "+1", "+2")):
            attributes[letter + place] = longer[:, shift : shift + row.shape[1]]
    return template_keys(_TEMPLATES, attributes)


class _Questions:
    """What the word alignment says of each gap. A block has two aligned words or more."""

    def __init__(self, data: Training) -> None:
        self._ranks, self._links = target_ranks(data, "attach"), Links(data.bitext)

    def turns(self, sentences: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        ranks = self._ranks.select(sentences).padded(spare=1)
        return _gaps(lengths, 1, 1), ranks.roll(1, 1) > ranks

    def starts(self, sentences: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        return _gaps(lengths, 0, 2), self._ends_of_blocks(sentences)[0]

    def ends(self, sentences: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        return _gaps(lengths, 2, 0), self._ends_of_blocks(sentences)[1]

    def _ends_of_blocks(self, sentences: Tensor) -> list[Tensor]:
        _, (start, end, is_whole), _, aligned = self._links.examples(sentences, WIDEST_EXAMPLE)
        before = offsets_of(aligned.view(-1))
        is_block = is_whole & (take(before, end) - take(before, start) > 1)
        counts = (gap[is_block].bincount(minlength=aligned.numel()) for gap in (start, end))
        return [each.view(aligned.shape) > 0 for each in counts]


def _gaps(lengths: Tensor, before: int, after: int) -> Tensor:
    """[sentence, gap] whether at least `before` words precede it and `after` follow."""
    gap = torch.arange(int(lengths.max()) + 1)
    return (gap >= before) & (gap <= lengths[:, None] - after)
