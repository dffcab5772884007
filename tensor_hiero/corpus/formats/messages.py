"""A program's messages in JSON, in a file for each language or in one for all."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.files import name_of, original_of
from tensor_hiero.corpus.formats.json_rows import is_json_rows, json_encoding
from tensor_hiero.corpus.formats.rows import (
    CorpusFile,
    NotACorpusError,
    OneLanguageError,
    Reading,
    Row,
    on_one_line,
)
from tensor_hiero.corpus.languages import from_code, tags_of_sides
from tensor_hiero.corpus.text import is_garbled, start_of
from tensor_hiero.util.errors import InputError

MESSAGE_SUFFIXES = ".json", ".arb"
_SHORT_KEY = re.compile(r'"([A-Za-z]{2,3}(?:[-_]\w+)*)"\s*:')


class _Message(NamedTuple):
    keys: tuple[str | int, ...]  # and indices, which lead to it
    line: int
    text: str


def is_messages(path: Path) -> bool:
    """Whether a file starts as one JSON object does."""
    return bool(re.match(r'\s*\{\s*"[^\n]*?"\s*:', start_of(path))) and not is_json_rows(path)


def rows_of_messages(source: Path, target: Path, encoding: str) -> list[Row]:
    """A row for each of the source's messages, with the target's of the same key."""
    sides = [_read(path, encoding) for path in (source, target)]
    roots = [{each.keys[0] for each in side} for side in sides]
    if roots[0] != roots[1] and all(len(own) == 1 and from_code(str(*own)) for own in roots):
        sides = [[each._replace(keys=each.keys[1:]) for each in side] for side in sides]
    return _rows(f"{source} and {target}", *sides)


def open_messages(path: Path, how: Reading) -> CorpusFile:
    """One file, whose outermost keys or whose innermost are languages."""
    name = name_of(path)
    # Most JSON files in a folder are something else, so they are not parsed.
    if all(tags_of_sides(list(set(_SHORT_KEY.findall(start_of(path, 1 << 22)))), how.codes)):
        messages = _read(path, how.encoding)
        for place, others in (0, slice(1, None)), (-1, slice(None, -1)):
            keys = dict.fromkeys(str(each.keys[place]) for each in messages)
            tags = tags_of_sides(list(filter(from_code, keys)), how.codes)
            if all(tags):
                sources, targets = (
                    [
                        each._replace(keys=each.keys[others])
                        for each in messages
                        if each.keys[place] == own[0]
                    ]
                    for own in tags
                )
                rows = _rows(name, sources, targets)
                return CorpusFile(path, name, rows.__iter__, languages=(tags[0][0], tags[1][0]))
    raise OneLanguageError.of(name, path)


def _read(path: Path, encoding: str) -> list[_Message]:
    from tensor_hiero.documents.formats.json_messages import read_messages

    source, messages = read_messages(original_of(path, json_encoding(path, encoding)))
    for each in (each for each in messages if is_garbled(each.text)):
        raise InputError.at(
            source.name, source.line_at(each.start), "a NUL, or half a surrogate pair"
        )
    return [_Message(each.path, source.line_at(each.start), each.text) for each in messages]


def _rows(name: str, sources: list[_Message], targets: list[_Message]) -> list[Row]:
    originals, translations = _by_key(sources), _by_key(targets)
    if not originals.keys() & translations.keys():
        raise NotACorpusError(f"{name}: no message has the same key in both languages")
    # An item has only its place for a key, which says nothing if the lists differ.
    lists = _lists(sources), _lists(targets)
    rows = []
    for key, each in originals.items():
        is_sure = all(lists[0][around] == lists[1][around] for around, _ in _items(each))
        translation = translations[key].text if key in translations and is_sure else ""
        rows.append(Row(each.line, on_one_line(each.text), on_one_line(translation)))
    return rows


def _key(keys: Iterable[str | int]) -> str:
    """The same whether a file is flat or nested."""
    return ".".join(map(str, keys))


def _by_key(messages: list[_Message]) -> dict[str, _Message]:
    return {_key(each.keys): each for each in messages}


def _items(message: _Message) -> list[tuple[str, int]]:
    """Each list that it lies in, and its place there."""
    keys = message.keys
    return [(_key(keys[:depth]), key) for depth, key in enumerate(keys) if isinstance(key, int)]


def _lists(messages: list[_Message]) -> dict[str, set[int]]:
    """The places that each list has messages at."""
    places = defaultdict[str, set[int]](set)
    for message in messages:
        for around, place in _items(message):
            places[around].add(place)
    return places
