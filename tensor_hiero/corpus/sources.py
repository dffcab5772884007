"""From the names that a user gave for corpora to their rows, whatever their formats."""

import glob
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

from tensor_hiero.corpus.annotations import annotations_beside
from tensor_hiero.corpus.collection import groups_in, needs_codes, open_collection
from tensor_hiero.corpus.faults import draft_notes
from tensor_hiero.corpus.files import find_file, require_file, zip_around
from tensor_hiero.corpus.folders import Listing, is_archive, listing_of
from tensor_hiero.corpus.formats.detection import ONE_SIDED, TWO_SIDED, open_files
from tensor_hiero.corpus.formats.ranges import without_ranges
from tensor_hiero.corpus.formats.rows import Corpus, CorpusFile, OneLanguageError, Row
from tensor_hiero.corpus.formats.rows import Reading as Reading
from tensor_hiero.corpus.halves import open_halves
from tensor_hiero.corpus.languages import Codes
from tensor_hiero.util.errors import InputError

_MOST_NOTES = 6  # on how single files were understood


def find_corpora(name: Path, codes: Codes) -> list[list[Path]]:
    """The files that a name means: each a corpus, or a source's file with its target's."""
    found = _find(name, codes)
    return groups_in(found, codes) if isinstance(found, Listing) else [found]


def find_corpus(name: Path, codes: Codes) -> list[Path]:
    """Every file that may be read for a name, a source's before its target's."""
    return list(chain.from_iterable(find_corpora(name, codes)))


def open_corpus(name: Path, how: Reading) -> CorpusFile:
    """All the rows that a name means. Its notes say how it was read, and what was left out."""
    (corpus,) = open_corpora([name], how)
    notes = [*notes_of([corpus]), *draft_notes(corpus.files)]
    return as_one_file(corpus)._replace(notes=notes, drafts=())


def open_corpora(names: Sequence[Path], how: Reading, dev: Path | None = None) -> list[Corpus]:
    """A corpus for each name, or for two in a row that have one language each.

    dev: a dev set, which is not read with the rest if it lies in one of the folders.
    """
    dev_files = {path.resolve() for path in find_corpus(dev, how.codes)} if dev else set()
    corpora, waiting = [], list(names)
    while waiting:
        name = waiting.pop(0)
        try:
            corpora.append(_open(name, how, dev_files))
        except OneLanguageError:
            if not (waiting and _is_half(waiting[0], how)):
                raise
            if (corpus := open_halves(name, waiting.pop(0), how)) is None:
                raise
            corpora.append(corpus)
    return [each._replace(files=[_by_verse(f, how) for f in each.files]) for each in corpora]


def as_one_file(corpus: Corpus) -> CorpusFile:
    """The rows of all its files in turn. Each keeps the line that it has in its own."""
    if len(corpus.files) == 1:
        return corpus.files[0]

    def rows() -> Iterator[Row]:
        return chain.from_iterable(file.rows() for file in corpus.files)

    notes = [note for file in corpus.files for note in file.notes]
    drafts = [line for file in corpus.files for line in file.drafts]
    return CorpusFile(Path(corpus.name), corpus.name, rows, notes, drafts)


def notes_of(corpora: Sequence[Corpus]) -> list[str]:
    """Which files were read and how, in a few lines however many they are."""
    own = [note for corpus in corpora for file in corpus.files for note in file.notes]
    if len(own) > _MOST_NOTES + 1:
        own[_MOST_NOTES:] = [f"and {len(own) - _MOST_NOTES} more such notes"]
    return [*(note for corpus in corpora for note in corpus.notes), *own]


def _find(name: Path, codes: Codes) -> list[Path] | Listing:
    """A prefix goes before a folder of the same name, and either before a glob."""
    given = [code for code in codes if code]
    if not (given and find_file(f"{name}.{given[0]}")):
        single = find_file(name)
        if single and not single.is_dir() and not is_archive(single):
            return [single]
        if listing := listing_of(name):
            return listing
        if found := _sides_with_a_suffix(name, given):
            return found
        has_siblings = zip_around(name) or any(name.parent.glob(f"{glob.escape(name.name)}.*"))
        if "*" in str(name):
            raise InputError(f"{name}: no file matches")
        if name.suffix in (*TWO_SIDED, *ONE_SIDED, ".gz", ".zip") or not (given or has_siblings):
            require_file(name)
    if len(given) < 2:
        raise needs_codes(name, codes)
    return [require_file(f"{name}.{code}") for code in given]


def _sides_with_a_suffix(prefix: Path, codes: list[str]) -> list[Path]:
    """As app.en.json and app.de.json, or app_en.arb and app_de.arb."""
    for suffix in sorted(ONE_SIDED | {each.upper() for each in ONE_SIDED}):
        for mark in "._-":
            found = [path for code in codes if (path := find_file(f"{prefix}{mark}{code}{suffix}"))]
            if len(found) == 2:
                return found
    return []


def _open(name: Path, how: Reading, dev_files: set[Path]) -> Corpus:
    found = _find(name, how.codes)
    if isinstance(found, Listing):
        return open_collection(name, found, how, dev_files)
    return Corpus(str(name), open_files(found, how))


def _is_half(name: Path, how: Reading) -> bool:
    try:
        _open(name, how, set())
    except OneLanguageError:
        return True
    return False


def _by_verse(file: CorpusFile, how: Reading) -> CorpusFile:
    """Annotations beside a text are of its lines as they stand, so those are never joined."""
    join = how.joins_ranges and not annotations_beside(file.path)
    return file._replace(rows=lambda: without_ranges(file.rows(), join))
