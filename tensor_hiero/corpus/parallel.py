"""Read a parallel corpus whole, so that every fault in it shows before training starts."""

import random
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from tensor_hiero.corpus.annotations import Annotation, Needs, TagColumn, annotate, find_annotations
from tensor_hiero.corpus.text import read_lines, require_file
from tensor_hiero.errors import InputError
from tensor_hiero.formats.alignments import Links, read_alignments
from tensor_hiero.typed import Positive

_MOST_HELD_OUT = 1000


@dataclass(frozen=True)
class DataSettings:
    train: Path
    dev: Path | None
    source: str
    target: str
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


class Pair(NamedTuple):
    source: str
    targets: tuple[str, ...]  # one for training, and one or more for tuning
    annotation: Annotation | None
    links: Links | None


def read_corpus(data: DataSettings, needs: Needs, seed: int) -> tuple[list[Pair], list[Pair]]:
    """The training pairs and the dev pairs. Without a dev set, some training pairs become one."""
    train = _read_split(
        data, data.train, data.train_annotations, needs, "train", data.alignment, []
    )
    if data.dev is not None:
        return train, _read_split(
            data, data.dev, data.dev_annotations, needs, "dev", None, data.dev_references
        )
    if data.dev_references:
        raise InputError("data.dev_references needs data.dev")
    count = min(_MOST_HELD_OUT, len(train) // 10)
    held_out = set(random.Random(seed).sample(range(len(train)), count))
    return (
        [pair for index, pair in enumerate(train) if index not in held_out],
        [pair for index, pair in enumerate(train) if index in held_out],
    )


def _read_split(
    data: DataSettings,
    prefix: Path,
    annotations: Path | None,
    needs: Needs,
    split: str,
    alignment: Path | None,
    more_targets: list[Path],
) -> list[Pair]:
    paths = [
        require_file(path)
        for path in (f"{prefix}.{data.source}", f"{prefix}.{data.target}", *more_targets)
    ]
    annotations = find_annotations(paths[0], annotations, needs, f"data.{split}_annotations")
    sources, *targets = (list(read_lines(path, data.encoding)) for path in paths)
    for path, lines in zip(paths[1:], targets, strict=True):
        if len(lines) != len(sources):
            raise InputError(f"{paths[0]} has {len(sources)} lines, but {path} has {len(lines)}")
    if not any(line.strip() for line in sources):
        raise InputError(f"{paths[0]} has no sentences")
    links = read_alignments(alignment, sources, targets[0]) if alignment else [None] * len(sources)
    annotated = annotate(sources, str(paths[0]), annotations, needs, data.encoding)
    return [
        Pair(source, translations, annotation, pair_links)
        for (source, annotation), translations, pair_links in zip(
            annotated, zip(*targets, strict=True), links, strict=True
        )
    ]
