"""Read a parallel corpus as a stream of pairs, as often as it is needed."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, tee
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from tensor_hiero.corpus.annotations import Annotated, Needs, annotate, find_annotations
from tensor_hiero.corpus.dev_split import NO_PAIR, Keys, count_duplicates, key_of, split_off
from tensor_hiero.corpus.faults import Faults, find_faults, report, skip_files_of_copies
from tensor_hiero.corpus.files import name_of, require_file
from tensor_hiero.corpus.formats.alignments import Links, read_alignments
from tensor_hiero.corpus.formats.conllu import TagColumn
from tensor_hiero.corpus.formats.escapes import unescape
from tensor_hiero.corpus.formats.rows import Corpus, CorpusFile, Reading
from tensor_hiero.corpus.sources import as_one_file, find_corpora, notes_of, open_corpora
from tensor_hiero.corpus.text import common_length, counted, read_lines, without_blanks
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import log
from tensor_hiero.util.typed import Positive

NO_ROW = -1
_MOST_SHOWN = 5  # corpora whose first pairs are shown
_SHOWN = 70  # characters of each side of the first pair
_BETWEEN_SENSES = re.compile(r"[;；|]| / ")


@dataclass(frozen=True)
class DataSettings:
    """The keys of `data`, which conf/data/default.yaml explains."""

    train: list[Path]
    dev: Path | None
    source: str | None
    target: str | None
    columns: list[Any] | None
    header: bool | None
    encoding: str
    tokenize: Literal["none", "sentencepiece"]
    pieces: Positive | None
    max_length: Positive
    alignment: Path | None
    dev_references: list[Path]
    train_annotations: Path | None
    dev_annotations: Path | None
    tag_column: TagColumn
    word_classes: Positive
    dictionary: tuple[Path, ...] = ()
    keep_copies: bool = False
    unescape: bool = False
    learn_dev: bool = False
    keep_pairs: bool = True

    def __post_init__(self) -> None:
        check_columns(self.columns)
        if self.dev_references and self.dev is None:
            raise InputError("data.dev_references needs data.dev")
        if self.learn_dev and self.dev and self.alignment:
            raise InputError(
                "data.learn_dev cannot add data.dev: data.alignment has no links for it"
            )
        if not self.train:
            raise InputError("data.train needs at least one corpus")
        if self.train_annotations and len(self.train) > 1:
            raise InputError(
                "data.train_annotations is for one corpus; with several, keep each one's beside it"
            )

    @property
    def reading(self) -> Reading:
        return Reading((self.source, self.target), self.encoding, self.columns, self.header)


def check_columns(columns: list[Any] | None) -> None:
    """Refuse a `data.columns` that does not name two different columns."""
    columns = [0, 1] if columns is None else columns
    valid = all(type(c) is str or (type(c) is int and c >= 0) for c in columns)
    if len(columns) != 2 or not valid or columns[0] == columns[1]:
        raise InputError("data.columns takes the source's column and the target's, as in [1,0]")


class Pair(NamedTuple):
    """A source line and its translations, as they were read."""

    source: Annotated
    targets: tuple[str, ...]  # one for training, and one or more for tuning
    links: Links | None = None
    row: int = NO_ROW  # among all the rows of the training files; a word list's entry has none


class Split(NamedTuple):
    """The pairs of a training, dev or test set. They are read afresh for each pass."""

    size: int
    texts: Callable[[], Iterator[tuple[str, ...]]]  # each pair's source and targets alone
    pairs: Callable[[], Iterator[Pair]]
    files: Sequence[Faults] = ()  # that its rows come from, in order
    approved: Callable[[], Iterator[tuple[str, ...]]] | None = None  # with those split off for dev

    @classmethod
    def joined(cls, parts: Sequence["Split"]) -> "Split":
        return cls(
            sum(part.size for part in parts),
            lambda: chain.from_iterable(part.texts() for part in parts),
            lambda: chain.from_iterable(part.pairs() for part in parts),
            [file for part in parts for file in part.files],
        )

    def where(self, wanted: Callable[[int], bool], size: int) -> "Split":
        """The `size` pairs whose indices are wanted."""

        def some(every: Callable[[], Iterator[Any]]) -> Iterator[Any]:
            return (each for index, each in enumerate(every()) if wanted(index))

        return Split(size, partial(some, self.texts), partial(some, self.pairs), self.files)

    def without(self, indices: set[int]) -> "Split":
        return self.where(lambda index: index not in indices, self.size - len(indices))

    def unusable(self) -> set[int]:
        """The rows that nothing should be learned from."""
        rows, start = set[int](), 0
        for file in self.files:
            rows |= {start + row for row in file.unusable()}
            start += len(file.lines)
        return rows

    def keys(self) -> Keys:
        """[row] which pair it has, or NO_PAIR if nothing is learned from it."""
        keys = np.concatenate([np.frombuffer(file.keys, np.int64) for file in self.files])
        keys[list(self.unusable())] = NO_PAIR
        return keys


def read_corpus(
    data: DataSettings, needs: Needs, notes: list[str], all_for_training: bool = False
) -> tuple[Split, list[Pair]]:
    """The training pairs and the dev pairs. Without a dev set, some training pairs become one.

    all_for_training: tuning is over, so the dev pairs are training pairs like the others.
    """
    own = needs if data.dev is None else replace(needs, tree=False)  # only search reads trees
    opened = _corpora(data, data.train, data.train_annotations, apart=data.dev)
    parts = [_open(data, each, "train", own, data.train_annotations) for each in opened]
    if all_for_training and data.dev is not None:
        opened += _corpora(data, [data.dev], data.dev_annotations)
        parts.append(_open(data, opened[-1], "dev", own, data.dev_annotations))
    for part in parts[: _MOST_SHOWN if len(parts) <= _MOST_SHOWN else 1]:
        _show_first(part)
    whole = Split.joined(parts)
    notes += notes_of(opened)
    report(whole.files, notes)
    train = whole._replace(pairs=partial(_numbered, whole, data.alignment))
    word_lists = [_word_list(data, name, notes) for name in data.dictionary]
    left_out, keys = train.unusable(), train.keys()
    approved = train.without(set(left_out)).texts
    if duplicates := count_duplicates(keys):
        notes.append(f"{counted(duplicates, 'duplicate')} of earlier pairs")
    if all_for_training:
        dev = Split.joined([])
    elif data.dev is None:
        held = split_off(keys, [key_of(*entry) for each in word_lists for entry in each.texts()])
        dev = train.where(held.dev.__contains__, len(held.dev))
        left_out |= held.dev | held.repeats
        if held.repeats:
            notes[-1] += f"; left out the {len(held.repeats):,} that repeat dev pairs"
    else:
        dev = _given_dev(data, data.dev, needs, keys, notes)
    dev_pairs = [pair._replace(targets=without_blanks(pair.targets)) for pair in dev.pairs()]
    return Split.joined([train.without(left_out), *word_lists])._replace(
        approved=approved
    ), dev_pairs


def read_split(
    data: DataSettings,
    prefix: Path,
    split: str,
    needs: Needs,
    notes: list[str],
    annotations: Path | None = None,
    references: list[Path] | None = None,
) -> Split:
    """A pair for every row of one corpus, such as a test set. A broken row's target is blank."""
    data = replace(data, keep_copies=True)
    (corpus,) = _corpora(data, [prefix], annotations or references)
    found = _open(data, corpus, split, needs, annotations, references)
    notes += notes_of([corpus])
    report([replace(each, escaped=[], tabs=[]) for each in found.files], notes)
    return found


def has_parses(data: DataSettings) -> bool:
    """Whether all the training and dev text comes with dependency parses."""
    corpora = [(name, data.train_annotations) for name in data.train]
    corpora += [(data.dev, data.dev_annotations)] if data.dev else []
    for name, annotations in corpora:
        for path, *_ in find_corpora(name, data.reading.codes):
            try:
                find_annotations(path, annotations, Needs(parse=True), "")
            except InputError:
                return False
    return True


def _corpora(
    data: DataSettings, names: list[Path], row_by_row: object, apart: Path | None = None
) -> list[Corpus]:
    """row_by_row: any other files that have an entry for each row, such as annotations."""
    how = replace(data.reading, joins_ranges=not (data.alignment or row_by_row))
    corpora = open_corpora(names, how, apart)
    return [each._replace(files=[as_one_file(each)]) if row_by_row else each for each in corpora]


def _given_dev(
    data: DataSettings, name: Path, needs: Needs, training_keys: Keys, notes: list[str]
) -> Split:
    (corpus,) = _corpora(data, [name], data.dev_annotations or data.dev_references)
    dev = _open(data, corpus, "dev", needs, data.dev_annotations, data.dev_references)
    notes += notes_of([corpus])
    report(dev.files, notes)
    keys = dev.keys()
    if seen := int(np.isin(keys[keys != NO_PAIR], training_keys).sum()):
        notes.append(f"{seen:,} of the dev pairs are also training pairs, which raises dev scores")
    return dev.without(dev.unusable())


def _open(
    data: DataSettings,
    corpus: Corpus,
    split: str,
    needs: Needs,
    annotations: Path | None,
    references: list[Path] | None = None,
) -> Split:
    parts = [_open_file(data, file, split, needs, annotations, references) for file in corpus.files]
    whole = Split.joined(parts)
    skip_files_of_copies(whole.files)
    return whole


def _open_file(
    data: DataSettings,
    file: CorpusFile,
    split: str,
    needs: Needs,
    annotations: Path | None,
    references: list[Path] | None,
) -> Split:
    faults = find_faults(file, data.keep_copies, data.unescape)
    size, broken = len(faults.lines), {*faults.stray_cells, *faults.huge}
    lines_of = partial(read_lines, encoding=data.encoding, huge="replaced")
    if more := list(map(require_file, references or ())):
        sources = file.path, (row.source for row in file.rows())
        size = common_length([sources, *((path, lines_of(path)) for path in more)])
    found = find_annotations(file.path, annotations, needs, f"data.{split}_annotations")

    def texts() -> Iterator[tuple[str, ...]]:
        rows = zip(file.rows(), *map(lines_of, more), strict=False)
        for index, (row, *others) in enumerate(islice(rows, size)):
            sides = row.source, "" if index in broken else row.target, *others
            yield tuple(map(unescape, sides)) if data.unescape else sides

    def pairs() -> Iterator[Pair]:
        one, other = tee(texts())
        sources = (each[0] for each in one)
        annotated = annotate(sources, name_of(file.path), found, needs, data.encoding)
        return (Pair(source, each[1:]) for source, each in zip(annotated, other, strict=True))

    return Split(size, texts, pairs, [faults])


def _word_list(data: DataSettings, name: Path, notes: list[str]) -> Split:
    """Its entries are short pairs, so the aligner learns from them and each becomes a rule."""
    (corpus,) = open_corpora([name], Reading(data.reading.codes, data.encoding, is_word_list=True))
    file = as_one_file(corpus)
    faults = find_faults(file, keep_copies=True, is_unescaped=False)
    unusable = faults.unusable()
    entries = dict.fromkeys(
        (source, target)
        for index, row in enumerate(file.rows())
        if index not in unusable
        for source in _senses(row.source)
        for target in _senses(row.target)
    )

    def pairs() -> Iterator[Pair]:
        return (Pair(Annotated(source), (target,)) for source, target in entries)

    notes += [*notes_of([corpus]), f"{counted(len(entries), 'word pair')} from {file.name}"]
    for source, target in islice(entries, 1):
        log.info("the first word pair of %s: %s => %s", file.name, shown(source), shown(target))
    report([faults], notes)
    return Split(len(entries), entries.__iter__, pairs)


def _senses(cell: str) -> list[str]:
    senses = (sense.strip() for sense in _BETWEEN_SENSES.split(cell))
    return list(filter(None, senses))[:20]


def _show_first(split: Split) -> None:
    """Show the first pair at once, so that a file read wrongly costs no wait."""
    rows = np.flatnonzero(split.keys())
    if len(rows):
        ends = np.cumsum([len(each.lines) for each in split.files])
        name = split.files[int(np.searchsorted(ends, rows[0], "right"))].file.name
        first = next(islice(split.texts(), int(rows[0]), None))
        log.info("the first pair of %s: %s => %s", name, *map(shown, first[:2]))


def shown(text: str) -> str:
    """Short, and with nothing that a terminal would obey."""
    start = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text.strip()[:_SHOWN])
    return start + "..." * (len(text.strip()) > _SHOWN)


def _numbered(split: Split, alignment: Path | None) -> Iterator[Pair]:
    """The pairs with their rows, and with their links if a file gives those."""
    pairs = (Pair(pair.source, pair.targets, None, row) for row, pair in enumerate(split.pairs()))
    if alignment is None:
        return pairs
    links = read_alignments(alignment, split.texts(), split.size)
    return (pair._replace(links=own) for pair, own in zip(pairs, links, strict=True))
