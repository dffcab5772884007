"""A corpus as JSON objects, one for each pair: JSON Lines as Hugging Face ships it, or an array.

The objects are read as a table, whose headings are their keys.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from tensor_hiero.corpus.files import name_of, without_compression
from tensor_hiero.corpus.formats.columns import choose_columns, names_a_side
from tensor_hiero.corpus.formats.rows import CorpusFile, NotACorpusError, Reading, Row, on_one_line
from tensor_hiero.corpus.text import HUGE, is_garbled, read_lines, start_of
from tensor_hiero.util.errors import InputError

LINES_SUFFIXES = ".jsonl", ".ndjson"
_SAMPLE = 200  # objects, from which the keys are judged
_ENOUGH = 1 << 18  # bytes, to find the end of the first line in
# An array of objects, perhaps as the value of "data", after keys such as "version".
_ARRAY = re.compile(r'\s*(\{[^{}\[\]]*?"data"\s*:\s*)?\[\s*(?=\{)')
_BETWEEN_OBJECTS = re.compile(r"\s*,?\s*")
_TWO_LINES_OF_OBJECTS = re.compile(r'\s*\{\s*"[^\n]*\}\s*\n\s*\{')

Key = tuple[str, ...]  # from the outermost object inwards
_UNREAD: dict[Key, Any] = {}  # stands for the object on a line that was too long to read


def is_json_rows(path: Path) -> bool:
    """Whether a file has an object for each pair, rather than a message for each key."""
    if without_compression(path).suffix.lower() in LINES_SUFFIXES:
        return True
    start = start_of(path, _ENOUGH)
    return bool(_ARRAY.match(start) and '":' in start) or bool(_TWO_LINES_OF_OBJECTS.match(start))


def open_json_rows(path: Path, how: Reading) -> CorpusFile:
    """The two keys are chosen as a table's columns are."""
    name = name_of(path)
    read = partial(_objects, path, json_encoding(path, how.encoding))
    sample = list(islice(read(), _SAMPLE))
    keys = list(dict.fromkeys(key for _, fields in sample for key in fields))
    if len(keys) < 2:
        raise NotACorpusError(f"{name} has no objects with two texts")
    headings = _headings(keys, how)
    cells = [[_sample_cell(fields.get(key)) for key in keys] for _, fields in sample]
    layout = choose_columns(
        name, sample[0][0], [headings, *cells], how.columns, True, how.codes, how.is_wary
    )
    if max(layout.source, layout.target) >= len(keys):
        raise InputError(f"data.columns: the objects of {name} have only {len(keys)} keys")
    if how.is_wary and not (
        how.columns or all(names_a_side(headings[at], how.codes) for at in layout[:2])
    ):
        raise NotACorpusError(f"{name} has no keys for a source and a target")
    chosen = keys[layout.source], keys[layout.target]

    def rows() -> Iterator[Row]:
        for line, fields in read():
            source, target = (_text(name, line, key, fields.get(key)) for key in chosen)
            yield Row(line, HUGE, HUGE) if fields is _UNREAD else Row(line, source, target)

    source, target = map(".".join, chosen)
    return CorpusFile(path, name, rows, [f"{name}: the source is {source}, the target {target}"])


def json_encoding(path: Path, given: str) -> str:
    """JSON is UTF-8 (RFC 8259), whatever encoding was named for the files beside it."""
    try:
        if given != "utf-8":
            for _ in read_lines(path, compose=False, huge="replaced"):
                pass
    except InputError:
        return given
    return "utf-8"


def _objects(path: Path, encoding: str) -> Iterator[tuple[int, dict[Key, Any]]]:
    """The line that each object starts on, and its values."""
    name, line = name_of(path), 1
    parse = _array if _ARRAY.match(start_of(path, _ENOUGH)) else _lines
    try:
        lines = read_lines(path, encoding, False, "read" if parse is _array else "replaced")
        for line, value in parse(name, lines):
            if not isinstance(value, dict):
                raise InputError.at(name, line, 'an object is needed, as in {"en": ..., "de": ...}')
            yield line, _UNREAD if value is _UNREAD else dict(_fields(value, ()))
    except RecursionError:
        raise InputError(f"{name}: the JSON at or after line {line} is nested too deep") from None


def _lines(name: str, lines: Iterator[str]) -> Iterator[tuple[int, Any]]:
    decoder = _decoder()
    for number, line in enumerate(lines, 1):
        if line is HUGE:
            yield number, _UNREAD
        elif line.strip():
            try:
                yield number, decoder.decode(line)
            except json.JSONDecodeError as error:
                raise _not_json(name, number, error) from None


def _array(name: str, lines: Iterator[str]) -> Iterator[tuple[int, Any]]:
    text, decoder = "\n".join(lines), _decoder()
    try:
        decoder.decode(text)
    except json.JSONDecodeError as error:
        raise _not_json(name, error.lineno, error) from None
    # The text is sound, and is walked again only to learn the objects' lines.
    line, counted_to, before = 1, 0, _ARRAY.match(text)
    while before and text[before.end()] != "]":
        line += text.count("\n", counted_to, counted_to := before.end())
        value, end = decoder.raw_decode(text, counted_to)
        yield line, value
        before = _BETWEEN_OBJECTS.match(text, end)


def _decoder() -> json.JSONDecoder:
    """Numbers stay as they are written, and a bare tab inside a string is let through."""
    return json.JSONDecoder(parse_int=str, parse_float=str, strict=False)


def _not_json(name: str, line: int, error: json.JSONDecodeError) -> InputError:
    return InputError.at(name, line, f"this is not JSON: {error.msg} (column {error.colno})")


def _fields(value: dict[str, Any], around: Key) -> Iterator[tuple[Key, Any]]:
    languages, texts = value.get("language"), value.get("translation")
    if isinstance(languages, list) and isinstance(texts, list):
        # Hugging Face's TranslationVariableLanguages. Of several in one language, the first wins.
        value = {}
        for language, text in zip(languages, texts, strict=False):
            value.setdefault(str(language), text)
    for key, inner in value.items():
        if isinstance(inner, dict):
            yield from _fields(inner, (*around, key))
        else:
            yield (*around, key), inner


def _headings(keys: list[Key], how: Reading) -> list[str]:
    """The innermost key, or the whole path where that is ambiguous or `data.columns` has it."""
    uses = Counter(key[-1] for key in keys)
    return [
        ".".join(key) if uses[key[-1]] > 1 or ".".join(key) in (how.columns or ()) else key[-1]
        for key in keys
    ]


def _sample_cell(value: Any) -> str:
    return value if isinstance(value, str) and not is_garbled(value) else ""


def _text(name: str, line: int, key: Key, value: Any) -> str:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if value is None or isinstance(value, float):  # pandas writes NaN for what is missing
        return ""
    if not isinstance(value, str):
        raise InputError.at(name, line, f"{'.'.join(key)} must be one string")
    if is_garbled(value):
        raise InputError.at(name, line, f"{'.'.join(key)} has a NUL, or half a surrogate pair")
    return on_one_line(value)
