"""What every format of a parallel corpus is read into."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    """A sentence pair as a file gives it."""

    line: int  # where it starts in its file
    source: str
    target: str
    has_stray_cells: bool = False  # so that it is unclear which are the source and the target


class CorpusFile(NamedTuple):
    """One file of pairs, or two files of sides."""

    path: Path  # of the file that holds the sources
    name: str  # what a message calls it
    rows: Callable[[], Iterator[Row]]  # each call reads it again
    notes: Sequence[str] = ()  # on how it was understood
