"""The languages that files' names state, and which files are the two sides of one corpus."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.files import without_compression
from tensor_hiero.corpus.formats.scripture import book_of
from tensor_hiero.corpus.languages import Codes, from_code, tags_of_sides

_TAG = r"[A-Za-z]{2,3}(?:[-_][A-Za-z]{4})?(?:[-_](?:[A-Za-z]{2}|\d{3}))?(?:@\w+)?"
_IN_A_STEM = [
    re.compile(pattern)
    for pattern in (
        r"^(.+)$", rf"[._-]({_TAG})$", r"[._-]([^._-]+)$", rf"^({_TAG})[._-]", r"^([^._-]+)[._-]",
    )
]  # fmt: skip
_PLAINLY_A_LOCALE = re.compile(r"[a-z]{2}([-_@].+)?|[a-z]{3}[-_][A-Z].+")
_BOOK = re.compile("[A-Z]{3}")  # of the Bible: HEB and DAN are not Hebrew and Danish


class Labelled(NamedTuple):
    """A file, and a part of its path that may be its language."""

    path: Path
    tag: str
    rest: str  # the path without that part: the same for the file's versions in other languages


def labels_of(path: Path, root: Path) -> Iterator[Labelled]:
    """The likeliest first: de.json, app.de.json, app_de.json, de-app.json, de/app.json."""
    plain = without_compression(path)
    for pattern in _IN_A_STEM:
        found = pattern.search(plain.stem)
        if found and not _BOOK.fullmatch(found[1]):
            name = f"{plain.stem[: found.start(1)]}*{plain.stem[found.end(1) :]}"
            yield Labelled(path, found[1], str(plain.with_name(name)))
    parts = plain.with_suffix("").parts
    for place in reversed(range(len(root.parts), len(parts) - 1)):
        rest = Path(*parts[:place], "*", *parts[place + 1 :])
        yield Labelled(path, parts[place].removesuffix(".lproj"), str(rest))


def gettext_label(path: Path, root: Path) -> Labelled | None:
    """The language that gettext itself takes a catalogue for: de in de/LC_MESSAGES/app.po."""
    if path.parent.name == "LC_MESSAGES" and from_code(tag := path.parent.parent.name):
        return next((label for label in labels_of(path, root) if label.tag == tag), None)
    return None


def likely_label(path: Path, root: Path) -> Labelled | None:
    """A language that nobody asked for. Too many words are also codes of three letters."""
    labels = (each for each in labels_of(path, root) if _PLAINLY_A_LOCALE.fullmatch(each.tag))
    return next((label for label in labels if from_code(label.tag)), None)


def by_side(labels: Sequence[Labelled], codes: Codes) -> list[dict[str, Labelled]]:
    """The source's files and the target's, by `rest`. Of several varieties, the closest wins."""
    sides = []
    for tags in tags_of_sides(list(dict.fromkeys(label.tag for label in labels)), codes):
        closest: dict[str, Labelled] = {}
        for tag in tags:
            for label in (label for label in labels if label.tag == tag):
                closest.setdefault(label.rest, label)
        sides.append(closest)
    return sides


def pairs_by_suffix(files: Sequence[Path], codes: Codes) -> list[list[Path]]:
    """As train.en and train.de."""
    named = {str(without_compression(path)): path for path in reversed(files)}
    stems = (name.removesuffix(f".{codes[0]}") for name in named if name.endswith(f".{codes[0]}"))
    names = ([f"{stem}.{code}" for code in codes] for stem in stems)
    return [[named[one], named[other]] for one, other in names if other in named]


def pairs_by_label(files: Sequence[Path], root: Path, codes: Codes) -> list[list[Path]]:
    """As en.json and de.json, or en/app.json and de/app.json."""
    sources, targets = by_side([label for path in files for label in labels_of(path, root)], codes)
    pairs = {label.path: targets[rest].path for rest, label in sources.items() if rest in targets}
    return [[source, target] for source, target in pairs.items()]


def pairs_by_book(sources: Sequence[Path], targets: Sequence[Path]) -> list[list[Path]]:
    """USFM files of the same book. Each project names its files in its own way."""
    books = [
        {book: path for path in side if (book := book_of(path))} for side in (sources, targets)
    ]
    return [
        [path, books[1][book]]
        for book, path in books[0].items()
        if books[1].get(book, path) != path
    ]


def files_of_sides(files: Sequence[Path], root: Path, codes: Codes) -> list[list[Path]]:
    """Those whose paths name the source's language, and those that name the target's."""
    sides = by_side([label for path in files for label in labels_of(path, root)], codes)
    return [list(dict.fromkeys(label.path for label in side.values())) for side in sides]
