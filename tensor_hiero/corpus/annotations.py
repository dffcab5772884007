"""Tags and dependency parses of a text file: finding, reading and checking them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Literal, NamedTuple

from tensor_hiero.corpus.projection import project_sentence
from tensor_hiero.corpus.sentence import ROOT, Parse, Sentence
from tensor_hiero.corpus.text import (
    find_file,
    read_lines,
    require_file,
    split_tokens,
    without_compression,
)
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.errors import InputError

TagColumn = Literal["upos", "xpos"]
_COLUMNS = {"upos": 3, "xpos": 4}


@dataclass(frozen=True)
class Needs:
    """What a model reads about a sentence besides its words."""

    tags: TagColumn | None = None
    parse: bool = False


class Annotation(NamedTuple):
    path: Path
    line: int
    words: list[str] | None  # a tag file has none
    tags: list[str]
    parse: Parse | None


def find_annotations(text: Path | None, named: Path | None, needs: Needs, key: str) -> Path | None:
    """The file named by the setting `key`, else one beside the text, if any is needed."""
    if not (needs.tags or needs.parse):
        return None
    found = require_file(named) if named else None
    if text and not found:
        suffixes = [".conllu"] if needs.parse else [".conllu", ".pos"]
        found = next(
            filter(None, (find_file(f"{without_compression(text)}{s}") for s in suffixes)), None
        )
    if needs.parse and not (found and _is_conllu(found)):
        place = f"save it as {without_compression(text)}.conllu, or " if text else ""
        raise InputError(
            f"dependency parses of {text or 'the input'} are needed. Parse it with spaCy, Stanza "
            f"or UDPipe into CoNLL-U, one sentence for each line, and {place}name it with {key}=FILE"
        )
    return found


def _is_conllu(path: Path) -> bool:
    first = next((line for line in read_lines(path, "latin-1") if line.strip()), "")
    return ".conllu" in path.suffixes or first.count("\t") == 9 or first.startswith("# ")


def annotate(
    lines: Iterable[str], name: str, path: Path | None, needs: Needs, encoding: str = "utf-8"
) -> Iterator[tuple[str, Annotation | None]]:
    """Pair each line of the text called `name` with its annotation, checking that they match."""
    if path is None:
        yield from ((line, None) for line in lines)
        return
    conllu = _is_conllu(path)
    annotations = _read_conllu(path, needs, encoding) if conllu else _read_tags(path, encoding)
    for number, line in enumerate(lines, 1):
        if conllu and not line.split():  # CoNLL-U cannot hold an empty sentence
            yield line, None
            continue
        annotation = next(annotations, None)
        if annotation is None:
            raise InputError.at(name, number, f"{path} ends before this sentence")
        words = split_tokens(line)
        if annotation.words is None and len(annotation.tags) != len(words):
            cause = (
                f"{len(annotation.tags)} tags for the {len(words)} words of {name}, line {number}"
            )
            raise InputError.at(path, annotation.line, cause)
        if annotation.words and "".join("".join(annotation.words).split()) != "".join(line.split()):
            ours, theirs = next(
                p for p in zip_longest(annotation.words, words, fillvalue="") if p[0] != p[1]
            )
            cause = (
                f"this is not the sentence in {name}, line {number}: '{ours}' against '{theirs}'"
            )
            raise InputError.at(path, annotation.line, cause)
        yield line, annotation
    for extra in annotations:
        if extra.tags:
            raise InputError.at(path, extra.line, f"{name} ends before this sentence")


def make_sentence(line: str, annotation: Annotation | None, tokenizer: Tokenizer) -> Sentence:
    tokens = tokenizer.split(line)
    if annotation is None:
        return Sentence(tokens)
    annotated = Sentence(annotation.words or split_tokens(line), annotation.tags, annotation.parse)
    return project_sentence(annotated, tokens, tokenizer)


def _read_tags(path: Path, encoding: str) -> Iterator[Annotation]:
    for number, line in enumerate(read_lines(path, encoding), 1):
        yield Annotation(path, number, None, split_tokens(line), None)


def _read_conllu(path: Path, needs: Needs, encoding: str) -> Iterator[Annotation]:
    rows: list[tuple[int, list[str]]] = []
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
            yield _conllu_sentence(path, rows, needs)
            rows = []
    if rows:
        yield _conllu_sentence(path, rows, needs)


def _conllu_sentence(path: Path, rows: list[tuple[int, list[str]]], needs: Needs) -> Annotation:
    """A multiword token's spelling goes to its first word. The others are spelled as nothing."""
    words: list[tuple[int, list[str]]] = []
    spellings: dict[int, str] = {}
    for number, fields in rows:
        if span := re.fullmatch(r"(\d{1,6})-(\d{1,6})", fields[0]):
            spellings |= dict.fromkeys(range(int(span[1]), int(span[2]) + 1), "")
            spellings[int(span[1])] = fields[1]
        elif fields[0] == str(len(words) + 1):
            words.append((number, fields))
        elif not re.fullmatch(r"\d+\.\d+", fields[0]):
            raise InputError.at(path, number, f"expected word {len(words) + 1}, not '{fields[0]}'")
    if not words:
        raise InputError.at(path, rows[0][0], "this sentence has no words")
    forms = [spellings.get(index, fields[1]) for index, (_, fields) in enumerate(words, 1)]
    column = _COLUMNS[needs.tags or "upos"]
    tags = [fields[column if fields[column] != "_" else 7 - column] for _, fields in words]
    return Annotation(path, rows[0][0], forms, tags, _tree(path, words) if needs.parse else None)


def _tree(path: Path, words: list[tuple[int, list[str]]]) -> Parse:
    for number, fields in words:
        if not fields[6].isdecimal() or int(fields[6]) > len(words):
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
