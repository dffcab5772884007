"""Two files or folders with one language each, named one after the other, as one corpus."""

from functools import partial
from pathlib import Path

from tensor_hiero.corpus.file_names import files_of_sides, pairs_by_book
from tensor_hiero.corpus.files import find_file, without_compression
from tensor_hiero.corpus.folders import listing_of
from tensor_hiero.corpus.formats.detection import ONE_SIDED, open_files, suffix_of
from tensor_hiero.corpus.formats.rows import Corpus, Reading
from tensor_hiero.corpus.languages import Codes
from tensor_hiero.corpus.selection import UNPAIRED, Selection


def open_halves(first: Path, second: Path, how: Reading) -> Corpus | None:
    """The first is the source, unless the names say otherwise. None if they are no pair."""
    sides = [_side_of(name, how.codes) for name in (first, second)]
    source, target = (second, first) if sides in ([1, 0], [1, None], [None, 0]) else (first, second)
    name = f"{source} and {target}"
    listings = listing_of(source), listing_of(target)
    if listings == (None, None):
        paths = [path for each in (source, target) if (path := find_file(each))]
        # Lines have no keys to show that they belong together, so only the names can.
        has_keys = all(suffix_of(path) in ONE_SIDED - {".txt"} for path in paths)
        is_pair = len(paths) == 2 and (has_keys or set(sides) == {0, 1})
        return Corpus(name, open_files(paths, how)) if is_pair else None
    if listings[0] is None or listings[1] is None:
        return None
    sources, targets = (
        {path.relative_to(root): path for path in files if suffix_of(path) in ONE_SIDED}
        for root, files, _ in (listings[0], listings[1])
    )
    pairs = [[path, targets[key]] for key, path in sources.items() if key in targets]
    pairs += pairs_by_book(*(
        [path for key, path in own.items() if key not in other]
        for own, other in ((sources, targets), (targets, sources))
    ))  # fmt: skip
    chosen = Selection(Path(name), Path())
    for pair in pairs:
        chosen.add(pair, partial(open_files, pair, how))
    for path in sorted({*sources.values(), *targets.values()}.difference(*pairs)):
        chosen.pass_over(path, UNPAIRED)
    return chosen.corpus(how.codes)


def _side_of(path: Path, codes: Codes) -> int | None:
    """Which of the two languages a name has, if it has just one."""
    named = Path(path.parent.name, f"{without_compression(path).name}.any")  # as in train.en
    for name in named, named.with_suffix(""):
        sides = [side for side, found in enumerate(files_of_sides([name], Path(), codes)) if found]
        if len(sides) == 1:
            return sides[0]
    return None
