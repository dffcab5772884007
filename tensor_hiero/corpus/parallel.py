"""Read a parallel corpus whole, so that every fault in it shows before training starts."""

import glob
import random
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from tensor_hiero.corpus.annotations import Annotated, Needs, annotate, find_annotations
from tensor_hiero.corpus.text import find_file, read_lines, require_file, same_length
from tensor_hiero.errors import InputError
from tensor_hiero.formats.alignments import Links, read_alignments
from tensor_hiero.formats.conllu import TagColumn
from tensor_hiero.formats.tables import read_table
from tensor_hiero.formats.tmx import is_tmx, read_tmx
from tensor_hiero.typed import Positive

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


def read_corpus(
    data: DataSettings, needs: Needs, notes: list[str]
) -> tuple[list[Pair], list[Pair]]:
    """The training pairs and the dev pairs. Without a dev set, some training pairs become one."""
    own = needs if data.dev is None else replace(needs, tree=False)  # only search reads trees
    train = read_split(data, data.train, "train", own, notes, data.train_annotations)
    if data.alignment:
        sides = [pair.source.text for pair in train], [pair.targets[0] for pair in train]
        links = read_alignments(data.alignment, *sides)
        train = [pair._replace(links=each) for pair, each in zip(train, links, strict=True)]
    if data.dev is not None:
        return train, read_split(
            data, data.dev, "dev", needs, notes, data.dev_annotations, data.dev_references
        )
    # The same split whatever the seed, so that runs can be compared and can share stages.
    held_out = set(
        random.Random(0).sample(range(len(train)), min(_MOST_HELD_OUT, len(train) // 10))
    )
    return (
        [pair for index, pair in enumerate(train) if index not in held_out],
        [pair for index, pair in enumerate(train) if index in held_out],
    )


def read_split(
    data: DataSettings,
    prefix: Path,
    split: str,
    needs: Needs,
    notes: list[str],
    annotations: Path | None = None,
    references: list[Path] | None = None,
) -> list[Pair]:
    path, texts = _read_sides(data, prefix, notes)
    texts += [
        (require_file(more), list(read_lines(more, data.encoding))) for more in references or ()
    ]
    sources, *targets = same_length(texts)
    if not any(line.strip() for line in sources):
        raise InputError(f"{path} has no sentences")
    found = find_annotations(path, annotations, needs, f"data.{split}_annotations")
    annotated = annotate(sources, str(path), found, needs, data.encoding)
    return [Pair(*pair) for pair in zip(annotated, zip(*targets, strict=True), strict=True)]


def _read_sides(
    data: DataSettings, prefix: Path, notes: list[str]
) -> tuple[Path, list[tuple[Path, list[str]]]]:
    """The file that holds the source, and each side's file and lines."""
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
        return paths[0], [(path, list(read_lines(path, data.encoding))) for path in paths]
    path = require_file(prefix)
    if is_tmx(path):
        sources, targets = read_tmx(path, data.encoding, *codes)
    else:
        sources, targets, header = read_table(path, data.encoding, data.columns, data.header, codes)
        notes += [f"the first row of {path} is a header"] * header
    return path, [(path, sources), (path, targets)]
