"""Moses's text tables: rules, phrases, glue and orientations. Scores in them are probabilities."""

import math
import re
import sys
from itertools import islice
from pathlib import Path

import torch
from torch import Tensor

from tensor_hiero.corpus.text import read_lines, split_tokens
from tensor_hiero.exchange.foreign import blaming
from tensor_hiero.exchange.rules import ParsedRule, RuleReader, number_in
from tensor_hiero.grammar.table import Grammar
from tensor_hiero.reordering.modules.orientation import Orientation

LOWEST = -100.0  # Moses's floor for a log probability, and its score for an unknown word
_HOLE = re.compile(r"\[([^\[\]]+)\]\[([^\[\]]+)\]")


def parse_rule(names: list[str], hierarchical: bool, line: str) -> ParsedRule:
    """One line of a rule table or a phrase table."""
    source, target, scores, links = _fields(line, len(names))
    values = list(zip(names, scores, strict=True))
    if not hierarchical:
        return ParsedRule("[X]", _as_words(source), _as_words(target), values, links)
    (*ours, label), (*theirs, other_label) = (
        split_tokens(side) or [""] for side in (source, target)
    )
    holes = [place for place, symbol in enumerate(ours) if _HOLE.fullmatch(symbol)]
    partner = dict(link.split("-", 1) for link in links.split() if "-" in link) if holes else {}
    for index, place in enumerate(holes, 1):
        there = partner.get(str(place), "")
        if not there.isdecimal() or theirs[int(there) : int(there) + 1] != [ours[place]]:
            raise ValueError(
                f"the hole at source position {place} is not aligned to one in the target"
            )
        labels = ours[place][1:-1].split("][")  # the source's and the target's
        name = next((label for label in labels if label != "X"), "X")
        ours[place] = theirs[int(there)] = f"[{name},{index}]"
    label = other_label if label == "[X]" else label
    return ParsedRule(label, " ".join(ours), " ".join(theirs), values, links)


def is_glue(path: Path) -> bool:
    """Whether a table is Moses's glue grammar, by its first lines."""
    return any("[S]" in line and "<s>" in line for line in islice(read_lines(path, "latin-1"), 10))


def read_orientations(
    path: Path, reader: RuleReader, numbers: Tensor, grammar: Grammar
) -> Orientation:
    """A phrase pair that the table lacks scores 0, as in Moses."""
    rules, rows = reader.phrase_pairs(), dict[tuple[float, ...], int]({(0.0,) * 6: 0})
    row = [0] * len(numbers)
    for number, line in enumerate(read_lines(path), 1):
        with blaming(path, number):
            if line.strip():
                source, target, scores, _ = _fields(line, 6)
                key = reader.phrase_pair(_as_words(source), _as_words(target))
                for rule in rules.get(key, ()):
                    row[rule] = rows.setdefault(tuple(scores), len(rows))
    table = torch.tensor(list(rows)).view(-1, 2, 3)
    by_rule = torch.zeros(len(grammar), dtype=torch.int32).index_put_(
        (numbers,), torch.tensor(row, dtype=torch.int32)
    )
    return Orientation(table, (table * table.exp()).view(-1, 6), by_rule, scores_end=False)


def _as_words(phrase: str) -> str:
    """A phrase has no holes, whatever its words look like."""
    return phrase.replace("[", "&#91;")


def _fields(line: str, count: int) -> tuple[str, str, list[float], str]:
    source, target, scores, links, _, sparse, *_ = *line.split("|||"), *[""] * 5
    probabilities = [number_in(score, sys.float_info.max) for score in scores.split()]
    if len(probabilities) != count or min(probabilities, default=0) < 0:
        raise ValueError(
            f"expected 'source ||| target ||| scores', with {count} scores of 0 or more"
        )
    if sparse.strip():
        raise ValueError(f"sparse features are not supported: '{sparse.strip()}'")
    return source, target, [max(math.log(p), LOWEST) if p else LOWEST for p in probabilities], links
