"""Which of a program's many gettext catalogues are read, and how.

A catalogue in one of the two languages is paired with its originals. Catalogues in both are paired
with each other, message by message.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from tensor_hiero.corpus.file_names import Labelled, by_side, gettext_label, labels_of, likely_label
from tensor_hiero.corpus.files import without_compression
from tensor_hiero.corpus.formats.catalogues import Catalogue, open_catalogue
from tensor_hiero.corpus.formats.detection import read_catalogue
from tensor_hiero.corpus.formats.rows import CorpusFile, Reading, Row, on_one_line
from tensor_hiero.corpus.formats.units import check_originals
from tensor_hiero.corpus.languages import Codes, is_exactly, language_code, tags_of_sides
from tensor_hiero.corpus.selection import COMPILED, OTHER_LANGUAGES, UNTRANSLATED, Selection


def add_catalogues(chosen: Selection, paths: Sequence[Path], root: Path, how: Reading) -> None:
    """Choose among the catalogues under `root`."""
    catalogues = {each.path: each for each in _translated(chosen, paths, root, how)}
    if not how.codes[1]:
        chosen.require_one_language("data.target", [each.language for each in catalogues.values()])
    labels = [_label(each, root) for each in catalogues.values() if each.language]
    alone, pairs = _plan(labels, how.codes)
    for pair in pairs:
        paths = [label.path for label in pair]
        chosen.add(paths, partial(_paired, list(map(catalogues.pop, paths)), how.codes))
    wanted = {label.path for label in alone}
    _check_together(str(chosen.name), [catalogues[label.path] for label in alone], how.codes)
    for path, catalogue in catalogues.items():
        if path in wanted or not catalogue.language:
            chosen.add([path], partial(_as_files, catalogue, how.codes))
        else:
            chosen.pass_over(path, OTHER_LANGUAGES, catalogue.language)


def _plan(labels: list[Labelled], codes: Codes) -> tuple[list[Labelled], list[list[Labelled]]]:
    """The catalogues to pair with their originals, and those to pair with each other."""
    if not codes[1]:
        return labels, []
    sides = by_side(labels, codes)
    if not all(sides):
        return [label for side in sides for label in side.values()], []
    english = next((side for side in (0, 1) if language_code(codes[side]) == "en"), None)
    if english is not None:
        # The originals are English, so en_GB is no stand-in for them.
        code, own = codes[english] or "", sides[english]
        sides[english] = {rest: each for rest, each in own.items() if is_exactly(each.tag, code)}
    both = [rest for rest in sides[0] if rest in sides[1]]
    translations = {} if english is None else sides[1 - english]
    alone = [label for rest, label in translations.items() if rest not in both]
    return alone, [[side[rest] for side in sides] for rest in both]


def _check_together(name: str, catalogues: list[Catalogue], codes: Codes) -> None:
    """A small catalogue's originals are too few to tell their language by."""
    unstated = [each for each in catalogues if not each.source_language]
    if unstated and all(codes):
        language = unstated[0].language
        code = codes[1] if tags_of_sides([language], codes)[0] else codes[0]
        originals = (message.original[:500] for each in unstated for message in each.messages[:20])
        check_originals(name, " ".join(islice(originals, 200)), code or "", language)


def _translated(
    chosen: Selection, paths: Sequence[Path], root: Path, how: Reading
) -> Iterator[Catalogue]:
    """Those with any translation, each in the language that its header or its path states."""
    plain = {without_compression(path) for path in paths}
    for path in paths:
        name, label = without_compression(path), gettext_label(path, root)
        if label and how.codes[1] and not any(tags_of_sides([label.tag], how.codes)):
            chosen.pass_over(path, OTHER_LANGUAGES, label.tag)  # most of a program's, unread
        elif name.suffix.lower() != ".po" and name.with_suffix(".po") in plain:
            chosen.pass_over(path, COMPILED)
        elif (catalogue := read_catalogue(path, how.encoding)).is_empty():
            chosen.pass_over(path, UNTRANSLATED)
        else:
            label = label or (None if catalogue.language else likely_label(path, root))
            yield catalogue._replace(language=label.tag) if label else catalogue


def _label(catalogue: Catalogue, root: Path) -> Labelled:
    """A path that does not name the language is no version of another."""
    path, language = catalogue.path, catalogue.language
    labels = list(labels_of(path, root))
    exact = (each for each in labels if is_exactly(each.tag, language))
    near = (each for each in labels if language_code(each.tag) == language_code(language))
    found = next(exact, None) or next(near, None)
    return Labelled(path, language, found.rest if found else str(path))


def _as_files(catalogue: Catalogue, codes: Codes) -> list[CorpusFile]:
    return [open_catalogue(catalogue, codes)]


def _paired(catalogues: list[Catalogue], codes: Codes) -> list[CorpusFile]:
    """Where an English catalogue leaves a message untranslated, the original stands."""
    source, target = catalogues
    sources = {each.key: each.translation for each in source.messages if each.is_finished}

    def text(translation: str, original: str, code: str | None) -> str:
        return on_one_line(translation or (original if language_code(code) == "en" else ""))

    rows = [
        Row(
            each.line,
            text(sources.get(each.key, ""), each.original, codes[0]),
            text(each.translation, each.original, codes[1]),
        )
        for each in target.messages
        if each.is_finished
    ]
    drafts = [each.line for each in target.messages if not each.is_finished]
    name = f"{target.path} with {source.path}"
    languages = source.language, target.language
    return [CorpusFile(source.path, name, rows.__iter__, (), drafts, languages)]
