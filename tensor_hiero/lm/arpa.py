"""ARPA language model files, in and out."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import takewhile
from pathlib import Path

import torch

from tensor_hiero.corpus.files import first_bytes
from tensor_hiero.corpus.text import read_lines, split_tokens
from tensor_hiero.corpus.vocabulary import END, START, UNKNOWN, Vocabulary
from tensor_hiero.lm.table import MAX_ORDER, NgramTable
from tensor_hiero.ragged import Ragged
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.outputs import open_for_writing

_MARKERS = {"<UNK>": UNKNOWN, "<unk>": UNKNOWN, "<s>": START, "</s>": END}
# A word of the text that looks like a marker is written with one more backslash before it.
_LIKE_MARKER = re.compile(r"\\*(<unk>|<UNK>|<s>|</s>)")


def read_arpa(path: Path, vocabulary: Vocabulary, plain: Callable[[str], str] = str) -> NgramTable:
    """Adds the model's words to the vocabulary, as `plain` gives them."""
    if first_bytes(path).startswith((b"mmap lm", b"blmt", b"Qblmt", b"SRILM_BI")):
        raise InputError(f"{path} is a binary language model; name the ARPA file it was built from")
    composed = _composed_words(path)
    raw = enumerate(read_lines(path, compose=False), 1)
    stripped = ((number, line.strip(" \t")) for number, line in raw)
    lines = ((number, line) for number, line in stripped if line)
    counts, number, line = _read_header(path, lines)
    numbers = dict(_MARKERS)
    ngrams: list[list[int]] = []
    scores: list[tuple[float, float]] = []
    for order, count in enumerate(counts, 1):
        if line != f"\\{order}-grams:":
            raise InputError.at(path, number, f"expected the heading \\{order}-grams:")
        before, heading = len(ngrams), number
        for number, line in lines:
            if line.startswith("\\"):
                break
            try:
                fields = split_tokens(line)
                scores.append(_read_scores(fields, order))
                if order == 1 and fields[1] not in numbers:
                    escaped = _LIKE_MARKER.fullmatch(fields[1])
                    numbers[fields[1]] = vocabulary.add(
                        fields[1][1:] if escaped else plain(composed.get(fields[1], fields[1]))
                    )
                ngrams.append([numbers[word] for word in fields[1 : order + 1]])
            except ValueError as error:
                raise InputError.at(path, number, str(error)) from None
            except KeyError as error:
                raise InputError.at(path, number, f"the word {error} has no unigram") from None
        if len(ngrams) - before != count:
            cause = f"the header promises {count} {order}-grams, and {len(ngrams) - before} follow"
            raise InputError.at(path, heading, cause)
    if line != "\\end\\":
        raise InputError.at(path, number, "expected \\end\\ after the last n-gram")
    log_probability, backoff = torch.tensor(scores).reshape(-1, 2).T
    return NgramTable.from_ngrams(Ragged.from_lists(ngrams), log_probability, backoff)


def _composed_words(path: Path) -> dict[str, str]:
    """Composed spellings, as text has, for those words that would not then merge with another."""
    lines = takewhile(lambda line: line.strip() != "\\2-grams:", read_lines(path, compose=False))
    words = dict.fromkeys(word for line in lines for word in split_tokens(line)[1:2])
    first = {unicodedata.normalize("NFC", word): word for word in reversed(words)}
    return {word: spelling for spelling, word in first.items() if spelling not in words}


def _read_header(path: Path, lines: Iterator[tuple[int, str]]) -> tuple[list[int], int, str]:
    """The number of n-grams of each order, and the first line after them."""
    if not any(line == "\\data\\" for _, line in lines):
        raise InputError(f"{path}: not an ARPA file: it has no \\data\\ line")
    counts: list[int] = []
    for number, line in lines:
        if counts and line.startswith("\\"):
            return counts, number, line
        match = re.fullmatch(r"ngram\s+(\d+)\s*=\s*(\d+)", line)
        if not match or int(match[1]) != len(counts) + 1:
            raise InputError.at(path, number, f"expected 'ngram {len(counts) + 1}=COUNT'")
        if len(counts) == MAX_ORDER:
            raise InputError.at(path, number, f"the highest order supported is {MAX_ORDER}")
        counts.append(int(match[2]))
    raise InputError(f"{path}: the file ends in its header")


def _read_scores(fields: list[str], order: int) -> tuple[float, float]:
    if not order < len(fields) <= order + 2:
        raise ValueError(f"expected a log probability, {order} word(s), and perhaps a backoff")
    backoff = fields[-1] if len(fields) == order + 2 else "0"
    try:
        scores = float(fields[0]), float(backoff)
    except ValueError:
        scores = math.nan, math.nan
    if not (scores[0] < math.inf and scores[1] < math.inf):
        raise ValueError(f"'{fields[0]}' and '{backoff}' must be a log probability and a backoff")
    return scores


def write_arpa(
    path: Path, table: NgramTable, vocabulary: Vocabulary, spell: Callable[[str], str] = str
) -> None:
    """Write a model as an ARPA file, with each word as `spell` gives it."""
    words = [
        "\\" + word if _LIKE_MARKER.fullmatch(word) else word
        for word in map(spell, vocabulary.words)
    ]
    for marker, number in _MARKERS.items():
        words[number] = marker
    levels = list(table.trie.levels())
    suffixes, first_words = table.trie.parents.tolist(), table.trie.symbols.tolist()
    log_probability, backoff = table.log_probability.tolist(), table.backoff.tolist()
    spelled = [""]
    with open_for_writing(path) as out:
        out.write("\\data\\\n")
        for order, level in enumerate(levels, 1):
            out.write(f"ngram {order}={level.stop - level.start}\n")
        for order, level in enumerate(levels, 1):
            out.write(f"\n\\{order}-grams:\n")
            for node in range(level.start, level.stop):
                spelled.append(f"{words[first_words[node]]} {spelled[suffixes[node]]}".rstrip(" "))
                tail = f"\t{backoff[node]:.8g}" if order < len(levels) else ""
                out.write(f"{log_probability[node]:.8g}\t{spelled[node]}{tail}\n")
        out.write("\n\\end\\\n")
