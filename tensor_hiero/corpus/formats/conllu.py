"""CoNLL-U: words, tags and dependency parses."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from tensor_hiero.corpus.sentence import Parse
from tensor_hiero.corpus.text import read_lines
from tensor_hiero.corpus.tree import ROOT
from tensor_hiero.util.errors import InputError

TagColumn = Literal["upos", "xpos"]
_COLUMNS = {"upos": 3, "xpos": 4}
_Rows = list[tuple[int, list[str]]]  # each one's line number and fields


class Conllu(NamedTuple):
    """One sentence of a CoNLL-U file."""

    line: int
    words: list[str]  # as the text spells them: "del", ""
    syntactic_words: list[str]  # with multiword tokens taken apart: "de", "el"
    tags: list[str]
    parse: Parse | None


def read_conllu(path: Path, encoding: str, column: TagColumn, parses: bool) -> Iterator[Conllu]:
    """Each sentence with the tags of that column, and with its parse if `parses`."""
    rows: _Rows = []
    for number, line in enumerate(read_lines(path, encoding), 1):
        if line.startswith("#"):
            continue
        if line.strip():
            fields = line.split("\t")
            if len(fields) < 8:
                cause = f"CoNLL-U has 10 columns with tabs between them, and this has {len(fields)}"
                raise InputError.at(path, number, cause)
            rows.append((number, fields))
        elif rows:
            yield _sentence(path, rows, _COLUMNS[column], parses)
            rows = []
    if rows:
        yield _sentence(path, rows, _COLUMNS[column], parses)


def _sentence(path: Path, rows: _Rows, column: int, parses: bool) -> Conllu:
    """A multiword token's spelling goes to its first word. The others are spelled as nothing."""
    words: _Rows = []
    spellings: dict[int, str] = {}
    for number, fields in rows:
        if span := re.fullmatch(r"(\d{1,4})-(\d{1,4})", fields[0]):
            spellings |= dict.fromkeys(range(int(span[1]), int(span[2]) + 1), "")
            spellings[int(span[1])] = fields[1]
        elif fields[0] == str(len(words) + 1):
            words.append((number, fields))
        elif not re.fullmatch(r"\d+\.\d+", fields[0]):
            raise InputError.at(path, number, f"expected word {len(words) + 1}, not '{fields[0]}'")
    if not words:
        raise InputError.at(path, rows[0][0], "this sentence has no words")
    forms = [spellings.get(index, fields[1]) for index, (_, fields) in enumerate(words, 1)]
    tags = [fields[column if fields[column] != "_" else 7 - column] for _, fields in words]
    apart = [fields[1] for _, fields in words]
    return Conllu(rows[0][0], forms, apart, tags, _parse(path, words) if parses else None)


def _parse(path: Path, words: _Rows) -> Parse:
    for number, fields in words:
        if not re.fullmatch("[0-9]{1,6}", fields[6]) or int(fields[6]) > len(words):
            cause = f"the head must be 0 or one of the {len(words)} words, not '{fields[6]}'"
            raise InputError.at(path, number, cause)
    heads = [int(fields[6]) - 1 for _, fields in words]
    for word, (number, _) in enumerate(words):
        for _ in words:
            word = heads[word]
            if word == ROOT:
                break
        else:
            raise InputError.at(path, number, "this word's heads go round in a circle")
    return Parse(heads, [fields[7] for _, fields in words])
