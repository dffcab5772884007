"""How the cells of a batch's chart are numbered before search knows which of them it needs.

The sentences lie end to end, and a cell is `row * positions + position`. Row w holds the X cells of
width w at their start. The row after the widest holds the S cells at their end.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.grammar.table import GLUE, INVERTED, OPEN, STRAIGHT
from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.jit import Array, row_kernel
from tensor_hiero.ragged import take
from tensor_hiero.search.features import Batch, Spans
from tensor_hiero.search.match import Matches


class Layout(NamedTuple):
    """The sizes of a chart. A glue match is `((width * widest + split) * 2 + inverted) * positions
    + start`, where a split of 0 stands for adding the whole span to S."""

    stride: int  # positions for each sentence
    positions: int
    widest: int  # X cell
    widest_straight: int  # glue on X; 0 if there is none
    widest_inverted: int

    @classmethod
    def of(cls, batch: Batch, extra_rules: dict[int, int]) -> "Layout":
        """For the grammar, and for the glue rules that features ask for."""
        stride = batch.words.shape[1]
        widest = min(max([batch.grammar.max_span, *extra_rules.values()]), stride - 1)
        glue = (min(extra_rules.get(rule, 0), widest) for rule in (STRAIGHT, INVERTED))
        return cls(stride, batch.words.numel(), widest, *glue)

    @property
    def first_prefix(self) -> int:
        """The number of the first S cell."""
        return (self.widest + 1) * self.positions

    def spans(self, cells: Tensor) -> Spans:
        """The words that these cells cover."""
        row, position = cells // self.positions, cells % self.positions
        index, is_x = position % self.stride, row <= self.widest
        return Spans(position // self.stride, index * is_x, index + row * is_x)

    def no_glue(self, device: torch.device) -> Tensor:
        """[width, split, inverted, start] a flag for each glue match, all unset."""
        size = self.widest + 1, self.widest, 2, self.positions
        return torch.zeros(size, dtype=torch.bool, device=device)

    def every_glue(self, remaining: Tensor) -> Tensor:
        """The number of every glue match. remaining: [position] the words from there on."""
        flags = self.no_glue(remaining.device)
        for width in range(1, self.widest + 1):
            flags[width, 0, 0] = fits = remaining >= width
            for inverted, widest in enumerate([self.widest_straight, self.widest_inverted]):
                flags[width, 1 : width * (width <= widest), inverted] = fits
        return flags.view(-1).nonzero().view(-1)

    def glue_matches(self, backend: Backend, numbers: Tensor) -> Matches:
        """The rule and the three cells that each of these numbers stands for."""
        if backend.fused:
            columns = numbers.new_empty((len(Matches._fields), len(numbers)))
            _spell_out(backend, len(numbers), self, numbers, columns)
            return Matches(*columns)
        positions, kinds = self.positions, 2 * self.widest
        start, kind = numbers % positions, numbers // positions
        width, split, inverted = kind // kinds, kind % kinds >> 1, kind & 1
        whole, rest = width * positions + start, (width - split) * positions + start + split
        on_x, opens = split > 0, (split == 0) & (start % self.stride == 0)
        rules = take(
            start.new_tensor([GLUE, OPEN, STRAIGHT, INVERTED]), 2 * on_x + opens + inverted
        )
        prefix = self.first_prefix + start
        left = torch.where(on_x, split * positions + start, torch.where(opens, whole, prefix))
        return Matches(rules, torch.where(on_x, whole, prefix + width), left, rest * ~opens)


@row_kernel
def _spell_out(row: int, layout: Layout, numbers: Array, columns: Array) -> None:
    stride, positions, widest = layout.stride, layout.positions, layout.widest
    kind = numbers[row] // positions
    start, width = numbers[row] - kind * positions, (kind >> 1) // widest
    split = (kind >> 1) - width * widest
    whole, prefix = width * positions + start, (widest + 1) * positions + start
    if split:
        rule, cell, left = STRAIGHT + (kind & 1), whole, split * positions + start
        right = (width - split) * positions + start + split
    elif start % stride:
        rule, cell, left, right = GLUE, prefix + width, prefix, whole
    else:
        rule, cell, left, right = OPEN, prefix + width, whole, 0
    columns[0, row], columns[1, row], columns[2, row], columns[3, row] = rule, cell, left, right
