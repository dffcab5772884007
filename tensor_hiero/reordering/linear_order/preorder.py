"""Hayashi et al.'s (2010) baseline: reorder the source first, then train and translate on that.

The order is the pair model's best among those that nested swaps of adjacent blocks can reach,
which is the neighbourhood that Tromble and Eisner (2009) search.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import torch
from torch import Tensor

from tensor_hiero.corpus.bitext import Bitext
from tensor_hiero.corpus.labels import label_rows
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.vocabulary import RESERVED, Vocabulary
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.ragged import Ragged
from tensor_hiero.reordering.base import Corpus, Reordering
from tensor_hiero.reordering.common.sampling import padded_parts
from tensor_hiero.reordering.linear_order.pair_model import PairModel, PairSettings
from tensor_hiero.search.around import Preorderer
from tensor_hiero.search.component import Context
from tensor_hiero.search.derivation import Derivation
from tensor_hiero.search.features import Batch

_BYTES_FOR_A_WORD_IN_A_PART = 1000


@dataclass(frozen=True)
class Preorder(Preorderer, Reordering[PairSettings, None]):
    """Puts the source in target order before search, and adds no value of its own."""

    kind: ClassVar[str] = "preorder"
    bytes_for_a_word: ClassVar[int] = 1000
    uses_tags: ClassVar[bool] = True
    reorders_source: ClassVar[bool] = True
    searches: ClassVar[tuple[str, ...]] = ("chart", "left_to_right")
    Settings: ClassVar[type] = PairSettings

    pairs: PairModel

    @classmethod
    def train(cls, settings: PairSettings, data: Corpus) -> Self:
        return cls(PairModel.train(settings, data))

    def reorder(self, data: Corpus) -> Corpus:
        backend, whole = data.backend, data.bitext
        on_device = backend.put(self.pairs)
        (words, links, labels) = (data.space.column() for _ in range(3))
        names = [Vocabulary(each[RESERVED:]) for each in (data.labels.tags, data.labels.relations)]
        origin = [0, 0]
        for part in data.parts(data.space.rows(_BYTES_FOR_A_WORD_IN_A_PART)):
            source, found = part.bitext.source, dict[int, list[int]]()
            for *rows, numbers in padded_parts(part):
                prefix = on_device.prefix_sums(backend, *map(backend.put, rows))
                found.update(
                    zip(numbers.tolist(), best_orders(prefix, rows[2].tolist()), strict=True)
                )
            orders = [found[number] for number in range(len(source))]
            order = Ragged.from_lists(orders).values + source.starts.repeat_interleave(source.sizes)
            moved = part.bitext.with_source_order(order)
            words.append(moved.source.values)
            links.append(moved.links + torch.tensor(origin))
            labels.append(label_rows(list(map(Sentence.select, part.sentences, orders)), *names))
            origin = [words.size, origin[1] + len(moved.target.values)]
        bitext = Bitext(Ragged(words.finish(), whole.source.offsets), whole.target, links.finish())
        return replace(data, bitext=bitext, labels=replace(data.labels, rows=labels.finish()))

    @property
    def names(self) -> tuple[str, ...]:
        return ()

    def source_orders(self, batch: Batch) -> list[list[int]]:
        prefix = self.pairs.prefix_sums(batch.backend, batch.words, batch.tags, batch.lengths)
        return best_orders(prefix, batch.lengths.tolist())

    def describe(self, grammar: Grammar, derivation: Derivation) -> dict[str, object]:
        return {"preordered_source": derivation.source.text}

    def check_tables(self, model: Context) -> None:
        self.pairs.check(model)


def best_orders(prefix: Tensor, lengths: list[int]) -> list[list[int]]:
    """CKY over straight and swapped joins. prefix: as `PairModel.prefix_sums` gives it."""
    best, choice = torch.zeros((2, *prefix.shape), dtype=prefix.dtype, device=prefix.device)
    position = torch.arange(prefix.shape[1], device=prefix.device)
    for width in range(2, len(position)):
        start = position[:-width, None]
        middle, end = start + position[1:width], start + width
        swap = prefix[:, middle, end] - prefix[:, start, end]
        swap -= prefix[:, middle, middle] - prefix[:, start, middle]
        total = best[:, start, middle] + best[:, middle, end] + swap.clamp(min=0)
        split = total.argmax(2, keepdim=True)
        best[:, start, end] = total.gather(2, split)
        choice[:, start, end] = (start + 1 + split) * torch.where(swap.gather(2, split) > 0, -1, 1)

    orders = []
    for splits, length in zip(choice.cpu().numpy(), lengths, strict=True):
        order, pending = [], [(0, length)]
        while pending:
            low, high = pending.pop()
            if high - low == 1:
                order.append(low)
            else:
                cut = int(splits[low, high])
                halves = [(abs(cut), high), (low, abs(cut))]
                pending += halves if cut > 0 else halves[::-1]
        orders.append(order)
    return orders
