"""Stand-ins for a model, so that a test of a format knows what every translation will be."""

import re
import shutil
from typing import NamedTuple

import pytest

from tensor_hiero.documents.engine import Engine
from tensor_hiero.documents.formats import open_document
from tensor_hiero.documents.original import Original

# Tags, placeholders and the syntax of ICU messages, which a model copies.
_COPIED = r"(<[^<>]*>|%(?:\(\w+\)|\d\$)?[a-z]|\{\w+\}\}?|\{\w+, \w+,|(?:one|other) \{)"


class Answer(NamedTuple):
    text: str
    error: str | None = None
    confidence: float | None = None
    alternatives: tuple = ()


def same(line):
    return line


def shout(line):
    return "".join(
        part if place % 2 else part.upper() for place, part in enumerate(re.split(_COPIED, line))
    )


def engine(change, seen=None):
    """change: a function from a line to its translation or its answer, or a table of them."""

    def translate(lines):
        if seen is not None:
            seen.extend(lines)
        results = map(change if callable(change) else change.__getitem__, lines)
        return [each if isinstance(each, Answer) else Answer(each) for each in results]

    return Engine(translate)


def attempt(name, content, change=shout, target=None, seen=None, encoding="utf-8"):
    """A file's translation, as text if it was given as text, and the causes of what failed."""
    data = content.encode() if isinstance(content, str) else content
    document = open_document(Original(name, data, encoding), target)
    found, failed = engine(change, seen).run(document.segments)
    written = document.write(found)
    causes = [f"{segment.place}: {cause}" for segment, cause in failed.items()]
    return written.decode() if isinstance(content, str) else written, causes


def translated(*arguments, **options):
    written, causes = attempt(*arguments, **options)
    assert causes == []
    return written


def lines_of(name, content):
    """What the model is given."""
    seen = []
    assert translated(name, content, same, seen=seen) is not None
    return seen


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")
