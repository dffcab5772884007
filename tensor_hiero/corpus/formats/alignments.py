"""Word alignments as lines like `0-0 1-2`, the source index first."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from tensor_hiero.corpus.text import count_lines, read_lines, require_file, split_tokens
from tensor_hiero.util.errors import InputError

Links = list[tuple[int, int]]
_LINK = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")


def read_alignments(path: Path, pairs: Iterable[tuple[str, ...]], size: int) -> Iterator[Links]:
    """Indices count the words between the spaces of the `size` pairs."""
    path = require_file(path)
    filled, lines = count_lines(read_lines(path))
    if not filled <= size <= lines:
        raise InputError(
            f"{path} has {max(filled, min(lines, size))} lines, but the corpus has {size}"
        )
    for number, (pair, line) in enumerate(zip(pairs, read_lines(path), strict=False), 1):
        sizes, links = [len(split_tokens(side)) for side in pair], []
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
        yield links
