"""Many files as one corpus: which of a folder's, a glob's or a zip's files are read."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from tensor_hiero.corpus.catalogue_sets import add_catalogues
from tensor_hiero.corpus.file_names import (
    files_of_sides,
    pairs_by_book,
    pairs_by_label,
    pairs_by_suffix,
)
from tensor_hiero.corpus.folders import Listing
from tensor_hiero.corpus.formats.detection import (
    CATALOGUE_SUFFIXES,
    ONE_SIDED,
    TWO_SIDED,
    open_files,
    suffix_of,
)
from tensor_hiero.corpus.formats.rows import Corpus, OneLanguageError, Reading
from tensor_hiero.corpus.languages import Codes
from tensor_hiero.corpus.selection import DEV_SET, NO_CORPUS, UNPAIRED, Selection
from tensor_hiero.util.errors import InputError

_TRAIN = re.compile(r"(?i)(?<![a-z])train(ing)?(?![a-z])")
_HELD_OUT = re.compile(r"(?i)(?<![a-z])(dev|devtest|test|val|valid|validation)(?![a-z])")


def groups_in(listing: Listing, codes: Codes) -> list[list[Path]]:
    """By their names alone: each file that may be a corpus, or two that may be its sides."""
    files = listing.files
    pairs = _pairs_in(listing, codes) if all(codes) else []
    paired = {path for pair in pairs for path in pair}
    others = (path for path in files if path not in paired)
    known = TWO_SIDED | ONE_SIDED
    return pairs + [[path] for path in others if suffix_of(path) in known or len(files) == 1]


def _pairs_in(listing: Listing, codes: Codes) -> list[list[Path]]:
    pairs = pairs_by_suffix(listing.files, codes)

    def unpaired() -> list[Path]:
        paired = {path for pair in pairs for path in pair}
        return [
            each for each in listing.files if each not in paired and suffix_of(each) in ONE_SIDED
        ]

    pairs += pairs_by_label(unpaired(), listing.root, codes)
    sources, targets = files_of_sides(unpaired(), listing.root, codes)
    pairs += pairs_by_book(sources, targets)
    if not pairs and len(sources) == len(targets) == 1 and sources != targets:
        return [[*sources, *targets]]  # as eng-web.txt and deu-luther.txt
    return pairs


def open_collection(
    name: Path, listing: Listing, how: Reading, dev_files: Collection[Path] = ()
) -> Corpus:
    """Every corpus among the files that is in the two languages, except for `dev_files`."""
    chosen, groups = Selection(name, listing.root), groups_in(listing, how.codes)
    grouped = {path for group in groups for path in group}
    for path in (path for path in listing.files if path not in grouped):
        is_side = suffix_of(path)[1:] in how.codes
        chosen.pass_over(path, UNPAIRED if is_side else NO_CORPUS)
    if any(group[0].resolve() not in dev_files for group in groups):
        for group in [group for group in groups if group[0].resolve() in dev_files]:
            groups.remove(group)
            chosen.pass_over(group[0], DEV_SET)
    how, catalogues = replace(how, is_wary=len(groups) > 1), []
    for group in groups:
        if len(group) == 1 and suffix_of(group[0]) in CATALOGUE_SUFFIXES and len(groups) > 1:
            catalogues += group
        else:
            chosen.add(group, partial(open_files, group, how))
    add_catalogues(chosen, catalogues, listing.root, how)
    if not chosen.files and len(listing.files) > 1 and not all(how.codes):
        raise needs_codes(name, how.codes)
    corpus = chosen.corpus(how.codes)
    if not listing.is_chosen:
        _refuse_test_sets(name, [file.path for file in corpus.files], how.codes)
    return corpus


def needs_codes(name: Path, codes: Codes) -> InputError:
    """The error for files that only their languages could pair."""
    key = "data.target" if codes[0] else "data.source"
    cause = f"add the language's code, as in {key}=en"
    return OneLanguageError(f"{key} is required to read {name}: {cause}")


def _refuse_test_sets(folder: Path, paths: Sequence[Path], codes: Codes) -> None:
    """A data set's own folder has its test set too, which nobody means to train on."""
    names = [path.relative_to(folder) for path in paths]
    train = next((name for name in names if _TRAIN.search(str(name))), None)
    held_out = next((name for name in names if _HELD_OUT.search(str(name))), None)
    if train and held_out and train != held_out:
        depth = next(place for place, part in enumerate(train.parts, 1) if _TRAIN.search(part))
        example = str(folder.joinpath(*train.parts[:depth])).removesuffix(f".{codes[0]}")
        raise InputError(
            f"{folder} holds several corpora, for training and for testing: {train} and "
            f"{held_out}. A glob such as '{folder / '*'}' takes all. Name one, as in {example}"
        )
