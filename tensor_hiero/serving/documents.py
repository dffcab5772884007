"""Whole texts in and out: their lines go to the translator, and all between them is kept."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from tensor_hiero.decoding.translation import Translation
from tensor_hiero.decoding.translator import Translator
from tensor_hiero.serving.refusal import Refusal

_WINDOW_CHARACTERS = 10_000
_LINE_END = re.compile(r"(\r\n|\n|\r)")


def split_lines(text: str) -> list[str]:
    return _LINE_END.split(text)[::2]


def translate_lines(translator: Translator, lines: Sequence[str], nbest: int) -> list[Translation]:
    """If a line has no translation, the request has none."""
    translations = attempt_lines(translator, lines, nbest)
    for translation in translations:
        if translation.error:
            raise Refusal(f"a line has no translation: {translation.error}", 500)
    return translations


def attempt_lines(translator: Translator, lines: Sequence[str], nbest: int) -> list[Translation]:
    """Each distinct line is translated once."""
    found: dict[str, Translation] = {}
    for window in _windows(sorted(dict.fromkeys(lines), key=len)):
        found.update(zip(window, translator.translate(window, nbest=nbest), strict=True))
    return [found[line] for line in lines]


def _windows(lines: list[str]) -> Iterator[list[str]]:
    """Reading and writing text holds the interpreter, and so holds up everybody's search.

    A long request therefore does a little of it at a time.
    """
    window, characters = [], 0
    for line in lines:
        window.append(line)
        characters += len(line)
        if characters >= _WINDOW_CHARACTERS:
            yield window
            window, characters = [], 0
    if window:
        yield window


def translate_plain(translator: Translator, texts: list[str], nbest: int) -> list[list[str]]:
    """For each text, up to `nbest` distinct translations, the best first."""
    lines = [line for text in texts for line in split_lines(text)]
    found = iter(translate_lines(translator, lines, nbest))
    results = []
    for text in texts:
        endings = [*_LINE_END.findall(text), ""]
        choices = [
            [each.text + ending for each in (best, *best.alternatives)]
            for best, ending in zip(islice(found, len(endings)), endings, strict=True)
        ]
        results.append(versions(choices))
    return results


def versions(choices: list[list[str]]) -> list[str]:
    """The nth version of a text has the nth choice for each part, or else that part's best."""
    joined = (
        "".join(part[rank] if rank < len(part) else part[0] for part in choices)
        for rank in range(max(map(len, choices), default=1))
    )
    return list(dict.fromkeys(joined))
