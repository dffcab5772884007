"""Read a parallel corpus as a stream of pairs, as often as it is needed."""

import glob
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, tee
from pathlib import Path
from typing import Any, Literal, NamedTuple

from tensor_hiero.corpus.annotations import Annotated, Needs, annotate, find_annotations
from tensor_hiero.corpus.formats.alignments import Links, read_alignments
from tensor_hiero.corpus.formats.conllu import TagColumn
from tensor_hiero.corpus.formats.tables import read_table
from tensor_hiero.corpus.formats.tmx import is_tmx, read_tmx
from tensor_hiero.corpus.text import common_length, find_file, read_lines, require_file
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.typed import Positive

_MOST_HELD_OUT = 1000


@dataclass(frozen=True)
class DataSettings:
    train: Path
    dev: Path | None
    source: str | None
    target: str | None
    columns: list[Any] | None
    header: bool | None
    encoding: str
    tokenize: Literal["none", "sentencepiece"]
    pieces: Positive
    max_length: Positive
    alignment: Path | None
    dev_references: list[Path]
    train_annotations: Path | None
    dev_annotations: Path | None
    tag_column: TagColumn
    word_classes: Positive

    def __post_init__(self) -> None:
        columns = [0, 1] if self.columns is None else self.columns
        valid = all(type(c) is str or (type(c) is int and c >= 0) for c in columns)
        if len(columns) != 2 or not valid or columns[0] == columns[1]:
            raise InputError("data.columns takes the source's column and the target's, as in [1,0]")
        if self.dev_references and self.dev is None:
            raise InputError("data.dev_references needs data.dev")


class Pair(NamedTuple):
    source: Annotated
    targets: tuple[str, ...]  # one for training, and one or more for tuning
    links: Links | None = None


Lines = Callable[[], Iterator[str]]


class Split(NamedTuple):
    size: int
    texts: Callable[[], Iterator[tuple[str, ...]]]  # each pair's source and targets alone
    pairs: Callable[[], Iterator[Pair]]

    def where(self, wanted: Callable[[int], bool], size: int) -> "Split":
        def some(every: Callable[[], Iterator[Any]]) -> Iterator[Any]:
            return (each for index, each in enumerate(every()) if wanted(index))

        return Split(size, partial(some, self.texts), partial(some, self.pairs))


def read_corpus(data: DataSettings, needs: Needs, notes: list[str]) -> tuple[Split, list[Pair]]:
    """The training pairs and the dev pairs. Without a dev set, some training pairs become one."""
    own = needs if data.dev is None else replace(needs, tree=False)  # only search reads trees
    train = read_split(data, data.train, "train", own, notes, data.train_annotations)
    if data.alignment:
        train = train._replace(pairs=partial(_with_links, train, data.alignment))
    if data.dev is not None:
        dev = read_split(
            data, data.dev, "dev", needs, notes, data.dev_annotations, data.dev_references
        )
        return train, list(dev.pairs())
    # The same split whatever the seed, so that runs can be compared and can share stages.
    held_out = set(
        random.Random(0).sample(range(train.size), min(_MOST_HELD_OUT, train.size // 10))
    )
    dev = train.where(held_out.__contains__, len(held_out))
    return train.where(lambda index: index not in held_out, train.size - dev.size), list(
        dev.pairs()
    )


def read_split(
    data: DataSettings,
    prefix: Path,
    split: str,
    needs: Needs,
    notes: list[str],
    annotations: Path | None = None,
    references: list[Path] | None = None,
) -> Split:
    files = _find_sides(data, prefix, notes)
    files += [
        (require_file(more), partial(read_lines, more, data.encoding)) for more in references or ()
    ]
    size, (path, sources) = common_length([(path, lines()) for path, lines in files]), files[0]
    if not any(line.strip() for line in sources()):
        raise InputError(f"{path} has no sentences")
    found = find_annotations(path, annotations, needs, f"data.{split}_annotations")

    def texts() -> Iterator[tuple[str, ...]]:
        return islice(zip(*(lines() for _, lines in files), strict=False), size)

    def pairs() -> Iterator[Pair]:
        one, other = tee(texts())
        annotated = annotate((each[0] for each in one), str(path), found, needs, data.encoding)
        return (Pair(source, each[1:]) for source, each in zip(annotated, other, strict=True))

    return Split(size, texts, pairs)


def has_parses(data: DataSettings) -> bool:
    for prefix, named in (data.train, data.train_annotations), (data.dev, data.dev_annotations):
        path = prefix and _find_sides(data, prefix, [])[0][0]
        try:
            find_annotations(path, named, Needs(parse=path is not None), "")
        except InputError:
            return False
    return True


def _with_links(split: Split, path: Path) -> Iterator[Pair]:
    links = read_alignments(path, split.texts(), split.size)
    return (pair._replace(links=own) for pair, own in zip(split.pairs(), links, strict=True))


def _find_sides(data: DataSettings, prefix: Path, notes: list[str]) -> list[tuple[Path, Lines]]:
    codes, single = list(filter(None, (data.source, data.target))), find_file(prefix)
    is_pair = single is None or single.is_dir() or (codes and find_file(f"{prefix}.{codes[0]}"))
    if is_pair and not codes and not any(prefix.parent.glob(f"{glob.escape(prefix.name)}.*")):
        require_file(prefix)
    if len(codes) < 2 and (is_pair or is_tmx(require_file(prefix))):
        key = "data.target" if data.source else "data.source"
        raise InputError(
            f"{key} is required to read {prefix}: add the language's code, as in {key}=en"
        )
    if is_pair:
        if prefix.suffix in (".tsv", ".csv", ".tmx", ".txt", ".gz") and not find_file(
            f"{prefix}.{codes[0]}"
        ):
            require_file(prefix)
        paths = [require_file(f"{prefix}.{code}") for code in codes]
        return [(path, partial(read_lines, path, data.encoding)) for path in paths]
    path = require_file(prefix)
    if is_tmx(path):
        return [(path, side.__iter__) for side in read_tmx(path, data.encoding, *codes)]
    table = partial(read_table, path, data.encoding, data.columns, data.header, codes)
    notes += [f"the first row of {path} is a header"] * table()[1]
    return [
        (path, lambda: (row[0] for row in table()[0])),
        (path, lambda: (row[1] for row in table()[0])),
    ]
