"""Choose each group's best sums of a base score and one entry from each of two sorted lists.

This stands in for cube pruning's heap. A row is a cube; a group is a chart cell. The search uses
it twice a level: to pick rules for matched source sides, and to pick items for rules' holes.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.kernels.backend import Backend
from tensor_hiero.kernels.extremes import largest_of_each
from tensor_hiero.kernels.jit import room_for
from tensor_hiero.kernels.rows import add_up_sizes
from tensor_hiero.kernels.scores import IMPOSSIBLE
from tensor_hiero.kernels.select_kernel import (
    FIRST_GUESS,
    GUESSES,
    choose_sums,
    count_sums,
    room_needed,
)
from tensor_hiero.kernels.sorting import best_first_plain, true_places
from tensor_hiero.ragged import expand, offsets_of, sum_by, take
from tensor_hiero.util.errors import InputError

UNLIMITED = 1 << 40
_PROBES = 7
_OVERFLOW = "the model's weights or values are too large to add up: scale them down"


class SortedLists(NamedTuple):
    """Lists of scores, each in descending order, in one flat tensor."""

    scores: Tensor  # [entry] int64
    starts: Tensor  # [list]
    sizes: Tensor  # [list]


class Choice(NamedTuple):
    """One dimension of the cubes: which sorted list each row has there."""

    lists: SortedLists
    which: Tensor  # [row] the list that each row draws from

    def by_row(self) -> SortedLists:
        """The same entries, with a list for each row."""
        lists = self.lists
        return SortedLists(
            lists.scores, take(lists.starts, self.which), take(lists.sizes, self.which)
        )


class Sums(NamedTuple):
    """The chosen points of the cubes, group by group."""

    row: Tensor  # [sum]
    first: Tensor  # [sum] the entry drawn from the first list
    second: Tensor  # [sum]
    offsets: Tensor  # [group + 1]


def best_sums(
    backend: Backend, base: Tensor, first: Choice, second: Choice, offsets: Tensor, limits: Tensor
) -> Sums:
    """Each group's `limits[group]` best values of `base[row] + first entry + second entry`.

    base: [row].  offsets: [group + 1], the rows of each group.
    The result is ordered by row, first entry and second entry, and ties go to the earlier.
    """
    if not backend.fused:
        return _in_two_steps(base, first, second, offsets, limits)
    kept = torch.empty_like(offsets)
    count_sums(backend, limits.shape[0], first, second, offsets, limits, kept)
    return _fused(backend, base, (first, second), offsets, kept, add_up_sizes(backend, kept))


def _fused(
    backend: Backend,
    base: Tensor,
    choices: tuple[Choice, Choice],
    offsets: Tensor,
    kept: Tensor,
    total: int,
) -> Sums:
    chosen = Sums(base.new_empty(total), base.new_empty(total), base.new_empty(total), kept)
    groups, guesses = kept.shape[0] - 1, base.new_full((GUESSES,), FIRST_GUESS)
    room = room_for(backend, room_needed(groups, base.shape[0], total))
    choose_sums(backend, groups, base, *choices, offsets, chosen, guesses, room)
    if backend.on_host and not guesses.tolist()[-1]:
        raise InputError(_OVERFLOW)
    return chosen


def best_of(
    backend: Backend, base: Tensor, choice: Choice | None, offsets: Tensor, limits: Tensor
) -> Sums:
    """`best_sums` with one list to draw from, or with none."""
    nothing = _nothing(base)
    if backend.fused:
        return best_sums(backend, base, choice or nothing, nothing, offsets, limits)
    row, entry, kept = _extend(base, (choice or nothing).by_row(), offsets, limits)
    return Sums(row, entry, torch.zeros_like(row), kept)


def so_many_of(
    backend: Backend, base: Tensor, choice: Choice, offsets: Tensor, kept: Tensor, total: int
) -> Sums:
    """`best_of` for a caller that has `kept_offsets` and their last. It then need not wait."""
    if not backend.fused:
        return best_of(backend, base, choice, offsets, kept.diff())
    nothing = _nothing(base)
    return _fused(backend, base, (choice, nothing), offsets, kept, total)


def _nothing(base: Tensor) -> Choice:
    """A dimension that adds nothing: each row draws from one list of one zero."""
    zero = base.new_zeros(1)
    return Choice(SortedLists(zero, zero, base.new_ones(1)), torch.zeros_like(base))


def kept_offsets(sizes: Tensor, offsets: Tensor, limits: Tensor) -> Tensor:
    """[group + 1] the offsets of the result, when each group keeps at most its limit."""
    return offsets_of(torch.minimum(take(offsets_of(sizes), offsets).diff(), limits))


def _in_two_steps(
    base: Tensor, first: Choice, second: Choice, offsets: Tensor, limits: Tensor
) -> Sums:
    """The best sums overall are among the best that use the top of the second list."""
    ones, twos = first.by_row(), second.by_row()
    top = take(twos.scores, twos.starts * (twos.sizes > 0))
    ones = SortedLists(ones.scores, ones.starts, ones.sizes * (twos.sizes > 0))
    row, one, offsets = _extend(base + top, ones, offsets, limits)
    base, twos = take(base, row) + take(ones.scores, one), Choice(twos, row).by_row()
    kept, two, offsets = _extend(base, twos, offsets, limits)
    return Sums(take(row, kept), take(one, kept), two, offsets)


def _extend(
    base: Tensor, lists: SortedLists, offsets: Tensor, limits: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """With a list for each row. Returns the row and the entry of each sum, and their offsets."""
    group, kept = expand(offsets.diff(), len(base))[0], kept_offsets(lists.sizes, offsets, limits)
    reach = _reach(base, lists, group, limits)
    short = (take(offsets_of(reach), offsets).diff() < kept.diff()).sum()
    tried, count, is_short = torch.stack([reach.sum(), kept[-1], short]).tolist()
    if is_short:  # the lists were not in order
        raise InputError(_OVERFLOW)
    row, position = expand(reach, tried)
    entry, group = take(lists.starts, row) + position, take(group, row)
    order = best_first_plain(take(base, row) + take(lists.scores, entry), group, len(limits))
    last = take(take(offsets_of(reach), offsets[:-1]) + limits, group)
    wins = torch.arange(tried, device=row.device) < last
    chosen = true_places(torch.empty_like(wins).scatter_(0, order, wins), count)
    return take(row, chosen), take(entry, chosen), kept


def _reach(base: Tensor, lists: SortedLists, group: Tensor, limits: Tensor) -> Tensor:
    """[row] a bound on its sums among the best, from a histogram of the 1st, 2nd, 4th, ...."""
    reached = 1 << torch.arange(_PROBES, device=base.device)
    exists = reached <= lists.sizes[:, None]
    probe = (lists.starts[:, None] + reached - 1) * exists
    sums = base[:, None] + take(lists.scores, probe.view(-1)).view(probe.shape)
    best = largest_of_each(
        group, sums[:, 0].masked_fill(~exists[:, 0], 4 * IMPOSSIBLE), len(limits)
    )
    gap = (take(best, group)[:, None] - sums).clamp_(1, 1 << 31)
    bucket = (gap.float().view(torch.int32) >> 20) - 127 * 8  # eight for each doubling
    # A probe vouches for the entries since the one before.
    counts = sum_by(
        (group[:, None] * 256 + bucket).view(-1),
        ((reached - reached // 2) * exists).view(-1),
        len(limits) * 256,
    )
    enough = (counts.view(-1, 256).cumsum(1) < limits[:, None]).sum(1)
    within = ((bucket <= take(enough, group)[:, None]) & exists).sum(1)
    reach = torch.where(within == _PROBES, UNLIMITED, (1 << within) - 1)
    return torch.minimum(torch.minimum(reach, lists.sizes), take(limits, group))
