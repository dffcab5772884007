"""Tags, dependency parses and trees of a text file: finding them, and checking that they fit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import NamedTuple

from tensor_hiero.corpus.formats.brackets import read_trees
from tensor_hiero.corpus.formats.conllu import TagColumn, read_conllu
from tensor_hiero.corpus.projection import project_sentence
from tensor_hiero.corpus.sentence import Sentence
from tensor_hiero.corpus.text import (
    find_file,
    read_lines,
    require_file,
    split_tokens,
    without_compression,
)
from tensor_hiero.corpus.tokenizer import Tokenizer
from tensor_hiero.corpus.tree import from_dependencies
from tensor_hiero.text.reading import Reading
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.storage import STANDARD_STREAM

_CONLLU, _TAGS, _TREES = ".conllu", ".pos", ".tree"


@dataclass(frozen=True)
class Needs:
    """What a model reads about a sentence besides its words."""

    tags: TagColumn | None = None
    parse: bool = False
    tree: bool = False


class Annotated(NamedTuple):
    """A line of source text, with the tags, parse or tree that came with it."""

    text: str
    annotations: tuple[Sentence, ...] = ()  # from each file, over that file's own words


def annotations_beside(text: Path) -> list[Path]:
    """Every file of annotations that belongs to a text by its name."""
    found = (find_file(f"{without_compression(text)}{kind}") for kind in (_CONLLU, _TAGS, _TREES))
    return [path for path in found if path]


def find_annotations(text: Path | None, named: Path | None, needs: Needs, key: str) -> list[Path]:
    """The file for tags and parses, and then the one for trees, as far as they are needed.

    The file named by the setting `key` goes before those beside the text.
    """
    if needs == Needs():
        return []
    named = require_file(named) if named else None
    text = None if text == STANDARD_STREAM else text

    def find(*kinds: str) -> Path | None:
        if named and _kind(named) in kinds:
            return named
        beside = (find_file(f"{without_compression(text)}{kind}") for kind in kinds if text)
        return next(filter(None, beside), None)

    def missing(what: str, how: str, kind: str) -> InputError:
        place = f"save it as {without_compression(text)}{kind}, or " if text else ""
        return InputError(
            f"{what} of {text or 'the input'} are needed. Parse it {how}, one sentence for each "
            f"line, and {place}name it with {key}=FILE"
        )

    tags = find(_CONLLU) if needs.parse else find(_CONLLU, _TAGS, _TREES) if needs.tags else None
    trees = find(_TREES, _CONLLU) if needs.tree else None
    if needs.parse and not tags:
        how = "into CoNLL-U with tensor-hiero annotate, Stanza or UDPipe"
        raise missing("dependency parses", how, _CONLLU)
    if needs.tree and not trees:
        raise missing("trees", "into brackets or CoNLL-U", f"{_TREES} or {_CONLLU}")
    return list(dict.fromkeys(filter(None, (tags, trees))))


def _kind(path: Path) -> str:
    if (suffix := without_compression(path).suffix) in (_CONLLU, _TAGS, _TREES):
        return suffix
    first = next((line for line in read_lines(path, "latin-1") if line.strip()), "")
    if first.count("\t") == 9 or first.startswith("# "):
        return _CONLLU
    return _TREES if first.lstrip().startswith("(") else _TAGS


def annotate(
    lines: Iterable[str], name: str, paths: list[Path], needs: Needs, encoding: str = "utf-8"
) -> Iterator[Annotated]:
    """Pair each line of the text called `name` with its annotations, checking that they match."""
    annotated: Iterator[Annotated] = map(Annotated, lines)
    for path in paths:
        own = replace(needs, tree=needs.tree and path == paths[-1])
        annotated = _add_file(annotated, name, path, own, encoding)
    return annotated


def make_sentence(line: Annotated, tokenizer: Tokenizer) -> Sentence:
    """The line's tokens, with its annotations projected onto them."""
    if not line.annotations:
        return Sentence(tokenizer.split(line.text))
    return annotated_tokens(line, tokenizer.read(line.text))


def annotated_tokens(line: Annotated, reading: Reading) -> Sentence:
    """The tokens of a line's reading, with its annotations projected onto them."""
    if not line.annotations or not reading.sentences:
        return Sentence(reading.tokens)
    first, *others = (project_sentence(each, line.text, reading) for each in line.annotations)
    return replace(first, tree=others[0].tree) if others else first


def _add_file(
    lines: Iterator[Annotated], name: str, path: Path, needs: Needs, encoding: str
) -> Iterator[Annotated]:
    kind = _kind(path)
    entries, waiting = _read(path, kind, needs, encoding), None
    # While trees keep to their sentences' lines, a blank line is a parser giving up.
    in_step = kind == _TREES
    length = sum(1 for _ in read_lines(path, encoding)) if in_step else 0
    for number, line in enumerate(lines, 1):
        words, where = split_tokens(line.text), f"{name}, line {number}"
        place, forms = waiting = waiting or next(entries, (length + 1, []))
        fitting = [form for form in forms if _spells(form, line.text)]
        sentence = next(iter(fitting or forms), None)
        if kind == _TAGS and sentence:
            if len(tags := sentence.tags or []) != len(words):
                raise InputError.at(
                    path, place, f"{len(tags)} tags for the {len(words)} words of {where}"
                )
            sentence = Sentence(words, tags)
        fits = sentence and _spells(sentence, line.text)
        is_empty = sentence is not None and not sentence.words
        if not fits and (not line.text.split() or (in_step and place > number and not is_empty)):
            yield Annotated(line.text, (*line.annotations, Sentence(words)))
            continue
        if sentence is None:
            raise InputError.at(name, number, f"{path} ends before this sentence")
        if is_empty:
            sentence = Sentence(words)
        elif not fits:
            pairs = zip_longest(sentence.words, words, fillvalue="")
            ours, theirs = next(pair for pair in pairs if pair[0] != pair[1])
            cause = f"this is not the sentence in {where}: '{ours}' against '{theirs}'"
            raise InputError.at(path, place, cause)
        in_step, waiting = in_step and place == number, None
        yield Annotated(line.text, (*line.annotations, sentence))
    for place, forms in chain([waiting] if waiting else [], entries):
        if forms and forms[0].tags:
            raise InputError.at(path, place, f"{name} ends before this sentence")


def _spells(sentence: Sentence, text: str) -> bool:
    return "".join("".join(sentence.words).split()) == "".join(text.split())


def _read(
    path: Path, kind: str, needs: Needs, encoding: str
) -> Iterator[tuple[int, list[Sentence]]]:
    """The line that each entry starts on, and the entry in each form that a text may have it."""
    if kind == _TAGS:
        for number, line in enumerate(read_lines(path, encoding), 1):
            yield number, [Sentence([], split_tokens(line))]
    elif kind == _TREES:
        for number, words, tags, tree in read_trees(path, encoding):
            yield number, [Sentence(words, tags, tree=tree)]
    else:
        entries = read_conllu(path, encoding, needs.tags or "upos", needs.parse or needs.tree)
        for number, words, apart, tags, parse in entries:
            tree = from_dependencies(*parse) if parse and needs.tree else None
            forms = [words] if words == apart else [words, apart]
            yield (
                number,
                [Sentence(each, tags, parse if needs.parse else None, tree) for each in forms],
            )
