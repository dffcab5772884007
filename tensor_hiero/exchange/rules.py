"""Collect rules from text, such as `[X] ||| a [X,1] ||| [X,1] b ||| 0.5 Name=2 ||| 0-1`."""

import math
import re
from array import array
from collections.abc import Callable
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tensor_hiero.corpus.text import read_lines, split_tokens
from tensor_hiero.corpus.vocabulary import HOLE, Vocabulary
from tensor_hiero.grammar.building import Rules
from tensor_hiero.grammar.shapes import MAX_TARGET_SYMBOLS, Shape
from tensor_hiero.ragged import Ragged
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.progress import progress

_HOLE = re.compile(r"\[([^\s\[\],]+)(?:,(\d+))?\]")
_MOST_FEATURES = 256  # every rule stores every feature
_LARGEST_VALUE = 1e6

# A side's symbols: 0 for a word, and for a hole its index.
Layout = tuple[int, ...]


class ParsedRule(NamedTuple):
    """One line of a rule table, in fields that are alike for every toolkit."""

    label: str
    source: str  # with holes as [X,1] and [X,2]
    target: str
    values: list[tuple[str, float]]
    links: str


def hiero_parser(prefix: str, sign: int) -> Callable[[str], ParsedRule]:
    """A number without a name is called `prefix` and its place among those, and gets `sign`."""

    def parse(line: str) -> ParsedRule:
        fields = line.split("|||")
        if len(fields) < 3:
            raise ValueError("expected '[X] ||| source ||| target ||| features'")
        features, links = (*fields[3:], "", "")[:2]
        values, place = [], count()
        for feature in features.replace(";", " ").split():
            name, _, text = feature.rpartition("=")
            values.append(
                (name, number_in(text))
                if name
                else (f"{prefix}{next(place)}", sign * number_in(text))
            )
        return ParsedRule(fields[0].strip(), fields[1], fields[2], values, links)

    return parse


class RuleReader:
    """Collects the rules of one or more files."""

    def __init__(
        self, source: Vocabulary, target: Vocabulary, label: str, plain: Callable[[str], str]
    ) -> None:
        """`plain` gives a word as the text has it."""
        self._plain = plain
        self._source, self._target, self._label = source, target, label
        self._sides: dict[tuple[int, ...], int] = {}
        self._phrases: dict[tuple[int, ...], int] = {(): 0}
        self._shapes: dict[Shape, int] = {}
        self._rules = array("q")  # side, three runs and shape
        self._values: dict[str, tuple[array[int], array[float]]] = {}
        # Most sides and alignments recur, so each is parsed once.
        self._source_side = cache(self._parse_source)
        self._target_side = cache(self._parse_target)
        self._shape = cache(self._parse_shape)

    def read(self, path: Path, parse: Callable[[str], ParsedRule]) -> None:
        """Add a file's rules. `parse` knows its toolkit's lines."""
        for number, line in enumerate(progress(read_lines(path), "reading rules", " rules"), 1):
            try:
                if line.strip() and ("|||" in line or not line.startswith("#")):
                    self._add(parse(line))
            except ValueError as error:
                raise InputError.at(path, number, str(error)) from None

    def rules(self) -> Rules:
        """All that has been read, ready for `table_of`."""
        if not self._rules:
            raise InputError("the grammar has no rules")
        table = _tensor(self._rules, np.int64).view(-1, 5)
        values = {
            name: torch.zeros(len(table)).index_put_(
                (_tensor(rules, np.int64),), _tensor(given, np.float32)
            )
            for name, (rules, given) in self._values.items()
        }
        sides, phrases = (
            Ragged.from_lists(list(self._sides)),
            Ragged.from_lists(list(self._phrases)),
        )
        return Rules(
            sides, phrases, list(self._shapes), table[:, 0], table[:, 1:4], table[:, 4], values
        )

    def phrase_pairs(self) -> dict[tuple[int, int], list[int]]:
        """The rules so far that each result of `phrase_pair` stands for."""
        pairs: dict[tuple[int, int], list[int]] = {}
        for rule, key in enumerate(zip(self._rules[::5], self._rules[1::5], strict=True)):
            pairs.setdefault(key, []).append(rule)
        return pairs

    def phrase_pair(self, source: str, target: str) -> tuple[int, int]:
        """The numbers of these two sides, by which another table's line finds its rule."""
        return self._source_side(source)[0], self._target_side(target)[0][0]

    def _add(self, parsed: ParsedRule) -> None:
        if parsed.label != f"[{self._label}]":
            raise ValueError(f"only rules for [{self._label}] are supported: '{parsed.label}'")
        side, source_layout = self._source_side(parsed.source)
        runs, target_layout = self._target_side(parsed.target)
        rule = len(self._rules) // 5
        self._rules.extend((side, *runs, self._shape(source_layout, target_layout, parsed.links)))
        for name, value in parsed.values:
            rules, values = self._column(name)
            rules.append(rule)
            values.append(value)

    def _column(self, name: str) -> "tuple[array[int], array[float]]":
        if name not in self._values:
            if len(self._values) == _MOST_FEATURES:
                raise ValueError(f"{name} is one more than the {_MOST_FEATURES} features supported")
            self._values[name] = array("q"), array("f")
        return self._values[name]

    def _parse_source(self, text: str) -> tuple[int, Layout]:
        symbols: list[int] = []
        layout: list[int] = []
        for token in split_tokens(text):
            hole = _HOLE.fullmatch(token)
            if hole and hole[1] != self._label:
                raise ValueError(f"only [{self._label}] holes are supported: '{token}'")
            layout.append(int(hole[2] or symbols.count(HOLE) + 1) if hole else 0)
            symbols.append(HOLE if hole else self._source.add(self._plain(token)))
        if symbols in ([], [HOLE]):
            raise ValueError("a source side needs a word, or two holes")
        if symbols.count(HOLE) > 2:
            raise ValueError("a rule may have at most two holes")
        return self._sides.setdefault(tuple(symbols), len(self._sides)), tuple(layout)

    def _parse_target(self, text: str) -> tuple[list[int], Layout]:
        runs: list[list[int]] = [[]]
        layout = []
        for token in split_tokens(text):
            hole = _HOLE.fullmatch(token)
            index = hole and (hole[2] or (hole[1].isdecimal() and hole[1]))
            layout.append(int(index) if index else 0)
            if index:
                runs.append([])
            else:
                runs[-1].append(self._target.add(self._plain(token)))
        if len(layout) > MAX_TARGET_SYMBOLS:
            raise ValueError(f"a target side may have at most {MAX_TARGET_SYMBOLS} symbols")
        phrases = [self._phrases.setdefault(tuple(run), len(self._phrases)) for run in runs]
        return [*phrases, 0, 0][:3], tuple(layout)

    def _parse_shape(self, source: Layout, target: Layout, alignment: str) -> int:
        holes = tuple(place for place, index in enumerate(source) if index)
        expected = list(range(1, len(holes) + 1))
        if any(sorted(filter(None, side)) != expected for side in (source, target)):
            raise ValueError("each hole must appear once on each side, as [X,1] or [X,2]")
        links = [1 << target.index(index) if index else 0 for index in source]
        for link in alignment.split():
            pair = re.fullmatch(r"(\d+)-(\d+)", link)
            if not pair or int(pair[1]) >= len(source) or int(pair[2]) >= len(target):
                raise ValueError(f"'{link}' is not an alignment of two of the rule's positions")
            if not source[int(pair[1])] and not target[int(pair[2])]:
                links[int(pair[1])] |= 1 << int(pair[2])
        return self._shapes.setdefault(Shape(holes, tuple(links), len(target)), len(self._shapes))


def number_in(text: str, largest: float = _LARGEST_VALUE) -> float:
    """A feature value or a weight. Raises ValueError for anything else."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) <= largest:
        bounds = f" within ±{largest:,.0f}" if math.isfinite(value) else ""
        raise ValueError(f"'{text}' is not a number{bounds}")
    return value


def _tensor(values: "array[int] | array[float]", kind: type) -> Tensor:
    return torch.from_numpy(np.array(values, kind))
