"""Word alignments as lines like `0-0 1-2`, the source index first."""

import re
from collections.abc import Sequence
from pathlib import Path

from tensor_hiero.corpus.text import read_lines, require_file, split_tokens
from tensor_hiero.errors import InputError

Links = list[tuple[int, int]]
_LINK = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")


def read_alignments(path: Path, sources: Sequence[str], targets: Sequence[str]) -> list[Links]:
    """Indices count the words between the spaces of `sources` and `targets`."""
    path = require_file(path)
    lines = list(read_lines(path))
    while len(lines) > len(sources) and not lines[-1].strip():
        lines.pop()
    if len(lines) != len(sources):
        raise InputError(f"{path} has {len(lines)} lines, but the corpus has {len(sources)}")
    alignments = []
    for number, (line, source, target) in enumerate(zip(lines, sources, targets, strict=True), 1):
        sizes, links = (len(split_tokens(source)), len(split_tokens(target))), []
        for text in line.split() if all(sizes) else ():
            link = _LINK.fullmatch(text)
            if not link:
                raise InputError.at(path, number, f"'{text}' is not a link like 0-1")
            links.append((int(link[1]), int(link[2])))
            if links[-1][0] >= sizes[0] or links[-1][1] >= sizes[1]:
                cause = (
                    f"the link {text} is outside a pair of {sizes[0]} source and {sizes[1]} target "
                    "words. Indices start at 0, and the source's comes first"
                )
                raise InputError.at(path, number, cause)
        alignments.append(links)
    return alignments
