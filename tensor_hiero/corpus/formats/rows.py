"""What every format of a parallel corpus is read into."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tensor_hiero.corpus.languages import Codes
from tensor_hiero.corpus.text import LONGEST_LINE, clean_line
from tensor_hiero.util.errors import InputError


@dataclass(frozen=True)
class Reading:
    """What the user said about a corpus's files."""

    codes: Codes
    encoding: str
    columns: Sequence[Any] | None = None
    header: bool | None = None
    is_word_list: bool = False
    is_wary: bool = False  # the file is one of many in a folder, and may be anything
    joins_ranges: bool = True  # False where other files count on each row's words as they stand


class Row(NamedTuple):
    """A sentence pair as a file gives it."""

    line: int  # where it starts in its file
    source: str
    target: str
    has_stray_cells: bool = False  # so that it is unclear which are the source and the target
    left_by_range: str = ""  # why a range of verses left it without a pair: see ranges.py


class CorpusFile(NamedTuple):
    """One file of pairs, or two files of sides."""

    path: Path  # of the file that holds the sources
    name: str  # what a message calls it
    rows: Callable[[], Iterator[Row]]  # each call reads it again
    notes: Sequence[str] = ()  # on how it was understood
    drafts: Sequence[int] = ()  # the lines of unfinished translations, which give no row
    languages: tuple[str, str] = ("", "")  # of its sides, as far as it states them


class Corpus(NamedTuple):
    """All the files that one name means."""

    name: str
    files: Sequence[CorpusFile]
    notes: Sequence[str] = ()  # on which files were chosen


class NotACorpusError(InputError):
    """The file holds no pairs. Among a folder's files, it is passed over."""


class OtherLanguagesError(NotACorpusError):
    """The file holds pairs, but not in the languages that were asked for."""


class OneLanguageError(NotACorpusError):
    """The file holds one side at most, and needs another for the other side."""

    @classmethod
    def of(cls, name: str, path: Path) -> "OneLanguageError":
        return cls(
            f"{name} has one language. Name it with its translation, as in "
            f"data.train=[{path.name},other{path.suffix}], or name the folder that has both"
        )


def on_one_line(text: str) -> str:
    """A message, a cell or a verse as a row has it."""
    if len(text) > 3 * LONGEST_LINE:  # composing can take quadratic time, and it is never used
        return text
    return clean_line(re.sub(r"[ \t\r\n]+", " ", text).strip(" "))
