"""Finding where the two sides of a corpus have slipped apart, as when each lost a different line.

Each pair gets the log odds that its sides are translations rather than strangers. A long run of
bad odds is a slip, and more surely so if the targets a few rows away fit better.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from tensor_hiero.align.pair_odds import PairOdds
from tensor_hiero.corpus.faults import Faults
from tensor_hiero.corpus.text import counted
from tensor_hiero.ragged import Ragged, sum_by, take
from tensor_hiero.util.progress import log

_SUSPECT = 15.0  # log odds against a run, for which other offsets are tried
_SURE = 40.0  # log odds in favour of another offset
_SURE_WITHOUT_OFFSET = 150.0
_FARTHEST, _PAIRS_TRIED = 50, 200  # in looking for an offset
_NEAREST, _PAIRS_PROBED = (1, -1, 2, -2), 20_000  # offsets that are tried all over a file
_FEWEST_PAIRS, _MOST_RUNS, _MOST_NAMED = 50, 12, 5


class Slip(NamedTuple):
    """A run of rows whose two sides are out of step."""

    first: int  # row
    last: int
    offset: int | None  # how many rows below its source a target stands


def warn_of_slips(source: Ragged, target: Ragged, rows: Tensor, files: Sequence[Faults]) -> None:
    """rows: [pair] its place among the rows of all the files, or -1."""
    in_files = (rows >= 0).nonzero()[:, 0]
    if len(in_files) < _FEWEST_PAIRS:
        return
    odds, start = PairOdds(source, target, in_files), 0
    for file in files:
        pairs = ((rows >= start) & (rows < start + len(file.lines))).nonzero()[:, 0]
        slips = _Search(odds, pairs, take(rows, pairs) - start).slips()
        for first, last, offset in sorted(list(slips)[:_MOST_NAMED]):
            message = (
                f"{file.file.name}: the sides stop matching near line {file.lines[first]}, "
                f"until about line {file.lines[last]} ({counted(last - first + 1, 'row')})"
            )
            if offset:
                where = f"{counted(abs(offset), 'row')} {'below' if offset > 0 else 'above'}"
                message += f". Each target stands {where} its source"
            log.warning("%s. Training on them harms the model", message)
        start += len(file.lines)


class _Search(NamedTuple):
    """For slips in one file. A place is an index into `pairs` and `rows`."""

    odds: PairOdds
    pairs: Tensor  # [place]
    rows: Tensor  # [place] ascending, with gaps where pairs were skipped or held out

    def slips(self) -> Iterator[Slip]:
        """The worst first."""
        own = self.odds(self.pairs, self.pairs)
        is_free = torch.ones(len(own), dtype=torch.bool)
        for _ in range(_MOST_RUNS):
            run, against = _best_run(-own, is_free)
            if against < _SUSPECT:
                break
            offset = self._best_offset(run)
            if offset and (whole := self._slipped_by(offset, own, is_free)):
                run = whole
                yield self._slip(run, offset)
            elif against > _SURE_WITHOUT_OFFSET:
                yield self._slip(run, None)
            is_free[run] = False
        # In a sorted corpus neighbours are alike, so a slipped pair does not look bad by itself.
        probed = torch.arange(0, len(own), len(own) // _PAIRS_PROBED + 1)
        for offset in _NEAREST:
            other, exists = self._shifted(probed, torch.tensor(offset))
            is_suspect = _best_run((other - own[probed]) * exists, is_free[probed])[1] > _SUSPECT
            if is_suspect and (whole := self._slipped_by(offset, own, is_free)):
                is_free[whole] = False
                yield self._slip(whole, offset)

    def _slip(self, run: slice, offset: int | None) -> Slip:
        return Slip(int(self.rows[run.start]), int(self.rows[run.stop - 1]), offset)

    def _slipped_by(self, offset: int, own: Tensor, is_free: Tensor) -> slice | None:
        """The run whose sources fit the targets at this offset far better than their own."""
        other, exists = self._shifted(torch.arange(len(own)), torch.tensor(offset))
        run, in_favour = _best_run((other - own) * exists, is_free)
        return run if min(in_favour, float(other[run].sum())) > _SURE else None

    def _best_offset(self, run: slice) -> int | None:
        """The distance at which the run's first sources find their targets, if there is one."""
        offsets = torch.arange(-_FARTHEST, _FARTHEST + 1)
        places = torch.arange(run.start, min(run.stop, run.start + _PAIRS_TRIED))
        which, place = torch.cartesian_prod(torch.arange(len(offsets)), places).T
        totals = sum_by(which, self._shifted(place, offsets[which])[0], len(offsets))
        return int(offsets[totals.argmax()]) if totals.max() > _SUSPECT / 2 else None

    def _shifted(self, places: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        """The odds of each source with the target `offset` rows on, and whether that exists."""
        wanted = self.rows[places] + offset
        found = torch.searchsorted(self.rows, wanted).clamp(max=len(self.rows) - 1)
        exists = self.rows[found] == wanted
        return self.odds(self.pairs[places], self.pairs[found]) * exists, exists


def _best_run(values: Tensor, is_free: Tensor) -> tuple[slice, float]:
    """The run of free places with the highest sum, and that sum."""
    barred = torch.where(is_free, values.double(), -1.0 - float(values.abs().sum()))
    totals = torch.nn.functional.pad(barred.cumsum(0), (1, 0))
    lowest, lowest_at = totals.cummin(0)
    end = int((totals - lowest).argmax())
    return slice(int(lowest_at[end]), end), float(totals[end] - lowest[end])
